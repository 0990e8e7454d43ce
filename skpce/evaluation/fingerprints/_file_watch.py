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

from skpce.evaluation._audit import listening
from skpce.evaluation.fingerprints._digests import CLOCK_STEP_SECONDS, clock_step, is_this_python
from skpce.evaluation.fingerprints._mentions import mentions
from skpce.evaluation.fingerprints._ownership import library_folders

# These describe the machine, and not the model.
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/", "/usr/share/zoneinfo/")
# These read a script only to quote a line of it, in a warning or a traceback.
_QUOTING_MODULES = ("linecache", "tokenize")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
# A file server's clock may be ahead of ours by this much.
_CLOCK_SKEW_SECONDS = 5.0


@dataclass
class FileUse:
    """What a run did with files, by their full paths.

    Attributes
    ----------
    opened : set of str
        It read these, and left them as they were.
    named : set of str
        It may have read these, or started them. Programs on the PATH are given by name.
    missing : set of str
        It tried to read these, and they were not there.
    written : set of str
        It opened these for writing.
    altered : set of str
        It read or named these, and they changed while it ran, as a solver's results do.
    """

    opened: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)
    missing: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    altered: set[str] = field(default_factory=set)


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
        with listening(recorder.hear):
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

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        # A file may be given as a descriptor, or by a name that the call itself will refuse.
        with suppress(TypeError, ValueError, OSError):
            if event == "open":
                path, mode, flags = arguments
                # os.open, which has no mode, may look for a name in another folder than ours.
                if mode is not None or os.path.exists(path) or flags & _WRITING:
                    self._open(_full(path), flags)
            elif event == "os.rename":
                self._open(_full(arguments[1]), flags=os.O_TRUNC)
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
        for paths in (use.opened, use.named, use.missing):
            paths -= use.written
            paths -= {path for path in paths if not self._watch.counts(path)}
            use.altered |= set(filter(self._is_altered, paths))
            paths -= use.altered
        # What was in a scratch folder that is gone by now cannot matter to a later run.
        use.written = set(filter(os.path.isfile, use.written))
        use.missing = {path for path in use.missing if os.path.isdir(os.path.dirname(path))}

    def _open(self, path: str, flags: int) -> None:
        if flags & _WRITING:
            self.use.written.add(path)
            if not flags & os.O_APPEND:
                self._decks.add(path)
        elif not self._watch.counts(path) or _is_being_quoted(path):
            return
        elif path.endswith(".pyc"):
            self.use.named.add(source_from_cache(path))
        elif os.path.isfile(path):
            self.use.opened.add(path)
        elif not os.path.exists(path):
            self.use.missing.add(path)

    def _start(self, command: Any, folder: Any) -> None:
        words = [command] if isinstance(command, str | bytes | os.PathLike) else command
        decks = filter(os.path.isfile, self._decks)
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
        folder, name = os.path.split(path)
        is_pattern = name.startswith("*")
        try:
            status = os.stat(folder if is_pattern else path)
        except OSError:
            return False
        earliest = self._started_at - clock_step(status)
        return earliest < status.st_mtime < time.time() + _CLOCK_SKEW_SECONDS


def wait_for_the_clock(since: float) -> None:
    """Let a file that was written by this time look older than any run that starts afterwards."""
    time.sleep(min(max(since + CLOCK_STEP_SECONDS - time.time(), 0), CLOCK_STEP_SECONDS))


def _full(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


def _is_being_quoted(path: str) -> bool:
    frame = inspect.currentframe()
    while frame is not None and path.endswith(".py"):
        if frame.f_globals.get("__name__") in _QUOTING_MODULES:
            return True
        frame = frame.f_back
    return False
