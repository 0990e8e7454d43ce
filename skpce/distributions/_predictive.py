"""The law of the next test result, given those so far: a mixture over parameters and over kinds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions._scores import from_score
from skpce.distributions._spline_law import SplineLaw, knots_of, mixture_tails

# Doubt about the scale of ln x leaves a law no finite mean, which a chaos and the Nataf model need.
# A normal law that is cut off at 0 does the same to 1/x, and would have a model run at next to no
# strength. So past this score, a probability of 3e-5, the logarithm of the distance from the
# median, or from 0, changes by at most so much for each unit of the score, or as the best fit's.
_EXACT_REACH = 4.0
_MOST_GROWTH = 1.0


class PredictiveLaw(SplineLaw):
    """The law that `fit_marginal` returns.

    Parameters
    ----------
    mixtures : sequence of (frozen distribution, ndarray)
        For each kind, its plausible laws as arrays, and their weights. All weights sum to 1.
    best : frozen distribution
        The likeliest single law.
    is_positive : bool
        Whether to leave out what lies below 0.
    n_results : int
        How many results it rests on.
    """

    def __init__(
        self, mixtures: Sequence[tuple[Any, Array]], best: Any, is_positive: bool, n_results: int
    ) -> None:
        def whole_tails(x: Array, is_upper: Array) -> Array:
            return np.sum([mixture_tails(*one, x, is_upper) for one in mixtures], axis=0)

        cut = whole_tails(np.zeros(1), np.array([False]))[0] if is_positive else 0.0

        def tails(x: Array, is_upper: Array) -> Array:
            whole = whole_tails(x, is_upper)
            kept = whole - cut * ~is_upper
            # Right above 0, that difference is mere round-off.
            return np.where(kept > 1e-9 * whole, kept, 0.0) / (1 - cut)

        self.n_results = n_results
        self._support = (0.0 if is_positive else -np.inf, np.inf)
        below = best.cdf(self._support[0])
        usual = best.ppf(below + (1 - below) * np.array([0.16, 0.5, 0.84]))
        values, self._scores = knots_of(tails, self._support, usual)
        self._values = _with_finite_moments(values, self._scores, best, is_positive)
        low, high = np.interp([-3.09, 3.09], self._scores, self._values)
        self._label = f"predictive(from {n_results} results, 99.8% in {low:.6g} to {high:.6g})"

    def _knots(self) -> tuple[Array, Array]:
        return self._values, self._scores


def results_behind(law: Any) -> int | None:
    """Return how many results a law rests on, or the least of its parts does; None if stated."""
    if isinstance(law, PredictiveLaw):
        return law.n_results
    inner = [getattr(law, name) for name in ("law", "_parent") if hasattr(law, name)]
    counts = map(results_behind, [*inner, *getattr(law, "_parts", ())])
    return min(filter(None, counts), default=None)


def _with_finite_moments(values: Array, z: Array, best: Any, is_positive: bool) -> Array:
    """Return the knots' values, with the far ones drawn in where they grow too quickly."""
    values = values.copy()
    median = np.interp(0, z, values)
    for side in (-1, 1):
        rows = np.flatnonzero(side * z > _EXACT_REACH)[::side]
        if len(rows) < 2:
            continue
        # Towards 0, what grows is the inverse of the distance.
        power, origin, of_best = (
            (-1, 0.0, 0.0) if is_positive and side < 0 else (1, median, best.median())
        )
        growth = power * np.diff(np.log(np.abs(values[rows] - origin)))
        allowed = power * np.diff(np.log(np.abs(from_score(best, z[rows]) - of_best)))
        # A best fit that reaches below 0 says nothing of the way there.
        allowed *= power > 0 or best.support()[0] == 0
        allowed = np.fmax(_MOST_GROWTH * np.abs(np.diff(z[rows])), allowed)
        factors = np.exp(power * np.cumsum(np.minimum(growth, allowed)))
        values[rows[1:]] = origin + (values[rows[0]] - origin) * factors
    return values
