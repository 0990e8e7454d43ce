"""The programs that runs start, which must not outlive their study.

A program that is started while a run is under way is made known to a guard process. That ends it if
the run is given up, or if this process is killed. See `_processes.py`.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from skpce.evaluation import _processes
from skpce.evaluation._audit import PROGRAM_EVENTS, listening, unheard
from skpce.evaluation._processes import end_tree

# The guard must find psutil, however this process did.
_GUARD_COMMAND = (
    "import runpy, sys; sys.path.append(sys.argv[3]); "
    "runpy.run_path(sys.argv[2], run_name='__main__')"
)


class RunStopped(Exception):
    """The model tried to start a program for a run that has been given up."""


@dataclass(eq=False)
class _Run:
    request: str
    thread: threading.Thread = field(default_factory=threading.current_thread)
    programs: list[subprocess.Popen[bytes]] = field(default_factory=list)
    is_stopped: bool = False

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in PROGRAM_EVENTS:
            if self.is_stopped and threading.current_thread() is self.thread:
                raise RunStopped
            _supervisor.expect_a_program()


class _Supervisor:
    """The runs under way in this process, and its guard, which starts with the first program."""

    def __init__(self) -> None:
        self.runs: list[_Run] = []
        self.lock = threading.RLock()
        self._guard: subprocess.Popen[str] | None = None
        self._is_watching = False

    def expect_a_program(self) -> None:
        """Have the guard look out for new children of this process."""
        # This is called from within the model, whose run must not fail for want of a guard.
        with self.lock, suppress(OSError, psutil.Error):
            if self._guard is None or self._guard.poll() is not None:
                self._start_guard()
            others = [] if self._is_watching else psutil.Process().children()
            self.send("watch", *(process.pid for process in others))
            self._is_watching = True

    def rest(self, *, ends_programs: bool) -> None:
        """Tell the guard that no run is under way."""
        with self.lock:
            if self._is_watching:
                self._is_watching = False
                self.send("stop" if ends_programs else "rest")
                if ends_programs:
                    self._wait_for_the_guard()

    def send(self, *words: Any) -> None:
        """Send the guard a request. If it has been killed, the next program starts another."""
        with self.lock, suppress(OSError):
            if self._guard and self._guard.stdin:
                self._guard.stdin.write(" ".join(map(str, words)) + "\n")

    def dismiss_guard(self) -> None:
        """End the guard. It ends the programs only if a run is still under way."""
        if guard := self._guard:
            self._guard = None
            if not self.runs:
                guard.kill()
            # Leaving this context closes the pipes, and waits for the process.
            with suppress(OSError), guard:
                pass

    def after_fork(self) -> None:
        """Leave the guard and the other threads' runs to the process that this is a copy of."""
        self.lock = threading.RLock()
        self.runs = [run for run in self.runs if run.thread is threading.current_thread()]
        self._is_watching = False
        if self._guard:
            # It is no child of this process, so it cannot be waited for.
            self._guard.returncode = 0
            self.dismiss_guard()

    def _start_guard(self) -> None:
        self.dismiss_guard()
        self._is_watching = False
        site_folder = os.path.dirname(os.path.dirname(psutil.__file__))
        arguments = [str(os.getpid()), _processes.__file__, site_folder]
        # In a session of its own, it is spared by a signal to our whole process group.
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD_COMMAND, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            start_new_session=True,
        )
        self._wait_for_the_guard()

    def _wait_for_the_guard(self) -> None:
        if self._guard and self._guard.stdout:
            self._guard.stdout.readline()


_supervisor = _Supervisor()


@contextmanager
def supervised(request: str, *, needs_guard: bool = True) -> Iterator[None]:
    """Make a run, and end its programs if it is interrupted. `request` is for `stop_runs`.

    Without `needs_guard`, only the programs that are given to `supervise` are known. That serves
    for a child process of ours, which ends by itself once this one is gone.
    """
    run = _Run(request)
    _supervisor.runs.append(run)
    try:
        with listening(run.hear) if needs_guard else nullcontext():
            yield
    except BaseException:
        _stop([run])
        raise
    finally:
        with _supervisor.lock:
            _supervisor.runs.remove(run)
            if not _supervisor.runs:
                _supervisor.rest(ends_programs=run.is_stopped)


def supervise(program: subprocess.Popen[bytes]) -> None:
    """Note a program of this thread's run, which can then be ended apart from other runs'."""
    for run in list(_supervisor.runs):
        if run.thread is threading.current_thread():
            run.programs.append(program)
            _supervisor.send("add", program.pid)
            if run.is_stopped:
                _stop([run])


def stop_runs(request: str) -> None:
    """End the programs of a request's runs, which other threads of this process are making."""
    runs = list(_supervisor.runs)
    # One run may lie within another, as when a model calls a LimitState of its own.
    threads = {run.thread for run in runs if run.request == request}
    _stop([run for run in runs if run.thread in threads])


def _stop(runs: list[_Run]) -> None:
    with _supervisor.lock, unheard():
        for run in runs:
            run.is_stopped = True
            for program in run.programs:
                if program.returncode is None:
                    end_tree(program.pid)
        # The guard cannot tell whose a program is, and another study's run must not fail.
        if runs and all(run.is_stopped for run in _supervisor.runs):
            _supervisor.rest(ends_programs=True)


atexit.register(_supervisor.dismiss_guard)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_supervisor.after_fork)
