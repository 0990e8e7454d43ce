"""Ending a process together with every program that it has started."""

import ctypes
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """On Linux, stay the ancestor of a program whose parent ends, as a daemon's does."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_tree(pid: int) -> None:
    """Kill a process, its descendants in any process group, and the group that it leads."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        return
    found: list[int] = []
    new = [pid]
    while new:
        found += new
        # A stopped process can start no other while we look.
        for one in set(new) - {os.getpid()}:
            _send(one, signal.SIGSTOP)
        new = [one for one, parent in _parents().items() if parent in found and one not in found]
    for one in (*found[:0:-1], -pid, pid):
        _send(one, signal.SIGKILL)


def end_group(pid: int) -> None:
    """Kill what is left of the process group that a process led."""
    if sys.platform != "win32":
        _send(-pid, signal.SIGKILL)


def _send(pid: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.kill(pid, number)


def _parents() -> dict[int, int]:
    """Return the parent of every process."""
    if sys.platform != "linux":
        with subprocess.Popen(["ps", "-A", "-o", "pid=,ppid="], stdout=subprocess.PIPE) as ps:
            pairs = [map(int, line.split()) for line in ps.communicate()[0].splitlines()]
        return {pid: parent for pid, parent in pairs if pid != ps.pid}
    parents = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError):
            # The program's name comes before, in brackets, and may hold anything.
            fields = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()
            parents[int(name)] = int(fields[1])
    return parents
