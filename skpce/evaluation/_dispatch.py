"""Calls of the model, here or on joblib's workers, whose outcomes are handed over as they end."""

import os
import pickle
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from skpce._typing import Array
from skpce.evaluation._isolation import ChildDied, call_in_child

_IMPORTED_AT = time.time()


@dataclass(frozen=True)
class Outcome:
    """What one call gave: a result, or else an error, and words for what the model did."""

    seconds: float
    result: Any = None
    error: BaseException | None = None
    deed: str = ""


@dataclass(frozen=True)
class Dispatcher:
    """How to call a model.

    Attributes
    ----------
    call : callable
        The model, as a function of one array.
    n_jobs : int or None
        As in joblib.
    timeout : float or None
        With one, each call is made in a child process.
    owner : str
        Calls with the same owner may share such a process.
    """

    call: Callable[[Array], Any]
    n_jobs: int | None
    timeout: float | None
    owner: str

    @property
    def n_workers(self) -> int:
        """The number of calls that can be under way at once."""
        return effective_n_jobs(self.n_jobs)

    def once(self, argument: Array) -> Outcome:
        """Make one call, without workers."""
        return self._attempt(0, argument, self.timeout is not None, _place())[1]

    def run(self, arguments: Iterator[Array], receive: Callable[[Array, Outcome], bool]) -> None:
        """Pass each argument and its outcome to `receive`.

        Once that returns False no more calls are handed out, but those that were are seen through.
        """
        numbered, home = enumerate(arguments), _place()
        under_way: dict[int, Array] = {}
        isolated, going = self.timeout is not None, True

        def tasks() -> Iterator[Any]:
            for position, argument in chain(list(under_way.items()), numbered):
                if not going:
                    return
                under_way[position] = argument
                yield delayed(self._attempt)(position, argument, isolated, home)

        while True:
            outcomes = self._outcomes(tasks())
            try:
                for position, outcome in outcomes:
                    going &= receive(under_way.pop(position), outcome)
                return
            except Exception as error:
                if isolated or not _is_death_of_worker(error):
                    raise
                # Nothing tells which run took the worker down, so each now gets its own process.
                isolated = True
            finally:
                # After Ctrl-C, joblib warns that results went unused.
                with warnings.catch_warnings(action="ignore"):
                    outcomes.close()

    def _outcomes(self, tasks: Iterator[Any]) -> Generator[tuple[int, Outcome], None, None]:
        if self.n_workers > 1:
            options = {"batch_size": 1, "pre_dispatch": "n_jobs", "max_nbytes": None}
            yield from Parallel(self.n_jobs, return_as="generator_unordered", **options)(tasks)
            return
        # On a Dask cluster that is down to one worker, joblib would run the model on this machine.
        client = None if self.n_jobs == 1 else getattr(get_active_backend()[0], "client", None)
        for function, args, _ in tasks:
            yield client.submit(function, *args, pure=False).result() if client else function(*args)

    def _attempt(
        self, position: int, argument: Array, isolated: bool, home: tuple[int, float]
    ) -> tuple[int, Outcome]:
        if os.getppid() == home[0]:
            _die_with_parent(home[0])
        attempt, start = partial(_attempt, self.call, argument, home), time.perf_counter()
        if not isolated:
            return position, attempt()
        try:
            return position, call_in_child(attempt, self.timeout, self.owner)
        except TimeoutError as error:
            deed = f"ran past timeout={self.timeout:g} s and was ended"
            return position, Outcome(self.timeout or 0.0, error=error, deed=deed)
        except ChildDied as error:
            deed = f"ended its own process ({error})"
            return position, Outcome(time.perf_counter() - start, error=error, deed=deed)


def _place() -> tuple[int, float]:
    """Return what tells this process from any other, on any machine."""
    return os.getpid(), _IMPORTED_AT


@cache
def _die_with_parent(parent: int) -> None:
    """End this worker once its parent is killed: nothing could keep the result of its run."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _is_death_of_worker(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _attempt(call: Callable[[Array], Any], argument: Array, home: tuple[int, float]) -> Outcome:
    start = time.perf_counter()
    try:
        # A copy, because models overwrite their argument.
        result = call(argument.copy())
    except Exception as error:
        cause = error if home == _place() else _portable(error)
        return Outcome(time.perf_counter() - start, error=cause, deed=f"raised {error!r}")
    return Outcome(time.perf_counter() - start, result)


def _portable(error: Exception) -> Exception:
    """Return an exception that survives the way home, with its traceback as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note("".join(traceback.format_exception(error)))
    return copy
