"""The files that one run reads and writes, seen from the process that makes it."""

import inspect
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import source_from_cache
from typing import Any

from skpce.evaluation._audit import GLOB_EVENTS, LOOKUP_EVENT, hearing_lookups, listening
from skpce.evaluation.fingerprints._digests import (
    CLOCK_STEP_SECONDS,
    clock_step,
    digest_of,
    is_this_python,
)
from skpce.evaluation.fingerprints._mentions import mentions
from skpce.evaluation.fingerprints._ownership import library_folders, top_level
from skpce.evaluation.fingerprints._wildcards import existing_part, is_pattern, matches

# These describe the machine, and not the model.
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/", "/usr/share/zoneinfo/")
# These read a script only to quote a line of it, in a warning or a traceback.
_QUOTING_MODULES = ("linecache", "tokenize")
# These look for a file on behalf of whoever calls them.
_LOOKING_MODULES = ("os", "genericpath", "posixpath", "ntpath", "pathlib", "glob")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
# A file server's clock may be ahead of ours by this much.
_CLOCK_SKEW_SECONDS = 5.0


@dataclass
class FileUse:
    """What a run did with files, by their full paths.

    Attributes
    ----------
    opened : set of str
        It read these or found them, and left them as they were. Some may be patterns.
    named : set of str
        It may have read these, or started them. Programs on the PATH are given by name.
    missing : set of str
        It looked for these, and they were not there.
    written : set of str
        It opened these for writing.
    altered : set of str
        It read or named these, and they changed while it ran, as a solver's results do.
    updated : dict
        It read these before they were rewritten, when they had these digests.
    overwritten : set of str
        It read and wrote these before it started a program, and they changed again afterwards.
    """

    opened: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)
    missing: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    altered: set[str] = field(default_factory=set)
    updated: dict[str, str] = field(default_factory=dict)
    overwritten: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class FileWatch:
    """How to watch the runs of a model. It is sent to wherever they are made.

    Attributes
    ----------
    named : frozenset of str
        The files that the model's own code and data name.
    ignored : frozenset of str
        Files that do not count merely because they are named, such as the study's script.
    store : str or None
        The store's path. It and the files beside it that start with its name never count.
    """

    named: frozenset[str]
    ignored: frozenset[str]
    store: str | None

    @contextmanager
    def run(self) -> Iterator[FileUse]:
        """Yield a record that is complete once the run in this context has ended."""
        recorder = _Recorder(self)
        with listening(recorder.hear), hearing_lookups():
            yield recorder.use
        recorder.finish()

    def counts(self, path: str) -> bool:
        """Tell whether a file could be part of a model."""
        if self.store and (path == self.store or path.startswith(self.store + "-")):
            return False
        return not path.startswith((*library_folders(), *_SYSTEM_FOLDERS))


