"""The record of a model that is kept with its runs."""

import hashlib
import os
import sys
from contextlib import suppress
from typing import Any, NamedTuple

from skpce.evaluation.fingerprints._digests import ABSENT
from skpce.evaluation.fingerprints._places import Place
from skpce.evaluation.fingerprints._updated_files import FileState

# Fingerprints can be compared only within one scheme. Raise its number with any change to how a
# digest is made. Python's version is part of it, since each compiles to other instructions.
SCHEME = f"3 {sys.implementation.cache_tag}"


class KnownFile(NamedTuple):
    """A file or a program that runs have used.

    Attributes
    ----------
    place : Place
        Where it was.
    digest : str or None
        None if the runs write it themselves, so that it is no part of the model.
    was_opened : bool
        Whether a run was seen to open it. Otherwise the model only names it.
    state : FileState or None
        Only for a file that runs read and then write. Its digest is as the latest run left it.
    """

    place: Place
    digest: str | None
    was_opened: bool
    state: FileState | None = None

    @classmethod
    def from_json(cls, plain: Any) -> "KnownFile":
        """Return the record that JSON has made lists of."""
        place, digest, was_opened, state = plain
        return cls(Place(*place), digest, was_opened, state and FileState(*state))


class Fingerprint(NamedTuple):
    """What a model was made of, in parts, so that a message can say which has changed.

    Attributes
    ----------
    scheme : str
        How it was taken.
    parts : dict
        A digest for each function and each variable, by a label such as "BEAM.depth".
    places : dict
        For each label, the full paths among its data. They are no part of its digest.
    surroundings : dict
        What seldom alters a result, but can, such as the version of a library.
    files : dict
        The files and programs that runs have used, by their full paths.
    after_runs : dict
        The latest digest of each part that the model changes by running, as it does a counter.
    cached : dict
        For each result that a cached function held before the runs, its digest, and another if they
        altered it. A result that a run has put there has none.
    """

    scheme: str
    parts: dict[str, str]
    places: dict[str, list[Place]]
    surroundings: dict[str, str]
    files: dict[str, KnownFile]
    after_runs: dict[str, str | None]
    cached: dict[str, list[str]]

    @classmethod
    def from_json(cls, plain: Any) -> "Fingerprint | None":
        """Return the fingerprint that JSON has made lists of; None if it is of another form."""
        with suppress(TypeError, ValueError, AttributeError):
            scheme, parts, places, surroundings, files, after_runs, cached = plain
            places = {label: [Place(*one) for one in ones] for label, ones in places.items()}
            files = {path: KnownFile.from_json(file) for path, file in files.items()}
            return cls(scheme, parts, places, surroundings, files, after_runs, cached)
        return None

    @property
    def digest(self) -> str:
        """One digest of all the parts, as 32 hexadecimal digits."""
        return hashlib.sha256(ascii(sorted(self.parts.items())).encode()).hexdigest()[:32]

    def differing_parts(self, later: "Fingerprint") -> list[str]:
        """Return the label of each part that a later fingerprint has altered, added or lost."""
        return [
            label
            for label in self.parts | later.parts
            if self.parts.get(label) != later.parts.get(label) or self._has_moved(label, later)
        ]

    def shares_surroundings(self, later: "Fingerprint") -> bool:
        """Tell whether the two agree on all of the surroundings that both know."""
        names = self.surroundings.keys() & later.surroundings.keys()
        return all(self.surroundings[name] == later.surroundings[name] for name in names)

    def _has_moved(self, label: str, later: "Fingerprint") -> bool:
        """Tell whether a part points to another file or folder, and not just with its project."""
        pairs = zip(self.places.get(label, ()), later.places.get(label, ()), strict=True)
        return any(not (old.matches(new) or self._is_scratch(old, new)) for old, new in pairs)

    def _is_scratch(self, old: Place, new: Place) -> bool:
        """Tell whether a path held no input, and leads to none now, as with a temporary folder."""
        digests = {path: file.digest for path, file in self.files.items()}
        inputs = (path + os.sep for path in digests if digests[path] not in (None, ABSENT))
        if any(path.startswith(old.full + os.sep) for path in inputs):
            return False
        was_written = old.full in self.files
        if was_written and not os.path.isdir(new.full):
            return True
        folder = new.full if os.path.exists(new.full) else os.path.dirname(new.full)
        with suppress(OSError):
            return not os.listdir(folder)
        return False
