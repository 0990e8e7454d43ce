"""What a run does to the world outside Python, as told by the interpreter's audit events."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

# The events and their arguments are listed at docs.python.org/3/library/audit_events.html.
PROGRAM_EVENTS = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.fork"})
_FILE_EVENTS = frozenset({"open", "os.rename", "os.link", "os.symlink", "os.listdir", "os.scandir"})
_EVENTS = PROGRAM_EVENTS | _FILE_EVENTS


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
