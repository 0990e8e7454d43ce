"""Runs chosen one at a time, or a batch at a time, by the policy of the engine."""

from typing import Any

from skpce._utils import Array
from skpce.active_learning import (
    Answer,
    Options,
    Runs,
    State,
    decide_for_target,
    first_design,
    most_telling,
)
from skpce.reliability._prospects import check_prospects, is_out_of_reach
from skpce.reliability._refinement import Refinement
from skpce.reliability._study import Study
from skpce.surrogates import PCKrigingRegressor

_BUDGET, _RUNS_PER_INPUT = 250, 5
# Stored runs past the need or the budget are taken one by one, up to this size of table. That
# keeps a restart exact, but costs a fit for each.
_MOST_TO_STEP_THROUGH = 300


class AdaptiveRefinement(Refinement):
    """Active learning that looks for every failure mode and stops by itself.

    After a small first design, each run has one of four purposes:

    - **Learn**: it goes where it removes most doubt about the probability.
    - **Explore**: it rules out modes along each input and in directions where no run has been,
      whatever the surrogate believes, or checks that failure goes on beyond the limit surface.
    - **Follow**: it finds out how far a surprise reaches, such as a probe that failed.
    - **Test**: it is drawn at random from the predicted surface g = 0, if too few runs have been
      predicted well there.

    The study stops when none of these is called for. The default regressor is
    `PCKrigingRegressor`. With any other, such a process still chooses those runs; further ones
    then go where the two disagree. The budget is 250 runs, or 5 for each input past 50 inputs.
    The accuracy is the study's `tol`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import AdaptiveRefinement, SequentialReliabilityEstimator
    >>> study = SequentialReliabilityEstimator(
    ...     distribution=[stats.norm()], refinement=AdaptiveRefinement(), random_state=0
    ... ).fit(limit_state=lambda U: 3 - abs(U))
    >>> print(f"{study.failure_probability_:.1e}", len(study.design_points_))
    2.7e-03 2
    """

    def _default_regressor(self) -> Any:
        return PCKrigingRegressor()

    def _budget(self, n_inputs: int, batch_size: int) -> int:
        return max(_BUDGET, _RUNS_PER_INPUT * n_inputs)

    def _refine(self, study: Study) -> str:
        options, ledger = study.options, study.ledger
        design = first_design(options, study.runs)
        if options.has_many_inputs:
            check_prospects(study)
        study.announce(design)
        # Many inputs may spend the budget on a first design that is enough for a fit, if not whole.
        while len(design) and (ledger.remaining or not options.has_many_inputs):
            design = design[: int(ledger.remaining)] if options.has_many_inputs else design
            study.run_or_take(design, ["initial"] * len(design))
            design = first_design(study.options, study.runs)
        while True:
            state = study.state.lenient() if study.took_other_runs else study.state
            decision = decide_for_target(state, options.step_size)
            study.state, estimate = decision.state, decision.state.estimate
            answer = Answer(state.surrogate.flipped, estimate.probability, *estimate.interval)
            study.record(answer.probability, answer.interval)
            n_runs = min(len(decision.points), int(ledger.remaining))
            if n_runs and not study.has_stored and is_out_of_reach(study.state, ledger.remaining):
                return "out_of_reach"
            if n_runs:
                study.run_or_take(decision.points[:n_runs], decision.purposes[:n_runs])
            elif not study.take_stored(1 if len(study.runs) < _MOST_TO_STEP_THROUGH else None):
                return decision.stop_reason or "max_calls"

    def _suggest(self, options: Options, runs: Runs, excluded: Runs, n_points: int | None) -> Array:
        if len(design := first_design(options, runs + excluded, n_points)):
            return design
        # An excluded point is of unknown sign, so it cannot stand among runs that count as failed.
        if not options.counts_failures:
            runs, excluded = runs + excluded, excluded[:0]
        size = n_points or options.batch_size
        decision = decide_for_target(State.of(options, runs), size, excluded.U)
        if decision.stop_reason:
            return most_telling(decision.state, size, excluded.U)
        return decision.points
