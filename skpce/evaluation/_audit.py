"""What a run does to the world outside Python, as told by the interpreter's audit events."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

# The events and their arguments are listed at docs.python.org/3/library/audit_events.html.
PROGRAM_EVENTS = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.fork"})
GLOB_EVENTS = frozenset({"glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob"})
_FILE_EVENTS = frozenset({"open", "os.rename", "os.link", "os.symlink", "os.listdir", "os.scandir"})
# Python has no event for asking whether a file exists, so `hearing_lookups` makes this one.
LOOKUP_EVENT = "skpce.lookup"
_EVENTS = PROGRAM_EVENTS | GLOB_EVENTS | _FILE_EVENTS | {"os.mkdir", "os.remove", LOOKUP_EVENT}


class _Listener(NamedTuple):
    hear: Callable[[str, tuple[Any, ...]], None]
    other_threads: list[threading.Thread]


class _ThreadState(threading.local):
    is_deaf = False


_listeners: list[_Listener] = []
_this_thread = _ThreadState()


@contextmanager
def listening(hear: Callable[[str, tuple[Any, ...]], None]) -> Iterator[None]:
    """Pass `hear` each event of this thread, and of the threads that start from now on."""
    _install_hook()
    this_thread = threading.current_thread()
    others = [thread for thread in threading.enumerate() if thread is not this_thread]
    listener = _Listener(hear, others)
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def unheard() -> Iterator[None]:
    """Hide what this thread does from the listeners, since it is our work and not the model's."""
    was_deaf = _this_thread.is_deaf
    _this_thread.is_deaf = True
    try:
        yield
    finally:
        _this_thread.is_deaf = was_deaf


class _Lookup:
    """Stands in for a function that looks for a file, and tells the listeners of each call."""

    def __init__(self, module: ModuleType, name: str) -> None:
        self._module = module
        self.__name__ = name
        self.__wrapped__ = getattr(module, name)
        # Callers such as shutil look a function up in these sets, to learn which options it takes.
        for functions in _CAPABILITIES:
            if self.__wrapped__ in functions:
                functions.add(self)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if arguments and options.get("dir_fd") is None:
            _hook(LOOKUP_EVENT, arguments[:1])
        return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._module, self.__name__)

    def swap(self, *, is_wanted: bool) -> None:
        """Take the function's place or give it back, unless someone else has replaced it."""
        old, new = (self.__wrapped__, self) if is_wanted else (self, self.__wrapped__)
        if getattr(self._module, self.__name__) is old:
            setattr(self._module, self.__name__, new)


_CAPABILITIES = (
    *(os.supports_fd, os.supports_dir_fd),
    *(os.supports_follow_symlinks, os.supports_effective_ids),
)
_lookups = [_Lookup(os, "stat"), _Lookup(os, "access")]
if os.name == "nt":
    # Elsewhere these call os.stat.
    _lookups += [_Lookup(os.path, name) for name in ("exists", "isfile", "isdir")]
_lookup_users: list[None] = []


@contextmanager
def hearing_lookups() -> Iterator[None]:
    """Make an event of each test for a file, such as `Path.exists`, while in this context."""
    _lookup_users.append(None)
    try:
        for lookup in _lookups:
            lookup.swap(is_wanted=True)
        yield
    finally:
        _lookup_users.pop()
        for lookup in _lookups:
            lookup.swap(is_wanted=bool(_lookup_users))
            # A run in another thread may have started meanwhile.
            if _lookup_users:
                lookup.swap(is_wanted=True)


@cache
def _install_hook() -> None:
    # A hook cannot be removed, so there is one for the life of the process.
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _listeners or _this_thread.is_deaf:
        return
    thread = threading.current_thread()
    with unheard():
        for listener in list(_listeners):
            if thread not in listener.other_threads:
                listener.hear(event, arguments)
