"""A study from beginning to end: the loop, any verification, and the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import EXPLANATIONS, Array, Log, warn
from skpce.learning import (
    Loop,
    Provenance,
    Runs,
    RunSource,
    Situation,
    fields_of_source,
    run_to_end,
)
from skpce.rare_events import index_of
from skpce.reliability._conclusion import Answer, Conclusion
from skpce.reliability._findings import findings_of_answer, findings_of_runs
from skpce.reliability._first_design import first_size
from skpce.reliability._goal import ProbabilityGoal
from skpce.reliability._options import StudyOptions
from skpce.reliability._result import ReliabilityResult
from skpce.reliability._sparse_grids import GridState, SparseGridGoal
from skpce.reliability._state import State
from skpce.reliability._verdict import VerdictGoal
from skpce.reliability._verification import verify

# Stored runs that are left over are replayed one by one up to this size of table. That keeps a
# restart exact, but costs a fit for each.
REPLAY_SINGLY_BELOW = 300
# Even a linear model of many inputs takes about this many probes and tests after its first design.
_LEAST_AFTER_FIRST = 25


class Progress(Log):
    """A log that also keeps each estimate."""

    def __init__(self, verbose: int) -> None:
        super().__init__(verbose)
        self._history: dict[int, tuple[float, float, float]] = {}

    def record(
        self, n_calls: int, probability: float, interval: tuple[float, float], remark: str = ""
    ) -> None:
        """Note the current estimate, in place of an earlier one from the same runs."""
        self._history[n_calls] = (probability, *interval)
        span = "" if np.isnan(interval[0]) else f"  [{interval[0]:.2e}, {interval[1]:.2e}]"
        self.say(f"{n_calls:4d} calls  pf {probability:.3e}{span}{remark}")

    def history(self) -> dict[str, Array]:
        """Return the recorded steps as arrays of equal length."""
        probability, lower, upper = np.array(list(self._history.values())).T
        return {
            "n_calls": np.array(list(self._history)),
            "failure_probability": probability,
            "reliability_index": np.array([index_of(p) for p in probability]),
            "lower": lower,
            "upper": upper,
        }


@dataclass(frozen=True, eq=False)
class Study:
    """A `goal`, the `progress` that it reports to, and the `method` that its result names.

    Any `grids` place the runs in the goal's stead, and `n_verify` further runs follow those.
    """

    goal: ProbabilityGoal
    progress: Progress
    method: str
    grids: SparseGridGoal | None = None
    n_verify: int = 0

    def analyse(self, runs: Runs) -> ReliabilityResult:
        """Analyse given runs alone. They have converged if the goal would ask for no more."""
        loop = Loop(self.goal, runs, self.goal.start(runs).resampled())
        loop, request = loop.ask(Situation(n_points=1))
        state = loop.current_state()
        conclusion = self.goal.conclude(state, request.stop_reason or "max_calls")
        conclusion = self.goal.with_verdict(conclusion)
        findings = findings_of_answer(state, conclusion) | findings_of_runs(state)
        findings["stop_reason"] = reason_without_model(conclusion)
        self.progress.record(0, conclusion.answer.probability, conclusion.answer.interval)
        self.progress.say(f"Stopped: {EXPLANATIONS[findings['stop_reason']]}")
        return self._result(**findings, **fields_of_source(None, runs))

    def run(self, source: RunSource) -> ReliabilityResult:
        """Make the runs, and return what they show."""
        grids = self.grids
        loop, stop_reason = self._run_grids(source, grids) if grids else self._learn(source)
        state = loop.current_state()
        loop = replace(loop, state=state)
        state = state.resampled()
        is_replay = source.situation.is_replay and not grids
        conclusion = self.goal.conclude(state, stop_reason, is_replay)
        if self.n_verify:
            self._record(source, loop.runs, conclusion.answer)
            source.ledger.remaining = self.n_verify
            loop, conclusion = verify(loop, source, state, conclusion, self.n_verify)
        conclusion = self.goal.with_verdict(conclusion)
        self._record(source, loop.runs, conclusion.answer)
        self.progress.say(f"Stopped: {EXPLANATIONS[conclusion.stop_reason]}")
        return self._result(
            **findings_of_answer(state, conclusion),
            **findings_of_runs(loop.current_state()),
            **fields_of_source(source, loop.runs),
        )

    def _learn(self, source: RunSource) -> tuple[Loop[State], str]:
        def watch(loop: Loop[State]) -> None:
            state = loop.current_state()
            estimate = state.estimate
            answer = Answer(state.surrogate.flipped, estimate.probability, *estimate.interval)
            self._record(source, loop.runs, answer)

        design = self.goal.first_design(source.first_runs, source.situation)
        options = self.goal.options
        if options.has_many_inputs and not options.has_help:
            _check_budget_of_many_inputs(options, source)
        source.announce(design, self.progress)
        loop = Loop(self.goal, source.first_runs)
        return run_to_end(loop, source, watch, replay_singly_below=REPLAY_SINGLY_BELOW)

    def _run_grids(self, source: RunSource, grids: SparseGridGoal) -> tuple[Loop[State], str]:
        """Let the grids place the runs, and hand those to the goal, which only analyses them."""

        def watch(loop: Loop[GridState]) -> None:
            rough = loop.current_state().probability
            self._record(source, loop.runs, Answer(False, rough, np.nan, np.nan))

        design = grids.first_design(source.first_runs, source.situation)
        source.announce(design, self.progress, ", or lower the first of levels")
        loop, stop_reason = run_to_end(Loop(grids, source.first_runs), source, watch)
        return Loop(self.goal, loop.runs), stop_reason

    def _record(self, source: RunSource, runs: Runs, answer: Answer) -> None:
        """Note an estimate. Replayed runs count, so that a restart has the same history."""
        remark = source.remark_on(runs)
        self.progress.record(source.ledger.n_asked, answer.probability, answer.interval, remark)

    def _result(self, **findings: Any) -> ReliabilityResult:
        target = self.goal.target if isinstance(self.goal, VerdictGoal) else None
        return result_of(findings, target, self.progress, self.method)


def result_of(
    findings: dict[str, Any], target: float | None, progress: Progress, method: str
) -> ReliabilityResult:
    """Return the record. The estimator completes its provenance, once the model is closed."""
    return ReliabilityResult(
        **findings,
        target_probability=target,
        history=progress.history(),
        method=method,
        provenance=Provenance.now(None, {}, []),
    )


def reason_without_model(conclusion: Conclusion) -> str:
    """Return the reason to report for given runs alone, where no budget or tolerance ended them."""
    reason = conclusion.stop_reason
    return "data_only" if reason in ("converged", "max_calls", "wide_interval") else reason


def _check_budget_of_many_inputs(options: StudyOptions, source: RunSource) -> None:
    """Before a run is paid for, refuse a budget that allows no fit, or warn of one too small."""
    n_left = int(source.ledger.remaining)
    n_most = len(source.first_runs) + n_left
    n_usual = first_size(options) + _LEAST_AFTER_FIRST
    if n_most <= options.n_inputs + 4:
        raise ValueError(
            f"max_calls leaves {n_left} runs, but the first design needs "
            f"{first_size(options) - len(source.first_runs)}, new or stored: raise max_calls."
        )
    if n_most < n_usual and n_left and not source.situation.has_stored:
        warn(
            f"max_calls allows {n_most} runs in all, which is too few to converge: "
            f"{options.n_inputs} inputs take at least {n_usual}, and often {3 * options.n_inputs}. "
            "Raise max_calls, or hold the unimportant inputs constant.",
            ConvergenceWarning,
        )
