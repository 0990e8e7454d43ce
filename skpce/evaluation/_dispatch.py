"""Calls of the model, here or on workers, whose outcomes are handed over as they end."""

import os
import pickle
import signal
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import MultiprocessingBackend, get_active_backend

from skpce._utils import Array, recorded_warnings, warn
from skpce.evaluation._cluster import Cluster
from skpce.evaluation._errors import RunFailed, SetupError
from skpce.evaluation._isolation import ChildDied, call_in_child
from skpce.evaluation._supervision import stop_runs, supervised
from skpce.evaluation._surroundings import Surroundings, has_edited_modules
from skpce.evaluation.fingerprints import FileUse, FileWatch

_IMPORTED_AT = time.time()


@dataclass(frozen=True)
class Outcome:
    """What one call gave: a result, or else an error, and words for what the model did.

    `details` are further sentences, such as where a solver's log is. `files` are those that the
    call used, if it was watched. `warnings` are ours, if it gave them in another process.
    """

    seconds: float
    result: Any = None
    error: BaseException | None = None
    deed: str = ""
    details: str = ""
    files: FileUse | None = None
    warnings: tuple[str, ...] = ()


class _Assignment(NamedTuple):
    """Some calls that were asked for together: by which process, and a name for them all."""

    home: tuple[int, float]
    name: str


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
    watch : FileWatch or None
        How to watch the files that each call uses, if at all.
    """

    call: Callable[[Array], Any]
    n_jobs: int | None
    timeout: float | None
    owner: str
    aftermath: Callable[[Array], str]
    watch: FileWatch | None = None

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
        numbered = enumerate(arguments)
        request = _Assignment(_place(), uuid.uuid4().hex)
        under_way: dict[int, Array] = {}
        isolated = self.timeout is not None
        going = True

        def tasks() -> Iterator[tuple[int, Callable[..., Outcome]]]:
            for position, argument in chain(list(under_way.items()), numbered):
                if not going:
                    return
                under_way[position] = argument
                yield position, partial(self._attempt, argument, request, isolated=isolated)

        while True:
            outcomes = self._outcomes(tasks(), request)
            try:
                for position, outcome in outcomes:
                    going &= receive(under_way.pop(position), outcome)
                    for message in outcome.warnings:
                        warn(message)
                return
            except BrokenExecutor:
                if isolated:
                    raise
                # Nothing tells which run took the worker down, so each now gets its own process.
                isolated = True
            except BaseException:
                # joblib ends its worker processes, but cannot end its threads.
                stop_runs(request.name)
                raise
            finally:
                # After Ctrl-C, joblib warns that results went unused.
                with warnings.catch_warnings(action="ignore"):
                    outcomes.close()

    def _outcomes(
        self, tasks: Iterator[tuple[int, Callable[..., Outcome]]], request: _Assignment
    ) -> Generator[tuple[int, Outcome], None, None]:
        if cluster := Cluster.active(self.n_jobs):
            killed = Outcome(0.0, error=ChildDied(), deed="ended every worker that ran it")
            for position, outcome in cluster.results(tasks):
                yield position, outcome or killed
        elif self.n_workers > 1:
            options = {"batch_size": 1, "pre_dispatch": "n_jobs", "max_nbytes": None}
            parallel = Parallel(self.n_workers, _backend(), "generator_unordered", **options)
            here = Surroundings.here()
            yield from parallel(delayed(_on_a_worker)(*task, request, here) for task in tasks)
        else:
            yield from ((position, task()) for position, task in tasks)

    def _attempt(self, argument: Array, request: _Assignment, *, isolated: bool) -> Outcome:
        attempt = partial(_attempt, self.call, argument, request, self.watch)
        # A worker would go on with the old code of an edited module, which a child loads anew.
        is_outdated = request.home != _place() and has_edited_modules(request.name)
        if not (isolated or is_outdated):
            return attempt()
        start = time.perf_counter()
        try:
            with supervised(request.name, needs_guard=False):
                return call_in_child(attempt, self.timeout, self.owner)
        except SetupError as error:
            return Outcome(time.perf_counter() - start, None, error)
        except TimeoutError as error:
            deed = f"ran past timeout={self.timeout:g} s and was ended"
            return Outcome(self.timeout or 0.0, None, error, deed, self.aftermath(argument))
        except ChildDied as error:
            deed = f"ended its own process ({error})"
            seconds = time.perf_counter() - start
            return Outcome(seconds, None, error, deed, self.aftermath(argument))


def _backend() -> str | None:
    """Return a backend to use in place of joblib's active one, if that hands over no result early.

    Each run must reach the store as it ends, and not with the last of its batch.
    """
    backend = get_active_backend()[0]
    if backend.supports_return_generator:
        return None
    if type(backend) is MultiprocessingBackend:
        # This makes its calls in processes of this machine too.
        return "loky"
    raise ValueError(
        f"parallel_config has chosen joblib's {type(backend).__name__}, which cannot hand over "
        "each run as it ends: choose 'loky', 'threading' or 'dask'."
    )


def _on_a_worker(
    position: int, task: Callable[[], Outcome], request: _Assignment, surroundings: Surroundings
) -> tuple[int, Outcome]:
    if os.getppid() == request.home[0]:
        _die_with_parent(request.home[0])
        surroundings.enter()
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


def _attempt(
    call: Callable[[Array], Any], argument: Array, request: _Assignment, watch: FileWatch | None
) -> Outcome:
    """Make one call in this process, with an eye on its programs, its files and its warnings."""
    is_at_home = request.home == _place()
    with ExitStack() as stack:
        stack.enter_context(supervised(request.name))
        files = stack.enter_context(watch.run()) if watch else None
        warned = [] if is_at_home else stack.enter_context(recorded_warnings())
        outcome = _outcome_of(call, argument, is_at_home)
    return replace(outcome, files=files, warnings=tuple(warned))


def _outcome_of(call: Callable[[Array], Any], argument: Array, is_at_home: bool) -> Outcome:
    start = time.perf_counter()
    try:
        # A copy, because models overwrite their argument.
        result = call(argument.copy())
    except (Exception, SystemExit) as error:
        if _comes_from_a_signal(error):
            raise
        cause = error if is_at_home else _portable(error)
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
