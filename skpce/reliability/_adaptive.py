"""Runs chosen one at a time, where they teach most about the probability."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skpce._typing import Array, BatchFunction
from skpce.rare_events._subset import subset_simulation
from skpce.reliability._assessment import Assessment
from skpce.reliability._exploration import Explorer, first_design
from skpce.reliability._ledger import StandardLedger
from skpce.reliability._stops import one_sided_stop
from skpce.reliability._study import FINAL_SAMPLE, Refinement, Study, check_first_design
from skpce.reliability._tracing import are_several, is_explained, known_modes, trace
from skpce.surrogates._kriging import PCKrigingRegressor

_BUDGET = 250
_STEP_SAMPLE = 3000
_SEARCH_EVERY = 8
# Probes are placed by the probability, so they wait until it is known this well.
_EXPLORE_BELOW = 0.3
# A failed probe is traced if it was mispredicted by this share of the margin at the origin.
_NOTABLE_MISS = 0.3
_PATIENCE = 80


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

    def _budget(self, n_inputs: int) -> int:
        return _BUDGET

    def _refine(self, study: Study, ledger: StandardLedger) -> str:
        design = _top_up(first_design(study.n_inputs, study.rng), study.U)
        check_first_design(ledger, design)
        study.run(ledger, design)
        stop_reason = _Learner(study, ledger).run()
        if stop_reason == "converged" and not study.surrogate_is_reference:
            return _align(study, ledger)
        return stop_reason


class _Learner:
    """The loop that makes the reference process accurate."""

    def __init__(self, study: Study, ledger: StandardLedger) -> None:
        self._study, self._ledger = study, ledger
        self._suspects: list[Array] = []
        self._traced: list[Array] = []
        self._n_tests = 4 + study.n_inputs // 8
        self._n_passed = self._n_vain_descents = 0
        self._narrow: Explorer | None = None

    def run(self) -> str:
        study, ledger, step = self._study, self._ledger, 0
        while True:
            last = self._n_passed >= self._n_tests
            search = last or self._n_passed == 1 or step % _SEARCH_EVERY == 0
            belief = study.assess(FINAL_SAMPLE if last else _STEP_SAMPLE, search)
            study.record(belief.probability, belief.interval)
            step += 1
            accurate = _is_accurate(belief, study.tol)
            ready = (
                accurate or belief.relative_error < _EXPLORE_BELOW or step > ledger.remaining / 2
            )
            study.explored = False
            if ready and self._explore(belief):
                self._n_passed = 0
                continue
            study.explored = ready
            if accurate and (last or not len(belief.best_runs)):
                study.tested = True
                return (
                    "converged" if belief.rare_probability else one_sided_stop(belief.rare_is_safe)
                )
            self._n_passed = self._n_passed + 1 if accurate else max(self._n_passed - 2, 0)
            candidates = belief.test_runs(study.rng) if accurate else belief.best_runs
            point, reference = _first_new(candidates, study, ledger), study.reference
            test = reference.surprise(point, study.run(ledger, point))[0]
            reference.update(study.X, study.y, test)

    def _explore(self, belief: Assessment) -> bool:
        """Trace a suspect or run a probe, and tell whether there was any to do."""
        study, ledger = self._study, self._ledger
        while self._suspects:
            suspect = self._suspects.pop()
            if not is_explained(suspect, known_modes(belief, study.rng) + self._traced):
                self._traced.append(trace(study, ledger, suspect, belief))
                return True
        safe, margin, smallest = study.hiding_places(belief)
        probe = study.explorer.probe(safe, margin, smallest)
        if probe is None:
            # A model that has shown two modes may well have more, so it gets a closer search.
            if self._narrow is None and are_several(known_modes(belief, study.rng) + self._traced):
                self._narrow = Explorer(study.n_inputs, study.rng, narrow=True)
            if self._narrow is not None:
                probe = self._narrow.probe(safe, margin, smallest)
        if probe is None or not ledger.count_new(study.joint.from_standard(probe[None])):
            return not study.has_run_in(belief.rare_is_safe) and self._descend(belief, margin)
        at_origin, predicted = margin(np.array([np.zeros_like(probe), probe]))
        reference = study.reference
        value = study.run(ledger, probe[None])
        found = reference.latent(value)[0] * (-1 if belief.rare_is_safe else 1)
        if found <= 0 and predicted - found > _NOTABLE_MISS * abs(at_origin):
            self._suspects.append(probe)
        return True

    def _descend(self, belief: Assessment, margin: BatchFunction) -> bool:
        """Run where g looks lowest, since a bounded region escapes every probe. Tell if it did."""
        study, sign = self._study, -1 if belief.rare_is_safe else 1
        if belief.rare_probability or self._n_vain_descents >= 2 * self._n_tests:
            return False
        normal = study.rng.standard_normal((300, study.n_inputs))
        n_levels = 2 + self._n_vain_descents % 4 * 2
        lowest = subset_simulation(margin, normal, margin(normal), study.rng, max_levels=n_levels)
        least = (sign * study.y).min()
        point = _first_new(lowest.points[lowest.values.argsort()], study, self._ledger)
        improved = sign * study.run(self._ledger, point)[0] < 0.9 * least
        self._n_vain_descents = 0 if improved else self._n_vain_descents + 1
        return True


def _is_accurate(belief: Assessment, tol: float) -> bool:
    return belief.relative_error <= (0.8 * tol if belief.rare_probability else 1.0)


def _align(study: Study, ledger: StandardLedger) -> str:
    """Add runs where the user's surrogate contradicts the accurate reference."""
    belief = study.assess()
    allowed = study.tol * belief.rare_probability
    least, n_stalled = np.inf, 0
    while n_stalled < _PATIENCE:
        disputed = belief.disputes(study.surface)
        gap = float(disputed.sum())
        rare = belief.rare_probability + gap
        study.record(min(1 - rare if belief.rare_is_safe else rare, 1.0))
        total = np.abs(disputed).sum()
        if abs(gap) <= 0.4 * allowed and total <= 2 * allowed:
            return "converged"
        least, n_stalled = (total, 0) if total < 0.9 * least else (least, n_stalled + 1)
        # A run that is plainly misjudged, on the side where most are, moves a regressor most.
        odds = np.abs(disputed) * np.sqrt(np.abs(belief.margins)) * (1 + 9 * (disputed * gap > 0))
        rows = study.rng.choice(len(odds), 20, p=odds / odds.sum())
        study.run(ledger, _first_new(belief.points[rows], study, ledger))
    return "wide_interval"


def _top_up(design: Array, U: Array) -> Array:
    """Return the part of the first design that the given runs leave to do."""
    if not len(U):
        return design
    gaps = cdist(design, U).min(axis=1)
    n_missing = max(len(design) - len(np.unique(U, axis=0)), 0)
    return design[np.sort(np.argsort(-gaps)[:n_missing])]


def _first_new(candidates: Array, study: Study, ledger: StandardLedger) -> Array:
    """Return the first candidate that has not been run, or else a random point."""
    for candidate in candidates[:20, None]:
        if ledger.count_new(study.joint.from_standard(candidate)):
            return candidate
    return 2 * study.rng.standard_normal((1, study.n_inputs))
