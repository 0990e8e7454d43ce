"""Ending programs together with all that they have started, even after their owner was killed.

A process that gets SIGKILL can end nothing itself. So it starts this file as a script, the *guard*,
which keeps a list of its programs and ends them once it is gone. To start quickly, this file
imports nothing of skpce.
"""

import ctypes
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

import psutil

_PR_SET_CHILD_SUBREAPER = 36
# The guard looks for new programs at once when one is announced, and then ever less often.
_SHORTEST_PAUSE = 0.001
_LONGEST_PAUSE = 1.0


def adopt_orphans() -> None:
    """On Linux, stay the ancestor of a program whose parent ends, as a daemon's does."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_tree(pid: int) -> None:
    """Kill a process, its descendants in any process group, and the group that it leads."""
    with suppress(psutil.Error):
        _end([psutil.Process(pid)])


def end_group(pid: int) -> None:
    """Kill what is left of the process group that a process led."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def _end(roots: Iterable[psutil.Process]) -> None:
    found: list[psutil.Process] = []
    # psutil tells a process from a later one that has been given its number.
    new = [process for process in roots if process.is_running()]
    while new:
        found += new
        children = []
        for process in new:
            with suppress(psutil.Error):
                # A stopped process can start no other while we look.
                if process.pid != os.getpid():
                    process.suspend()
                children += process.children()
        new = [child for child in children if child not in found]
    for process in reversed(found):
        end_group(process.pid)
        with suppress(psutil.Error):
            process.kill()


class _Guard:
    """The programs of one process, which sends a line for each of these requests.

    ====== ====================================================================================
    watch  A run is starting a program. The numbers that follow are of children that are not its.
    add    The number that follows is of such a program.
    rest   No run is under way any more.
    stop   The runs that were under way have been given up, so end their programs.
    ====== ====================================================================================
    """

    def __init__(self, owner: int) -> None:
        self._owner = psutil.Process(owner)
        self._spared: set[int] | None = None
        self._current: set[psutil.Process] = set()
        # A run may leave a server behind for the next one.
        self._earlier: set[psutil.Process] = set()

    def serve(self) -> None:
        """Follow the requests until the owner is gone, and then end its programs."""
        requests: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=_read_lines, args=(requests,), daemon=True).start()
        pause = _LONGEST_PAUSE
        while True:
            try:
                line = requests.get(timeout=pause)
            except queue.Empty:
                pause = min(1.5 * pause, _LONGEST_PAUSE)
                # A forked copy of the owner can keep the pipe open.
                if not self._owner.is_running() or self._is_owner_dead():
                    break
            else:
                if not line:
                    break
                pause = _SHORTEST_PAUSE
                self._follow(*line.split())
            self._look()
        _end(self._current | self._earlier)

    def _follow(self, request: str, *numbers: str) -> None:
        if request == "watch" and self._spared is None:
            self._spared = {os.getpid(), *map(int, numbers)}
        elif request == "add":
            with suppress(psutil.Error):
                self._current.add(psutil.Process(int(numbers[0])))
        elif request in ("rest", "stop"):
            if request == "stop":
                self._look()
                _end(self._current)
                print("stopped", flush=True)
            self._earlier = {one for one in self._earlier | self._current if one.is_running()}
            self._current = set()
            self._spared = None

    def _look(self) -> None:
        """Note the descendants too, since they lose their link to the owner if a parent ends."""
        if self._spared is None:
            return
        with suppress(psutil.Error):
            for child in self._owner.children():
                if child.pid not in self._spared:
                    self._current.add(child)
                    with suppress(psutil.Error):
                        self._current.update(child.children(recursive=True))
        self._current = {one for one in self._current if one.is_running()}

    def _is_owner_dead(self) -> bool:
        with suppress(psutil.Error):
            return bool(self._owner.status() == psutil.STATUS_ZOMBIE)
        return True


def _read_lines(lines: "queue.SimpleQueue[str]") -> None:
    # Python cannot exit while a thread waits on sys.stdin, so this has a reader of its own.
    with open(os.dup(0)) as pipe:
        for line in pipe:
            lines.put(line)
    lines.put("")


if __name__ == "__main__":
    # A queue that ends a job sends this to each of its processes.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    guard = _Guard(int(sys.argv[1]))
    print("ready", flush=True)
    guard.serve()
