"""An assessment from beginning to end: the loop, and one result for all its checks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpce._utils import EXPLANATIONS
from skpce.distributions import quiet_fit
from skpce.evidence import posterior_of
from skpce.learning import (
    Loop,
    Runs,
    RunSource,
    Situation,
    fields_of_runs,
    fields_of_source,
    run_to_end,
)
from skpce.rare_events import index_of
from skpce.reliability._conclusion import Answer, Conclusion
from skpce.reliability._findings import findings_of_answer, findings_of_runs
from skpce.reliability._result import ReliabilityResult
from skpce.reliability._study import REPLAY_SINGLY_BELOW, Progress, reason_without_model, result_of
from skpce.reliability.assessment._goal import AssessmentGoal, AssessmentState
from skpce.surrogates import JoinedSurrogates, PCKrigingRegressor


@dataclass(frozen=True, eq=False)
class Assessment:
    """A `goal`, the `progress` that it reports to, and the `method` that its result names."""

    goal: AssessmentGoal
    progress: Progress
    method: str

    def analyse(self, runs: Runs) -> ReliabilityResult:
        """Analyse given runs alone. They have converged if the goal would ask for no more."""
        state = self.goal.start(runs)
        state = replace(state, states=tuple(own.resampled() for own in state.states))
        return self._result(self.goal.decide(state, Situation(n_points=len(state.checks)))[0], None)

    def run(self, source: RunSource) -> ReliabilityResult:
        """Make the runs that the goal asks for."""

        def watch(loop: Loop[AssessmentState]) -> None:
            state = loop.current_state()
            answers = [
                Answer(own.surrogate.flipped, own.estimate.probability, *own.estimate.interval)
                for own in state.states
            ]
            self._record(answers[_governing(state, answers)], source, state.runs)

        source.announce(self.goal.first_design(source.first_runs, source.situation), self.progress)
        loop = Loop(self.goal, source.first_runs)
        loop, _ = run_to_end(loop, source, watch, replay_singly_below=REPLAY_SINGLY_BELOW)
        return self._result(loop.current_state(), source)

    def _record(self, answer: Answer, source: RunSource | None, runs: Runs) -> None:
        n_calls, remark = (source.ledger.n_asked, source.remark_on(runs)) if source else (0, "")
        self.progress.record(n_calls, answer.probability, answer.interval, remark)

    def _result(self, state: AssessmentState, source: RunSource | None) -> ReliabilityResult:
        """Return the result of the governing check, with all the outputs and all the verdicts."""
        is_replay = source is not None and source.situation.is_replay
        states = [own.resampled() for own in state.states]
        conclusions = [
            goal.with_verdict(goal.conclude(own, reason or "max_calls", is_replay))
            for goal, own, reason in zip(state.goals, states, state.stop_reasons, strict=True)
        ]
        governing = _governing(
            state, [conclusion.answer for conclusion in conclusions], conclusions
        )
        self._record(conclusions[governing].answer, source, state.runs)
        posterior = posterior_of(state.belief)
        results = []
        for check, own, conclusion in zip(state.checks, states, conclusions, strict=True):
            findings = findings_of_answer(own, conclusion, posterior) | findings_of_runs(own)
            findings |= fields_of_runs(state.runs.of_outputs(check.columns)) | fields_of_source(
                source, state.runs
            )
            if source is None:
                findings["stop_reason"] = reason_without_model(conclusion)
            results.append(result_of(findings, check.target, self.progress, self.method))
        whole = replace(results[governing], **_of_all(state, results, governing))
        self.progress.say(f"Stopped: {EXPLANATIONS[whole.stop_reason]}")
        return whole


def _governing(
    state: AssessmentState, answers: list[Answer], conclusions: list[Conclusion] | None = None
) -> int:
    """Return the check with the least reserve, among those that fail or else are undecided."""
    if len(answers) == 1:
        return 0
    verdicts = [one.meets_target for one in conclusions] if conclusions else [None] * len(answers)
    ranks = [
        (
            [False, None, True].index(verdict),
            index_of(answer.probability) - index_of(check.target or 0.5),
        )
        for check, answer, verdict in zip(state.checks, answers, verdicts, strict=True)
    ]
    return ranks.index(min(ranks))


def _of_all(
    state: AssessmentState, results: list[ReliabilityResult], governing: int
) -> dict[str, Any]:
    """Return the fields of a result that concern all the outputs, or all the checks."""
    runs = state.runs
    pairs = list(zip(state.checks, results, strict=True))
    parts = [(check.columns, result.estimator) for check, result in pairs]
    if state.belief:
        parts += state.belief.predictor.regressors()
    unread = np.setdiff1d(
        np.arange(runs.Y.shape[1]), np.concatenate([columns for columns, _ in parts])
    )
    if len(unread):
        seed = state.states[0].options.seed
        regressor = PCKrigingRegressor(distribution=results[0].distribution, random_state=seed)
        with quiet_fit():
            parts.append((unread, regressor.fit(runs.valued.X, runs.valued.Y[:, unread])))
    fields = fields_of_runs(runs) | {
        "estimator": JoinedSurrogates(parts) if len(parts) > 1 else parts[0][1],
        "checks": {check.name: result for check, result in pairs},
    }
    if state.checks[0].name is None:
        return fields
    order = np.argsort(np.concatenate([check.columns for check in state.checks]))
    unsettled = [result for result in results if not result.converged]
    by_output = {
        name: np.concatenate([np.atleast_1d(getattr(result, name)) for result in results])[order]
        for name in ("component_probabilities", "component_intervals", "noise_std")
    }
    return (
        fields
        | by_output
        | {
            "converged": not unsettled,
            "coarse_use": next(
                (one.coarse_use for one in results if one.coarse_use == "guide"),
                results[governing].coarse_use,
            ),
            "stop_reason": (unsettled or [results[governing]])[0].stop_reason,
            "suspect_runs": np.unique(np.concatenate([result.suspect_runs for result in results])),
        }
    )
