"""Getting the runs that a loop asks for, from the store or else from the model."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skpce._utils import Array, Log
from skpce.distributions import can_take
from skpce.evaluation import StandardLedger, row_keys
from skpce.learning._loop import Loop, Request, Situation, State
from skpce.learning._runs import Runs


class _StoredRun(NamedTuple):
    x: Array
    purpose: str


class RunSource:
    """The one part of a study that changes: it has the model, its budget and its store.

    Every stored run that fits the inputs counts. Those that no study made are taken at once, like
    given rows. Those of studies wait in order, and each is *replayed* in place of a run that is
    asked for. So a restart goes the way of the first start, and makes no new run until the stored
    ones are used up.

    Parameters
    ----------
    ledger : StandardLedger
        The model, its budget and its store.
    given : Runs, optional
        Runs that the user has already paid for.

    Attributes
    ----------
    first_runs : Runs
        The given runs, and the stored ones that are taken at once.
    n_found, n_fitting : int
        The number of stored runs at the start, and of those that fit the inputs.
    """

    def __init__(self, ledger: StandardLedger, given: Runs | None = None) -> None:
        self.ledger = ledger
        given = Runs.without_values(ledger.joint) if given is None else given
        self._given_names = given.output_names
        self._is_replay = False
        ledger.add(given.X, given.Y[:, 0] if given.Y.shape[1] == 1 else given.Y)

        X, purposes = ledger.remembered()
        rows = np.flatnonzero(can_take(ledger.joint, X))
        self.n_found = len(X)
        self.n_fitting = len(rows)
        # Version 0.2.0 kept no purposes, but each of its studies starts at the origin.
        origin = ledger.joint.from_standard(np.zeros(ledger.joint.n_random))
        unlabelled = X[[purpose is None for purpose in purposes]]
        are_of_a_study = np.isclose(unlabelled, origin, rtol=1e-9, atol=0).all(axis=1).any()
        self._waiting: dict[bytes, _StoredRun] = {}
        at_once = []
        for row, key in zip(rows, row_keys(X[rows]), strict=True):
            run = _StoredRun(X[row], purposes[row] or "given")
            if purposes[row] == "given" or (purposes[row] is None and not are_of_a_study):
                at_once.append(run)
            elif purposes[row] != "verify":
                # A verification run must stay independent of the surrogate that it verifies.
                self._waiting[key] = run
        if len(given):
            given = replace(given, output_names=self._output_names())
        self.first_runs = given + self._take_for_free(at_once)

    @property
    def situation(self) -> Situation:
        """The budget and the store, as a goal is to see them."""
        return Situation(
            n_left=self.ledger.remaining,
            n_spent=self.ledger.n_asked,
            has_stored=bool(self._waiting),
            is_replay=self._is_replay,
        )

    @property
    def n_replayed(self) -> int:
        """The runs that came from the store."""
        return max(self.ledger.n_asked - self.ledger.n_calls + self.ledger.n_checks, 0)

    def announce(self, design: Request, log: Log, remedy: str = "") -> None:
        """Say what the first design takes, or refuse a budget that cannot pay for it."""
        if self.n_found:
            log.say(f"Found {self.n_found} stored runs, of which {self.n_fitting} fit the inputs")
        n_needed = len(self.ledger.new_rows(design.X))
        n_left = self.ledger.remaining
        if n_needed > n_left:
            raise ValueError(
                f"max_calls leaves {n_left} runs, but the first design needs {n_needed}, new or "
                f"stored: raise max_calls{remedy}."
            )
        log.say(f"Starting with {n_needed} runs, of at most {n_left}")

    def remark_on(self, runs: Runs) -> str:
        """Return the end of a line of progress, on runs that were replayed or gave nothing."""
        counts = {"replayed": self.n_replayed, "without a value": len(runs.valueless)}
        remark = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        return f"  ({remark})" if remark else ""

    def get(self, request: Request) -> Runs:
        """Return the new runs for a request, as far as the budget allows. There may be none."""
        if request.is_exact:
            is_affordable = len(self.ledger.new_rows(request.X)) <= self.ledger.remaining
            return self._run(request.X, list(request.purposes)) if is_affordable else self._none
        n_runs = int(min(len(request), self.ledger.remaining))
        if not n_runs:
            return self._none
        X = request.X[:n_runs].copy()
        purposes = list(request.purposes[:n_runs])
        keys = row_keys(X)
        not_stored = [row for row, key in enumerate(keys) if key not in self._waiting]
        not_asked_for = (run for key, run in self._waiting.items() if key not in keys)
        self._is_replay = False
        for row, stored in zip(not_stored, not_asked_for, strict=False):
            X[row], purposes[row] = stored
            self._is_replay = True
        return self._run(X, purposes)

    def take_stored(self, n_runs: int | None = None) -> Runs:
        """Return some or all of the waiting runs, outside the budget."""
        taken = list(self._waiting.values())[:n_runs]
        self._is_replay |= bool(taken)
        return self._take_for_free(taken)

    def take_stored_before(self, X: Array) -> Runs:
        """Return the waiting runs that are older than any of these points, outside the budget."""
        keys = set(row_keys(X))
        n_older = next((place for place, key in enumerate(self._waiting) if key in keys), None)
        return self._take_for_free(list(self._waiting.values())[:n_older])

    def outputs_at(self, X: Array) -> Array:
        """Return the outputs of runs that have been made, as columns."""
        return self.ledger.run(X).reshape(len(X), -1)

    @property
    def _none(self) -> Runs:
        return Runs.without_values(self.ledger.joint)

    def _take_for_free(self, stored: list[_StoredRun]) -> Runs:
        if not stored:
            return self._none
        self.ledger.remaining += len(stored)
        return self._run(np.array([run.x for run in stored]), [run.purpose for run in stored])

    def _run(self, X: Array, purposes: list[str]) -> Runs:
        """Have the ledger run or look up these points, and return those that are new to it."""
        new = self.ledger.new_rows(X)
        self.ledger.note_purposes(X, purposes)
        Y = self.outputs_at(X)
        for key in row_keys(X):
            self._waiting.pop(key, None)
        labels = np.array(purposes)[new]
        return Runs.of(self.ledger.joint, X[new], Y[new], labels, self._output_names())

    def _output_names(self) -> tuple[str, ...] | None:
        """Return the names of the outputs, on which the model and the given runs must agree."""
        names = self.ledger.output_names
        if names and self._given_names not in (None, names):
            raise ValueError(
                f"y has the outputs {self._given_names!r:.300}, but the limit state returns "
                f"{names!r:.300}: give both the same names in the same order."
            )
        return names or self._given_names


def run_to_end(
    loop: Loop[State],
    source: RunSource,
    watch: Callable[[Loop[State]], None] | None = None,
    *,
    replay_singly_below: int = 0,
) -> tuple[Loop[State], str]:
    """Ask and tell until the goal stops or the budget is spent, and return the reason too.

    The reason is "max_calls" whenever the goal has given none, and yet no new run can be had. So a
    goal that has no point left to ask for should say so with a reason of its own.

    Parameters
    ----------
    loop : Loop
        Where to begin.
    source : RunSource
        Where runs come from.
    watch : callable, optional
        Gets the loop after each decision that has a state.
    replay_singly_below : int, default=0
        Stored runs that are left at the end are still learned, and the goal is asked again. While
        the table is shorter than this they come one at a time, so that each is forecast first.
    """
    while True:
        loop, request = loop.ask(source.situation)
        if watch and loop.state is not None:
            watch(loop)
        new = source.get(request)
        if not len(new):
            new = source.take_stored(1 if len(loop.runs) < replay_singly_below else None)
        if not len(new):
            return loop, request.stop_reason or "max_calls"
        loop = loop.tell(new)
