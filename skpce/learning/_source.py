"""Getting the runs that a loop asks for, from the store or else from the model."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skpce._utils import Array, Log
from skpce.distributions import can_take
from skpce.evaluation import BudgetSpent, GradientCheck, StandardLedger, row_keys
from skpce.learning._coarse_source import CoarseSource
from skpce.learning._loop import Loop, Request, Situation, State
from skpce.learning._runs import Runs

# So many runs get a second one beside them, to check the model's gradient.
_N_GRADIENT_CHECKS = 2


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
    coarse : StandardLedger, optional
        A coarse model. It is also run wherever the fine one is.

    Attributes
    ----------
    first_runs : Runs
        The given runs, and the stored ones that are taken at once.
    n_found, n_fitting : int
        The number of stored runs at the start, and of those that fit the inputs.
    """

    def __init__(
        self,
        ledger: StandardLedger,
        given: Runs | None = None,
        coarse: StandardLedger | None = None,
    ) -> None:
        self.ledger = ledger
        self.coarse = None if coarse is None else CoarseSource(coarse)
        given = Runs.without_values(ledger.joint) if given is None else given
        self._given_names = given.output_names
        self._is_replay = False
        self._n_checks_due = _N_GRADIENT_CHECKS * ledger.has_jac
        self._n_kept_for_checks = int(min(self._n_checks_due, ledger.remaining))
        ledger.remaining -= self._n_kept_for_checks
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
            elif purposes[row] not in ("verify", "check"):
                # A verification run must stay independent of the surrogate that it verifies, and a
                # check of the gradient is looked up when it is due.
                self._waiting[key] = run
        if len(given):
            given = replace(
                given, output_names=self._output_names(), coarse=self._pairs_of(given.X)
            )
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

    @property
    def n_coarse_calls(self) -> int:
        """The rows that the coarse model has been given."""
        return self.coarse.ledger.n_calls if self.coarse else 0

    @property
    def model_facts(self) -> dict[str, str]:
        """What a report can say of the models."""
        coarse = self.coarse.ledger.model_facts if self.coarse else {}
        return self.ledger.model_facts | {f"coarse_{name}": text for name, text in coarse.items()}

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
        """Return the end of a line of progress, on runs that were replayed, in vain or coarse."""
        counts = {"replayed": self.n_replayed, "without a value": len(runs.valueless)}
        counts["coarse"] = runs.n_of_both - len(runs)
        remark = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        return f"  ({remark})" if remark else ""

    def get(self, request: Request) -> Runs:
        """Return the new runs for a request, as far as the budget allows. There may be none."""
        if self.coarse and len(previewed := self.coarse.previews(request)):
            return replace(self._none, coarse=previewed.in_order(self._output_names()))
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
        """Return the runs at these points that are new, and any that check the gradient."""
        if not self._n_checks_due:
            return self._look_up(X, purposes)
        # The check comes before the other runs, which a wrong gradient would spoil.
        may_serve = ~self.ledger.lack_gradients(X)
        n_first = int(np.searchsorted(np.cumsum(may_serve), self._n_checks_due)) + 1
        runs = self._look_up(X[:n_first], purposes[:n_first])
        runs += self._check_gradients(runs)
        new = n_first + np.array(self.ledger.new_rows(X[n_first:]), dtype=int)
        new = new[: int(min(self.ledger.remaining, len(new)))]
        return runs + self._look_up(X[new], [purposes[row] for row in new]) if len(new) else runs

    def _check_gradients(self, runs: Runs) -> Runs:
        """Return a run beside each of these, unless it shows that the gradient is wrong."""
        ledger = self.ledger
        checks = []
        for x, gradients in zip(runs.X, ledger.gradients_at(runs.X), strict=True):
            check = GradientCheck.at(ledger.joint, x, gradients, self._n_checks_due)
            if check and self._n_checks_due:
                checks.append(check)
                self._n_checks_due -= 1
        n_freed = min(len(checks), self._n_kept_for_checks)
        self._n_kept_for_checks -= n_freed
        ledger.remaining += n_freed
        made = self._none
        with suppress(BudgetSpent):
            if checks:
                made = self._look_up(
                    np.array([one.points[1] for one in checks]), ["check"] * len(checks)
                )
            for check in checks:
                ledger.confirm(check)
        return made

    def _look_up(self, X: Array, purposes: list[str]) -> Runs:
        """Have the ledger run or look up these points, and return those that are new to it."""
        new = self.ledger.new_rows(X)
        # The coarse model goes first, so that a fault in its setup costs no fine run.
        coarse = None if purposes[:1] == ["verify"] else self._pairs_of(X[new])
        self.ledger.note_purposes(X, purposes)
        Y = self.outputs_at(X)
        for key in row_keys(X):
            self._waiting.pop(key, None)
        labels = np.array(purposes)[new]
        runs = Runs.of(self.ledger.joint, X[new], Y[new], labels, self._output_names())
        has_gradients = self.ledger.has_jac and runs.has_value.any()
        gradients = self.ledger.gradients_at(runs.X) if has_gradients else None
        coarse = None if coarse is None else coarse.in_order(runs.output_names)
        return replace(runs, gradients=gradients, coarse=coarse)

    def _pairs_of(self, X: Array) -> Runs | None:
        return self.coarse.pairs_of(X) if self.coarse and len(X) else None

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
        if not new.n_of_both:
            new = source.take_stored(1 if len(loop.runs) < replay_singly_below else None)
        if not new.n_of_both:
            return loop, request.stop_reason or "max_calls"
        loop = loop.tell(new)
