"""Runs chosen one at a time, or a batch at a time, where they teach most about the probability."""

from typing import Any

import numpy as np

from skpce._stops import one_sided_stop
from skpce._typing import Array
from skpce.evaluation import StandardLedger
from skpce.rare_events import as_failure_probability, subset_simulation
from skpce.reliability._assessment import Assessment
from skpce.reliability._breakdown import shadows, unsettled
from skpce.reliability._choice import learning_runs, new_runs
from skpce.reliability._first_design import rest_of_first_design, run_first_design
from skpce.reliability._probing import probes
from skpce.reliability._refinement import Refinement
from skpce.reliability._study import FINAL_SAMPLE, Study
from skpce.reliability._suggestion import EXPLORE_BELOW, suggest
from skpce.reliability._tracing import is_explained, known_modes, trace, untested_modes
from skpce.surrogates import PCKrigingRegressor

_BUDGET = 250
_STEP_SAMPLE = 3000
_SEARCH_EVERY = 8
# A failed probe is traced if it was mispredicted by this share of the margin at the origin.
_NOTABLE_MISS = 0.3
_PATIENCE = 80
# The study gives up once more runs than this, and than have a value, have taught it nothing.
_MOST_IN_VAIN = 25


class AdaptiveRefinement(Refinement):
    """Active learning that looks for every failure mode and stops by itself.

    After a small first design, each run does one of three jobs:

    - **Learn**: it goes where it removes most doubt about the probability.
    - **Explore**: it rules out modes in directions where no run has been, whatever the surrogate
      believes. A probe that fails unexpectedly is traced back to its mode.
    - **Test**: once the error looks small, it is drawn at random from the predicted surface g = 0.
      The study stops when the interval survives several such tests.

    The default regressor is `PCKrigingRegressor`. With any other, such a process still chooses
    those runs; further ones then go where the two disagree, until they agree or progress stalls.
    The budget is 250 runs. The accuracy is the study's `tol`.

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
        return _BUDGET

    def _refine(self, study: Study, ledger: StandardLedger) -> str:
        run_first_design(study, ledger, rest_of_first_design(study, study.U))
        stop_reason = _Learner(study, ledger).run()
        if stop_reason == "converged" and not study.surrogate_is_reference:
            return _align(study, ledger)
        return stop_reason

    def _suggest(self, study: Study, n_points: int | None, excluded: Array) -> Array:
        return suggest(study, n_points, excluded)


class _Learner:
    """The loop that makes the reference process accurate."""

    def __init__(self, study: Study, ledger: StandardLedger) -> None:
        self._study, self._ledger = study, ledger
        self._suspects: list[Array] = []
        self._traced: list[Array] = []
        # The tests since the error last looked large.
        self._tested = study.U[:0]
        self._n_tests = 4 + study.n_inputs // 8
        self._n_passed = self._n_vain_descents = 0

    def run(self) -> str:
        study, ledger, step = self._study, self._ledger, 0
        while len(study.avoided) <= max(_MOST_IN_VAIN, len(study.X)):
            size, last = _batch_size(study, ledger), self._n_passed >= self._n_tests
            search = last or 0 < self._n_passed <= size or step % _SEARCH_EVERY < size
            belief = study.assess(FINAL_SAMPLE if last else _STEP_SAMPLE, search)
            study.record(belief.probability, belief.interval)
            step += size
            accurate = _is_accurate(belief, study.tol)
            ready = accurate or belief.relative_error < EXPLORE_BELOW or step > ledger.remaining / 2
            study.explored, aimed = False, study.U[:0]
            if ready and self._bound_breakdowns(belief, size):
                self._n_passed *= not study.reference.breakdown
                continue
            if ready and self._trace(belief):
                self._n_passed = 0
                continue
            probing = probes(study, belief, size, self._traced, study.failed_U) if ready else aimed
            if ready and not len(probing) and self._descend(belief, size):
                self._n_passed = 0
                continue
            study.explored = ready and not len(probing)
            if study.explored and accurate and last and self._test_every_mode(belief, size):
                continue
            if study.explored and accurate and (last or not len(belief.best_runs)):
                study.tested = True
                return (
                    "converged" if belief.rare_probability else one_sided_stop(belief.rare_is_safe)
                )
            if n_aimed := (size - len(probing)) * bool(len(belief.best_runs) or not len(probing)):
                aimed = (
                    new_runs(study, belief.test_runs(study.rng, n_aimed), n_aimed, probing)
                    if accurate
                    else learning_runs(study, belief, n_aimed, probing)
                )
            n_answered = self._run(belief, probing, aimed)
            self._tested = np.vstack([self._tested, aimed]) if accurate else aimed[:0]
            passed = 0 if len(probing) else self._n_passed
            self._n_passed = passed + n_answered if accurate else max(passed - 2 * size, 0)
        return "wide_interval"

    def _run(self, belief: Assessment, probing: Array, aimed: Array) -> int:
        """Run probes and runs aimed at g = 0, and return how many of the latter were a test."""
        study, reference = self._study, self._study.reference
        margin = study.hiding_places(belief)[1]
        at_origin, *predicted = margin(np.vstack([np.zeros(study.n_inputs), probing]))
        Y = study.run(self._ledger, np.vstack([probing, aimed]))
        found = reference.latent(Y[: len(probing)]) * (-1 if belief.rare_is_safe else 1)
        self._suspects += list(
            probing[(found <= 0) & (predicted - found > _NOTABLE_MISS * abs(at_origin))]
        )
        reference.test(aimed, Y[len(probing) :])
        return int((~np.isnan(Y[len(probing) :, 0])).sum())

    def _test_every_mode(self, belief: Assessment, size: int) -> bool:
        """Test the modes that the random tests have passed over, and tell whether there were any.

        A mode whose size is badly underrated is the least likely to be drawn.
        """
        points = untested_modes(belief, self._tested)[:size]
        if len(points):
            self._tested = np.vstack([self._tested, points])
            self._run(belief, points[:0], points)
        return bool(len(points))

    def _bound_breakdowns(self, belief: Assessment, size: int) -> bool:
        """Run where the model may give no value although safety is predicted. Tell if it did."""
        study, checks = self._study, shadows(self._study, belief)[:size]
        points, weights = unsettled(study)
        if weights.sum() > study.tol * belief.probability:
            rows = study.rng.choice(len(points), 5 * size, p=weights / weights.sum())
            checks = new_runs(study, points[rows], size, checks)
        if len(checks):
            study.run(self._ledger, checks)
        return bool(len(checks))

    def _trace(self, belief: Assessment) -> bool:
        """Follow a probe that failed against prediction, and tell whether there was one."""
        while self._suspects:
            suspect = self._suspects.pop()
            if not is_explained(suspect, known_modes(belief, self._study.rng) + self._traced):
                self._traced.append(trace(self._study, self._ledger, suspect, belief))
                return True
        return False

    def _descend(self, belief: Assessment, size: int) -> bool:
        """Run where g looks lowest, since a bounded region escapes every probe. Tell if it did."""
        study, sign = self._study, -1 if belief.rare_is_safe else 1
        if (
            belief.rare_probability
            or study.has_run_in(belief.rare_is_safe)
            or self._n_vain_descents >= 2 * self._n_tests
        ):
            return False
        margin = study.hiding_places(belief)[1]
        normal = study.rng.standard_normal((300, study.n_inputs))
        n_levels = 2 + self._n_vain_descents % 4 * 2
        lowest = subset_simulation(margin, normal, margin(normal), study.rng, max_levels=n_levels)
        least = (sign * study.Y).min(axis=0)
        points = new_runs(study, lowest.points[lowest.values.argsort()], size, study.U[:0])
        improved = ((sign * study.run(self._ledger, points) < 0.9 * least) & (least > 0)).any()
        self._n_vain_descents = 0 if improved else self._n_vain_descents + 1 + size // 4 * 2
        return True


def _batch_size(study: Study, ledger: StandardLedger) -> int:
    """Return the size of the next batch. With nothing left, asking for a run ends the study."""
    return int(np.clip(ledger.remaining, 1, study.batch_size))


def _is_accurate(belief: Assessment, tol: float) -> bool:
    return belief.relative_error <= (0.8 * tol if belief.rare_probability else 1.0)


def _align(study: Study, ledger: StandardLedger) -> str:
    """Add runs where the user's surrogate contradicts the accurate reference."""
    belief = study.assess()
    allowed = study.tol * belief.rare_probability
    least, n_stalled = np.inf, 0
    while n_stalled < _PATIENCE:
        disputed, size = belief.disputes(study.surface), _batch_size(study, ledger)
        gap = float(disputed.sum())
        study.record(as_failure_probability(belief.rare_probability + gap, belief.rare_is_safe))
        total = np.abs(disputed).sum()
        if abs(gap) <= 0.4 * allowed and total <= 2 * allowed:
            return "converged"
        least, n_stalled = (total, 0) if total < 0.9 * least else (least, n_stalled + size)
        # A run that is plainly misjudged, on the side where most are, moves a regressor most.
        odds = np.abs(disputed) * np.sqrt(np.abs(belief.margins)) * (1 + 9 * (disputed * gap > 0))
        rows = study.rng.choice(len(odds), 20 * size, p=odds / odds.sum())
        study.run(ledger, new_runs(study, belief.points[rows], size, study.U[:0]))
    return "wide_interval"
