"""A study of the whole response from beginning to end: the loop, and then its result."""

from typing import Any

import numpy as np

from skpce._utils import EXPLANATIONS, Array, Log
from skpce.inspection import MEAN, QUANTILES, STD
from skpce.learning import (
    Loop,
    Provenance,
    Runs,
    RunSource,
    Situation,
    fields_of_runs,
    fields_of_source,
    run_to_end,
    use_of_coarse,
)
from skpce.response._conditional import ConditionalGoal, ConditionalState
from skpce.response._findings import Findings
from skpce.response._result import ResponseResult
from skpce.surrogates import GuidedEmulator


class ResponseStudy:
    """Takes a `goal` through the loop, and keeps the estimates on the way."""

    def __init__(self, goal: ConditionalGoal, verbose: int) -> None:
        self._goal = goal
        self._log = Log(verbose)
        self._history: dict[int, tuple[Array, float]] = {}

    def analyse(self, runs: Runs) -> ResponseResult:
        """Analyse given runs alone. They have converged if the goal would ask for no more."""
        state = self._goal.start(runs)
        return self._result(state, self._goal.decide(state, Situation(1))[1].stop_reason, None)

    def run(self, source: RunSource) -> ResponseResult:
        """Make the runs that the goal asks for."""

        def watch(loop: Loop[ConditionalState]) -> None:
            state = loop.current_state()
            self._record(state, state.statistics, state.excess, source)

        source.announce(self._goal.first_design(source.first_runs, source.situation), self._log)
        loop, stop_reason = run_to_end(Loop(self._goal, source.first_runs), source, watch)
        return self._result(loop.current_state(), stop_reason, source)

    def _record(
        self, state: ConditionalState, statistics: Array, excess: float, source: RunSource | None
    ) -> None:
        """Note an estimate. Replayed runs count, so that a restart has the same history."""
        n_calls = source.ledger.n_asked if source else 0
        error = excess * state.options.tol
        self._history[n_calls] = statistics, error
        moments = "mean {:.5g}  std {:.4g}  ".format(*statistics[0]) * (len(statistics) == 1)
        remark = source.remark_on(state.runs) if source else ""
        self._log.say(f"{n_calls:4d} calls  {moments}error {error:.2g}{remark}")

    def _result(
        self, state: ConditionalState, stop_reason: str | None, source: RunSource | None
    ) -> ResponseResult:
        options = state.options
        has_outputs = state.runs.Y.shape[1] > 1
        findings = Findings.of(state)
        estimates = findings.estimates
        converged = stop_reason == "converged" and estimates.excess <= 1
        if source is None:
            stop_reason = "data_only"
        elif stop_reason == "converged" and not converged:
            stop_reason = "wide_interval"
        self._record(state, estimates.statistics, estimates.excess, source)
        self._log.say(f"Stopped: {EXPLANATIONS[str(stop_reason)]}")

        def like_y(by_output: Array) -> Any:
            """Drop the last axis, which is that of the outputs, if there is only one."""
            found = by_output if has_outputs else by_output[..., 0]
            return found.copy() if found.ndim else float(found)

        is_guided = state.response is not None and isinstance(
            state.response.doubt.emulator, GuidedEmulator
        )
        found = estimates.statistics.T
        ends = estimates.intervals.transpose(2, 0, 1)
        steps, errors = map(np.array, zip(*self._history.values(), strict=True))
        steps = steps.swapaxes(1, 2)
        return ResponseResult(
            **fields_of_runs(state.runs),
            **fields_of_source(source, state.runs),
            coarse_use=use_of_coarse(state.runs, is_guided, state.response is not None),
            distribution=self._goal.options.joint,
            levels=options.levels,
            tol=options.tol,
            mean=like_y(found[MEAN]),
            std=like_y(found[STD]),
            quantiles=like_y(found[QUANTILES]),
            mean_interval=tuple(map(like_y, ends[MEAN])),
            std_interval=tuple(map(like_y, ends[STD])),
            quantile_intervals=like_y(ends[QUANTILES]),
            sobol=estimates.sobol,
            converged=converged,
            stop_reason=str(stop_reason),
            history={
                "n_calls": np.array(list(self._history)),
                "mean": like_y(steps[:, MEAN]),
                "std": like_y(steps[:, STD]),
                "quantiles": like_y(steps[:, QUANTILES]),
                "error": errors,
            },
            noise_std=like_y(findings.noise_std),
            filter_noise=options.filter_noise,
            estimator=findings.estimator,
            posterior=findings.posterior,
            read_outputs=tuple(state.read.tolist()),
            method="Bayesian polynomial chaos" if state.response else "Calibration by PC-Kriging",
            # The estimator completes the provenance, once the model is closed and has had its say.
            provenance=Provenance.now(None, {}, []),
        )
