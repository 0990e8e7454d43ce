"""Calls in a child process, which can be ended together with every program that it started.

A child is kept for the next call of the same owner. It dies with its parent.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from joblib import wrap_non_picklable_objects

from skpce.evaluation._errors import SetupError
from skpce.evaluation._processes import adopt_orphans, end_group, end_tree
from skpce.evaluation._supervision import supervise
from skpce.evaluation._surroundings import Surroundings

# The child gets our search path as arguments. PYTHONPATH would pass it on to the solver, which may
# have a Python of its own.
_COMMAND = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from skpce.evaluation._isolation import serve; serve()"
)
_ENDED = object()
_idle: list["_Child"] = []


class ChildDied(Exception):
    """The process ended during the call."""


def call_in_child(task: Callable[[], Any], timeout: float | None, owner: str) -> Any:
    """Return ``task()``, or raise `TimeoutError` or `ChildDied`. Starting up is not timed."""
    payload = _pickled(task)
    child = _take(owner)
    try:
        supervise(child.process)
        reply = child.call(payload, timeout)
    except BaseException:
        child.end()
        raise
    _idle.append(child)
    try:
        if isinstance(reply, str):
            raise pickle.PicklingError(reply)
        return pickle.loads(reply)
    except Exception as error:
        raise SetupError(
            f"The limit state's result could not be sent back from its process ({error}): return "
            "numbers, or a list, a tuple or a dict of them."
        ) from error


@atexit.register
def end_idle_children() -> None:
    """End the children that wait for a call."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _take(owner: str) -> "_Child":
    with suppress(IndexError):
        while True:
            child = _idle.pop()
            # Another owner's child may hold an older version of the model's module.
            if child.owner == owner and child.process.poll() is None:
                return child
            child.end()
    return _Child(owner)


class _Child:
    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.process = subprocess.Popen(
            [sys.executable, "-c", _COMMAND, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._replies = _listen(self.process.stdout, lambda: None)

    def call(self, payload: bytes, timeout: float | None) -> Any:
        """Return the pickled result, or else a text that says why it could not be pickled."""
        _send(self.process.stdin, (Surroundings.here(), payload))
        problem = self._replies.get()
        if problem is not None:
            raise RuntimeError(
                "The limit state could not be loaded in a process of its own "
                f"({'it did not start' if problem is _ENDED else problem}). Define it in a module "
                "that can be imported, or pass timeout=None."
            )
        try:
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            raise TimeoutError from None
        if reply is _ENDED:
            raise ChildDied(f"exit code {self.process.wait()}")
        return reply

    def end(self) -> None:
        # Once it has been waited for, its number may be another process's, but not its group's.
        (end_tree if self.process.returncode is None else end_group)(self.process.pid)
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]


def serve() -> None:
    """Answer the parent's calls. This is the whole life of a child."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # The pipes carry the calls, so the model reads nothing, and prints to the error stream.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    adopt_orphans()
    inbox = _listen(requests, lambda: end_tree(os.getpid()))
    while True:
        surroundings, payload = inbox.get()
        try:
            surroundings.enter()
            task = pickle.loads(payload)
        except Exception as error:
            _send(replies, repr(error))
            continue
        _send(replies, None)
        result = task()
        sys.stdout.flush()
        try:
            reply: bytes | str = _pickled(result)
        except Exception as error:
            reply = repr(error)
        _send(replies, reply)


def _pickled(thing: Any) -> bytes:
    """Pickle by cloudpickle, which also takes the functions and classes of a user's script."""
    return pickle.dumps(wrap_non_picklable_objects(thing, keep_wrapper=False))


def _send(stream: Any, message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _listen(stream: IO[bytes] | None, at_end: Callable[[], None]) -> "queue.SimpleQueue[Any]":
    """Return a queue of the stream's messages. Unlike a pipe, it can be read with a timeout."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read(stream: IO[bytes]) -> None:
        try:
            with stream, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(stream))
        finally:
            at_end()
            messages.put(_ENDED)

    threading.Thread(target=read, args=(stream,), daemon=True).start()
    return messages
