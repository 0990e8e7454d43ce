"""One pass over all that a model refers to, which gives its fingerprint."""

import hashlib
import os
import re
import secrets
import sys
import warnings
from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import Any

from skpce.evaluation._audit import unheard
from skpce.evaluation.fingerprints._caches import entries_of
from skpce.evaluation.fingerprints._contents import Contents, Named
from skpce.evaluation.fingerprints._digests import Content
from skpce.evaluation.fingerprints._fingerprint import SCHEME, Fingerprint
from skpce.evaluation.fingerprints._ownership import Ownership
from skpce.evaluation.fingerprints._places import Anchors

_NUMBERS = frozenset({type(None), bool, int, float, complex, bytes})
# Past this many labels, further pieces count in the part that holds them.
_MOST_LABELS = 2000
# Some objects make new ones without end when they are taken apart. This many take several seconds.
_MOST_OBJECTS = 1_000_000
# The most texts that are tried as the names of files.
_MOST_FILE_NAMES = 1000
# The most folders in which each of those names is tried.
_MOST_FOLDERS = 10
_LONGEST_NAME = 1000
# A model's settings may name these, which the study's script writes anew at each start.
_REPORT_SUFFIXES = (".html", ".pdf", ".png", ".svg", ".log")
_END = object()


class Survey:
    """What a model is made of at this moment.

    Each function and each variable that can be reached by name is a *part*, with a label such as
    "BEAM.depth" and a digest of its own.

    Parameters
    ----------
    model : object
        The model.
    with_caches : bool, default=True
        Whether to look at the results that its cached functions hold.

    Attributes
    ----------
    fingerprint : Fingerprint
        The parts. It has no files yet, since only runs show which are used.
    anchors : Anchors
        Where the model's script is, and the working directory.
    contents : dict
        The files that count by what they hold, by the labels of their parts.
    sources : set of str
        The files of the user's own code.
    unfinished : list of str
        The labels of any parts that are too large to look at. Their digests never match.
    """

    def __init__(self, model: Any, *, with_caches: bool = True) -> None:
        self.contents: dict[str, Content] = {}
        self.unfinished: list[str] = []
        ownership = Ownership(model)
        self._reader = Contents(ownership)
        self._digests: dict[str, str] = {}
        self._paths: dict[str, list[str]] = {}
        self._texts: dict[str, None] = {}
        # It holds each object too, so that no other can take its id.
        self._labels: dict[int, tuple[str, Any]] = {}
        self._undigested: deque[tuple[str, list[Any]]] = deque()
        self._picked: set[tuple[str, str]] = set()

        with unheard(), warnings.catch_warnings(action="ignore"):
            self._label([Named("", model)])
            while self._undigested:
                label, pieces = self._undigested.popleft()
                self._digests[label] = self._digest(label, pieces)
                if not self._undigested:
                    self._label(self._picked_by_name())
            ownership.unload()

        script = getattr(sys.modules.get("__main__"), "__file__", None)
        sources = [*self._reader.sources, *([os.path.abspath(script)] if script else [])]
        self.sources = set(sources)
        self.anchors = Anchors(os.path.dirname(sources[0]) if sources else os.getcwd(), os.getcwd())
        places = {
            label: list(map(self.anchors.place_of, paths)) for label, paths in self._paths.items()
        }
        libraries = self._reader.libraries
        cached = self._cached_results() if with_caches else {}
        self.fingerprint = Fingerprint(SCHEME, self._digests, places, libraries, {}, {}, cached)

    def title(self, label: str) -> str:
        """Return what a message calls a part."""
        if content := self.contents.get(label):
            return f"the {content.kind} {content.path!r}"
        names = [name for name in label.split(".") if name and not name.startswith("__")]
        return repr(".".join(names)) if names else "its code"

    def full_paths(self) -> list[str]:
        """Return the full paths among the model's data."""
        return [path for paths in self._paths.values() for path in paths]

    def named_files(self) -> list[str]:
        """Return the files that the model's texts name. Compiled code may read them unseen."""
        paths = self.full_paths()
        folders = [path for path in dict.fromkeys(paths) if os.path.isdir(path)]
        folders = list(dict.fromkeys([*self.anchors, *folders]))[:_MOST_FOLDERS]
        texts = (text for text in self._all_texts() if "." in text or os.sep in text)
        texts = (text for text in texts if text.isprintable())
        for text in islice(texts, _MOST_FILE_NAMES):
            paths += [os.path.join(folder, os.path.expanduser(text)) for folder in folders]
        paths = [path for path in dict.fromkeys(paths) if not path.endswith(_REPORT_SUFFIXES)]
        return [os.path.normpath(path) for path in paths if os.path.isfile(path)]

    def _cached_results(self) -> dict[str, list[str]]:
        """Return the digest of each cached result, by its function's name and its arguments.

        They are no parts, since a cache may gain and lose entries while the model stays the same.
        """
        cached: dict[str, list[str]] = {}
        for function in self._reader.caches:
            for entry in entries_of(function):
                key, result = map(_digest_of_data, entry)
                label = f"{getattr(function, '__name__', 'function')} {key[:12]}"
                # Arguments that differ only in a full path have the same digest.
                while label in cached:
                    label += "+"
                cached[label] = [result]
        return cached

    def _label(self, things: Iterable[Named]) -> None:
        """Make a part of each thing, and of each of its named pieces, the nearest ones first."""
        waiting = deque(things)
        while waiting:
            label, thing = waiting.popleft()
            label = self._unused(label)
            pieces = [thing]
            if not _is_plain(thing) and id(thing) not in self._labels:
                pieces = self._reader.of(thing)
                named = [piece for piece in pieces if type(piece) is Named]
                if named and len(self._digests) + len(waiting) < _MOST_LABELS:
                    self._labels[id(thing)] = label, thing
                    waiting += [Named(f"{label}.{name}", value) for name, value in named]
                    pieces = [piece for piece in pieces if type(piece) is not Named]
            self._digests[label] = ""
            self._undigested.append((label, pieces))

    def _unused(self, label: str) -> str:
        while label in self._digests:
            label += ".__another__"
        return label

    def _digest(self, label: str, pieces: list[Any]) -> str:
        """Return the digest of one part. Its own stack lets it follow a chain of any length."""
        digest = hashlib.sha256()
        seen: dict[int, tuple[int, Any]] = {}
        stack = pieces[::-1]
        while stack:
            thing = stack.pop()
            if id(thing) not in self._labels and self._deserves_a_label(thing):
                self._label([Named(f"__function__.{thing.__name__}", thing)])
            if thing is _END:
                entry: Any = ")"
            elif _is_plain(thing):
                entry = self._plain(label, thing)
            elif id(thing) in self._labels:
                entry = {"the part": self._labels[id(thing)][0]}
            elif id(thing) in seen:
                entry = {"again": seen[id(thing)][0]}
            elif len(seen) > _MOST_OBJECTS:
                self.unfinished.append(label)
                return secrets.token_hex(8)
            else:
                entry = "("
                seen[id(thing)] = len(seen), thing
                stack += [_END, *self._pieces(thing)[::-1]]
            digest.update(ascii([entry]).encode())
        return digest.hexdigest()[:16]

    def _pieces(self, thing: Any) -> list[Any]:
        return list(thing) if type(thing) is Named else self._reader.of(thing)

    def _deserves_a_label(self, thing: Any) -> bool:
        """Tell whether this is code, which is kept apart from the list or object that holds it."""
        return self._reader.is_own_function(thing) and len(self._digests) < _MOST_LABELS

    def _plain(self, label: str, thing: Any) -> Any:
        """Return what stands for a plain value in a digest, and note any text or file in it."""
        if type(thing) is Content:
            self.contents[label] = thing
            return {"content": thing.digest}
        if type(thing) is str and len(thing) < _LONGEST_NAME:
            if os.path.isabs(thing) and thing.isprintable():
                self._paths.setdefault(label, []).append(thing)
                return {"a path": None}
            self._texts[thing] = None
        return thing

    def _all_texts(self) -> dict[str, None]:
        return self._reader.texts | self._texts

    def _picked_by_name(self) -> list[Named]:
        """Return the further members of modules and of the environment that the model names."""
        names = self._all_texts()
        if "eval" in names or "exec" in names:
            names |= dict.fromkeys(re.findall(r"\w+", " ".join(names)))
        namespaces = dict(self._reader.namespaces)
        if "environ" in names or "getenv" in names:
            namespaces["os.environ"] = os.environ
        picked = []
        for owner, namespace in namespaces.items():
            for name in sorted(names.keys() & namespace.keys()):
                if not name.startswith("__") and (owner, name) not in self._picked:
                    self._picked.add((owner, name))
                    picked.append(Named(f"{owner}.{name}", namespace[name]))
        return picked


def _digest_of_data(thing: Any) -> str:
    # A cache of runs holds many numbers, which are not worth a survey each.
    items = thing if type(thing) is tuple else (thing,)
    if all(type(item) in _NUMBERS or isinstance(item, float) for item in items):
        plain = [float(item) if isinstance(item, float) else item for item in items]
        return hashlib.sha256(ascii((items is thing, plain)).encode()).hexdigest()[:32]
    return Survey([thing], with_caches=False).fingerprint.digest


def _is_plain(thing: Any) -> bool:
    """Tell whether a thing can be written out whole, without looking into any other object."""
    kind = type(thing)
    if kind is tuple or kind is list:
        return _NUMBERS.issuperset(map(type, thing))
    return kind in _NUMBERS or kind is str or kind is Content