class _Recorder:
    def __init__(self, watch: FileWatch) -> None:
        self.use = FileUse()
        self._watch = watch
        self._started_at = time.time()
        self._decks: set[str] = set()
        self._listed: set[str] = set()
        self._read_first: dict[str, str] = {}
        self._handed_over: dict[str, str] = {}
        self._renamed: dict[str, tuple[str, str]] = {}
        self._removed: set[str] = set()
        self._new_folders: set[str] = set()
        self._patterns: set[str] = set()
        # For each missing file, the nearest folder that was there.
        self._looked_in: dict[str, str] = {}

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        # A file may be given as a descriptor, or by a name that the call itself will refuse.
        with suppress(TypeError, ValueError, OSError):
            if event == "open":
                path, mode, flags = arguments
                # os.open, which has no mode, may look for a name in another folder than ours.
                if mode is not None or os.path.exists(path) or flags & _WRITING:
                    self._open(_full(path), flags)
            elif event == "os.rename":
                self._rename(_full(arguments[0]), _full(arguments[1]))
            elif event == "os.remove" and arguments[1] == -1:
                self._removed.add(_full(arguments[0]))
            elif event == "os.mkdir" and not os.path.exists(arguments[0]):
                self._new_folders.add(_full(arguments[0]) + os.sep)
            elif event == LOOKUP_EVENT and self._is_asked_by_the_model():
                self._look_for(_full(arguments[0]))
            elif event in GLOB_EVENTS and self._is_asked_by_the_model():
                self._look_for(_pattern_of(event, arguments))
            elif event in ("os.link", "os.symlink"):
                self.use.named.add(_full(arguments[0]))
            elif event in ("os.listdir", "os.scandir"):
                self._listed.add(_full(arguments[0] or os.curdir))
            elif event == "subprocess.Popen":
                self._start(command=arguments[1], folder=arguments[2])
            elif event == "os.system":
                self._start(command=arguments[0], folder=None)

    def finish(self) -> None:
        """Sort the files that the run read into its inputs and its own results."""
        use = self.use
        # A name that the run was seen to use, perhaps in another folder, needs no guess.
        seen = {os.path.basename(path) for path in use.opened | use.written | use.named}
        use.named |= {path for path in self._watch.named if os.path.basename(path) not in seen}
        use.opened |= self._listings()
        self._sort_patterns()
        appended = use.written - self._decks
        use.updated = {
            path: digest
            for path, digest in self._read_first.items()
            if path in self._decks or (path not in appended and self._is_altered(path))
            if os.path.isfile(path)
        }
        handed_over = self._handed_over.items()
        use.overwritten = {path for path, digest in handed_over if digest_of(path) != digest}
        for paths in (use.opened, use.named, use.missing):
            paths -= use.written
            paths -= {path for path in paths if not self._watch.counts(path)}
            use.altered |= set(filter(self._is_altered, paths))
            paths -= use.altered
        # What was in a scratch folder that is gone by now cannot matter to a later run.
        use.written = set(filter(os.path.isfile, use.written))
        use.missing = {
            path
            for path in use.missing - self._removed
            if os.path.isdir(self._looked_in[path])
            and not (path + os.sep).startswith(tuple(self._new_folders))
        }

    def _open(self, path: str, flags: int) -> None:
        if flags & _WRITING:
            self.use.written.add(path)
            self._handed_over.pop(path, None)
            if not flags & os.O_APPEND:
                self._decks.add(path)
        elif not self._watch.counts(path) or _is_being_quoted(path):
            return
        elif path.endswith(".pyc"):
            self.use.named.add(source_from_cache(path))
        elif os.path.isfile(path):
            self.use.opened.add(path)
            if path in self._renamed:
                self._read_first.setdefault(*self._renamed[path])
            elif path not in self._read_first and self._is_untouched(path):
                self._read_first[path] = digest_of(path)
        elif not os.path.exists(path):
            self._miss(path)

    def _rename(self, source: str, target: str) -> None:
        # An editor may set a file aside, and read it from there as it writes the new one.
        if os.path.isfile(source) and self._is_untouched(source):
            self._renamed[target] = source, digest_of(source)
        self._open(target, flags=os.O_TRUNC)

    def _is_untouched(self, path: str) -> bool:
        return path not in self._decks and not self._is_altered(path)

    def _look_for(self, path: str) -> None:
        if is_pattern(path):
            self._patterns.add(path)
        elif not os.path.exists(path):
            self._miss(path)
        # A store can be read without the solver, so a program need not stay.
        elif os.path.isfile(path) and path not in self._watch.ignored and not shutil.which(path):
            self.use.opened.add(path)

    def _miss(self, path: str) -> None:
        self.use.missing.add(path)
        self._looked_in[path] = existing_part(path)

    def _is_asked_by_the_model(self) -> bool:
        """Tell whether the user's code looks for a file. Libraries look for many of their own."""
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") in (__name__, listening.__module__):
            frame = frame.f_back
        while frame and top_level(frame.f_globals.get("__name__")) in _LOOKING_MODULES:
            frame = frame.f_back
        if frame is None or top_level(frame.f_globals.get("__name__")) == "skpce":
            return False
        path = frame.f_code.co_filename
        return path in self._watch.ignored or not path.startswith((*library_folders(), "<frozen"))

    def _sort_patterns(self) -> None:
        """Count each pattern as read if it has matches, and otherwise as looked for."""
        use = self.use
        patterns = self._patterns | {path for path in use.named if is_pattern(path)}
        use.named -= patterns
        for pattern in patterns:
            if matches(pattern):
                use.opened.add(pattern)
            # In a folder that the run has worked in, it may have made matches and removed them.
            elif not self._is_altered(existing_part(pattern)):
                self._miss(pattern)

    def _start(self, command: Any, folder: Any) -> None:
        words = [command] if isinstance(command, str | bytes | os.PathLike) else command
        decks = filter(os.path.isfile, self._decks)
        self._handed_over = {path: digest_of(path) for path in self._decks & self.use.opened}
        where = _full(folder or os.curdir)
        names = mentions(map(os.fsdecode, words), decks, where, self._watch.ignored)
        self.use.named |= {one for one in names if not is_this_python(shutil.which(one) or one)}

    def _listings(self) -> set[str]:
        """Return a pattern for each kind of input in a listed folder, so that a new one shows."""
        patterns = set()
        for path in self.use.opened - self.use.written:
            folder = os.path.dirname(path)
            suffix = os.path.splitext(path)[1]
            if folder in self._listed and suffix not in ("", ".py") and not self._is_altered(path):
                patterns.add(os.path.join(folder, f"*{suffix}"))
        return patterns

    def _is_altered(self, path: str) -> bool:
        if not os.path.isabs(path):
            return False
        if is_pattern(path):
            # One file that is rewritten among others leaves the list of them as it was.
            found = matches(path)
            altered = list(filter(self._is_altered, found))
            folders = map(os.path.dirname, altered)
            return bool(altered) and (altered == found or any(map(self._is_altered, folders)))
        try:
            status = os.stat(path)
        except OSError:
            return False
        earliest = self._started_at - clock_step(status)
        return earliest < status.st_mtime < time.time() + _CLOCK_SKEW_SECONDS


def wait_for_the_clock(since: float) -> None:
    """Let a file that was written by this time look older than any run that starts afterwards."""
    time.sleep(min(max(since + CLOCK_STEP_SECONDS - time.time(), 0), CLOCK_STEP_SECONDS))


def _full(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


def _pattern_of(event: str, arguments: tuple[Any, ...]) -> str:
    if event == "glob.glob/2":
        return _full(os.path.join(_full(arguments[2] or os.curdir), os.fsdecode(arguments[0])))
    return _full(os.path.join(arguments[0], "**" if event.endswith("rglob") else "", arguments[1]))


def _is_being_quoted(path: str) -> bool:
    frame = inspect.currentframe()
    while frame is not None and path.endswith(".py"):
        if frame.f_globals.get("__name__") in _QUOTING_MODULES:
            return True
        frame = frame.f_back
    return False
