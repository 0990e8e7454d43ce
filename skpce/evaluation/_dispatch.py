"""Calls of the model, here or on workers, whose outcomes are handed over as they end."""

import os
import pickle
import signal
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

from skpce._typing import Array
from skpce.evaluation._cluster import Cluster
from skpce.evaluation._errors import RunFailed
from skpce.evaluation._isolation import ChildDied, call_in_child

_IMPORTED_AT = time.time()


@dataclass(frozen=True)
class Outcome:
    """What one call gave: a result, or else an error, and words for what the model did.

    `details` are further sentences, such as where a solver's log is.
    """

    seconds: float
    result: Any = None
    error: BaseException | None = None
    deed: str = ""
    details: str = ""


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
    aftermath : callable
        Gets the argument of a call whose process was ended, and says what that has left behind.
    """

    call: Callable[[Array], Any]
    n_jobs: int | None
    timeout: float | None
    owner: str
    aftermath: Callable[[Array], str]

    @property
    def n_workers(self) -> int:
        """The number of calls that can be under way at once."""
        cluster = Cluster.active(self.n_jobs)
        return cluster.n_workers if cluster else effective_n_jobs(self.n_jobs)

    def once(self, argument: Array) -> Outcome:
        """Make one call, where the others are made."""
        outcomes: list[Outcome] = []

        def receive(_: Array, outcome: Outcome) -> bool:
            outcomes.append(outcome)
            return True

        self.run(iter([argument]), receive)
        return outcomes[0]

    def run(self, arguments: Iterator[Array], receive: Callable[[Array, Outcome], bool]) -> None:
        """Pass each argument and its outcome to `receive`.

        Once that returns False no more calls are handed out, but those that were are seen through.
        """
        numbered, home = enumerate(arguments), _place()
        under_way: dict[int, Array] = {}
        isolated, going = self.timeout is not None, True

        def tasks() -> Iterator[tuple[int, Callable[..., Outcome]]]:
            for position, argument in chain(list(under_way.items()), numbered):
                if not going:
                    return
                under_way[position] = argument
                yield position, partial(self._attempt, argument, home, isolated=isolated)

        while True:
            outcomes = self._outcomes(tasks())
            try:
                for position, outcome in outcomes:
                    going &= receive(under_way.pop(position), outcome)
                return
            except BrokenExecutor:
                if isolated:
                    raise
                # Nothing tells which run took the worker down, so each now gets its own process.
                isolated = True
            finally:
                # After Ctrl-C, joblib warns that results went unused.
                with warnings.catch_warnings(action="ignore"):
                    outcomes.close()

    def _outcomes(
        self, tasks: Iterator[tuple[int, Callable[..., Outcome]]]
    ) -> Generator[tuple[int, Outcome], None, None]:
        if cluster := Cluster.active(self.n_jobs):
            killed = Outcome(0.0, error=ChildDied(), deed="ended every worker that ran it")
            for position, outcome in cluster.results(tasks):
                yield position, outcome or killed
        elif self.n_workers > 1:
            options = {"batch_size": 1, "pre_dispatch": "n_jobs", "max_nbytes": None}
            parallel = Parallel(self.n_jobs, return_as="generator_unordered", **options)
            yield from parallel(delayed(_numbered)(*task) for task in tasks)
        else:
            yield from (_numbered(*task) for task in tasks)

    def _attempt(self, argument: Array, home: tuple[int, float], *, isolated: bool) -> Outcome:
        if os.getppid() == home[0]:
            _die_with_parent(home[0])
        attempt, start = partial(_attempt, self.call, argument, home), time.perf_counter()
        if not isolated:
            return attempt()
        try:
            return call_in_child(attempt, self.timeout, self.owner)
        except TimeoutError as error:
            deed = f"ran past timeout={self.timeout:g} s and was ended"
            return Outcome(self.timeout or 0.0, None, error, deed, self.aftermath(argument))
        except ChildDied as error:
            deed = f"ended its own process ({error})"
            seconds = time.perf_counter() - start
            return Outcome(seconds, None, error, deed, self.aftermath(argument))


def _numbered(position: int, task: Callable[[], Outcome]) -> tuple[int, Outcome]:
    return position, task()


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


def _attempt(call: Callable[[Array], Any], argument: Array, home: tuple[int, float]) -> Outcome:
    start = time.perf_counter()
    try:
        # A copy, because models overwrite their argument.
        result = call(argument.copy())
    except (Exception, SystemExit) as error:
        if _comes_from_a_signal(error):
            raise
        cause = error if home == _place() else _portable(error)
        words = (
            (error.deed, error.details) if isinstance(error, RunFailed) else (f"raised {error!r}",)
        )
        return Outcome(time.perf_counter() - start, None, cause, *words)
    return Outcome(time.perf_counter() - start, result)


def _comes_from_a_signal(error: BaseException) -> bool:
    """Tell whether a signal handler called `sys.exit`, as one does when a queue ends the job."""
    if not isinstance(error, SystemExit):
        return False
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    codes = [getattr(handler, "__code__", None) for handler in handlers]
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


def _portable(error: BaseException) -> BaseException:
    """Return an exception that survives the way home, with its traceback as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note("".join(traceback.format_exception(error)))
    return copy
