"""Importance sampling for a failure region of any shape.

Subset simulation finds the region, a Gaussian mixture is fitted to it and improved on pilot
samples, and fresh samples of that mixture give an unbiased estimate.
"""

import math
from dataclasses import dataclass

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.rare_events._measure import Measure
from skpce.rare_events._mixture import Mixture
from skpce.rare_events._strata import Strata, search_strata
from skpce.rare_events._subset import MAX_LEVELS, subset_simulation

# Above this probability the safe region is the rare one, and is integrated instead.
MOSTLY_FAILING = 0.9
_MAX_BATCH = 50_000
_MAX_KEPT = 20_000
_N_PER_STRATUM = 300


@dataclass(frozen=True)
class Estimate:
    """A failure probability, and a sample of the rarer of the failure and the safe region.

    Attributes
    ----------
    rare_probability, std : float
        The probability of the rarer region, and its standard error.
    rare_is_safe : bool
        Whether that is the safe region.
    points, weights : ndarray
        A weighted sample of it; empty if none was found.
    bound : float
        If none was found, the probability of the last region that was searched.
    mixture : Mixture or None
        The sampling density.
    unknown : float
        The probability of the points where g is NaN. The estimate is conditional on the others.
    """

    rare_probability: float
    std: float
    rare_is_safe: bool
    points: Array
    weights: Array
    bound: float = math.nan
    mixture: Mixture | None = None
    unknown: float = 0.0

    @property
    def probability(self) -> float:
        """The probability of failure."""
        return as_failure_probability(self.rare_probability, self.rare_is_safe)


def as_failure_probability(rare: float, rare_is_safe: bool) -> float:
    """Turn the probability of the rare region into that of failure, within [0, 1]."""
    rare = float(np.clip(rare, 0, 1))
    return 1 - rare if rare_is_safe else rare


def as_failure_interval(lower: float, upper: float, rare_is_safe: bool) -> tuple[float, float]:
    """Do the same for an interval."""
    lower, upper = (as_failure_probability(end, rare_is_safe) for end in (lower, upper))
    return (upper, lower) if rare_is_safe else (lower, upper)


def safe_side(values: Array) -> Array:
    """Return values that are at most 0 exactly where `values` are above 0."""
    return np.where(values == 0, np.finfo(float).tiny, -values)


def sum_over(g: BatchFunction, points: Array, masses: Array) -> Estimate:
    """Return P(g <= 0) exactly, where these are all the points and their probabilities."""
    fails = g(points) <= 0
    return Estimate(float(masses[fails].sum()), 0.0, False, points[fails], masses[fails])


def estimate_probability(
    g: BatchFunction,
    n_inputs: int,
    rng: np.random.Generator,
    *,
    relative_std: float,
    max_calls: int | None = None,
    n_per_level: int = 1000,
    n_pilots: int = 2,
    hint: Mixture | None = None,
    fixed: Mixture | None = None,
    rare_is_safe: bool | None = None,
    strata: Strata | None = None,
    measure: Measure | None = None,
) -> Estimate:
    """Estimate P(g <= 0) to a coefficient of variation of `relative_std`, or `max_calls`.

    The default `max_calls` suits a surrogate.
    `hint` is a density that may reach parts of the rare region which subset simulation misses.
    Half of the points are drawn from the `fixed` one, which is not fitted anew.
    `rare_is_safe` fixes which region that is. `strata` are searched too, by `search_strata`.
    The `measure` is the law of the points; by default the standard normal one.
    """
    measure = measure or Measure(n_inputs)
    if max_calls is None:
        max_calls = int(np.clip(25 / relative_std**2, 100_000, 5_000_000)) * measure.oversampling
    points = measure.sample(n_per_level, rng)
    values = g(points)
    known = float(np.mean(~np.isnan(values)))
    if rare_is_safe is None:
        rare_is_safe = bool(np.mean(values <= 0) > MOSTLY_FAILING * known)
    n_calls = n_per_level
    unknown = 0.0

    def margin(U: Array) -> Array:
        nonlocal n_calls
        n_calls += len(U)
        return safe_side(g(U)) if rare_is_safe else g(U)

    max_levels = min(MAX_LEVELS, max_calls // n_per_level - 2)
    values = safe_side(values) if rare_is_safe else values
    subset = subset_simulation(margin, points, values, rng, max_levels=max_levels, measure=measure)
    probability = subset.probability
    points = subset.points[subset.values <= 0]
    weights = np.full(len(points), probability / max(len(points), 1))
    if strata:
        normal = rng.standard_normal((min(n_per_level, _N_PER_STRATUM), n_inputs))
        for further, masses in search_strata(margin, strata, normal, rng, probability):
            points = np.concatenate([points, further])
            weights = np.concatenate([weights, masses * measure.ratio(further)])
            if n_calls > max_calls / 2:
                break
        order = rng.permutation(len(points))
        points, weights, probability = points[order], weights[order], min(weights.sum(), 1.0)
    if hint := hint.blended(fixed) if hint else fixed:
        hinted = hint.sample(2 * n_per_level, rng)
        hinted = hinted[margin(hinted) <= 0]
        points = np.concatenate([points, hinted])
        weights = (
            np.concatenate(
                [weights, hint.weights(hinted) * measure.ratio(hinted) / (2 * n_per_level)]
            )
            / 2
        )
        order = rng.permutation(len(points))
        points, weights, probability = points[order], weights[order], min(weights.sum(), 1.0)
    if not probability:
        points = points[:0]
        weights = weights[:0]
        bound = subset.level_probability * 3 / n_per_level
        return Estimate(0.0, math.nan, rare_is_safe, points, weights, bound, None, 1 - known)

    def draw(mixture: Mixture, n_points: int) -> tuple[Array, Array]:
        nonlocal unknown
        U = mixture.sample(n_points, rng)
        # A model need not survive inputs that cannot matter.
        U = U[np.linalg.norm(U, axis=1) <= measure.reach(probability)]
        margins = margin(U) if len(U) else np.empty(0)
        unknown += mixture.weights(U[np.isnan(margins)]).sum()
        U = U[margins <= 0]
        return U, mixture.weights(U) * measure.ratio(U)

    mixture = measure.fit_mixture(points, weights, probability, rng).blended(fixed)
    for _ in range(min(n_pilots, (max_calls - n_calls) // (2 * n_per_level))):
        pilot_points, pilot_weights = draw(mixture, n_per_level)
        # Earlier samples stay in, so that one unlucky pilot cannot lose a mode.
        points = np.concatenate([pilot_points, points])
        weights = np.concatenate([pilot_weights / n_per_level, weights / 2])
        order = rng.permutation(len(points))
        mixture = measure.fit_mixture(points[order], weights[order], probability, rng).blended(
            fixed
        )

    kept: list[tuple[Array, Array]] = []
    n_drawn = 0
    total = 0.0
    total_square = 0.0
    unknown = 0.0
    n_next = n_per_level
    while (n_points := min(n_next, _MAX_BATCH, max_calls - n_calls)) > 0:
        batch = draw(mixture, n_points)
        if sum(len(earlier) for earlier, _ in kept) < _MAX_KEPT:
            kept.append(batch)
        n_drawn += n_points
        total = total + batch[1].sum()
        total_square = total_square + batch[1] @ batch[1]
        variance_ratio = n_drawn * total_square / total**2 - 1 if total else math.inf
        if variance_ratio <= n_drawn * relative_std**2:
            break
        n_next = int(np.clip(variance_ratio / relative_std**2 - n_drawn, 200, 4 * n_drawn))
    if not total:
        return Estimate(probability, math.inf, rare_is_safe, points, weights, mixture=mixture)
    points, weights = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    mean = float(min(total / n_drawn / known, 1.0))
    std = mean * math.sqrt(max(variance_ratio, 0) / n_drawn)
    unknown = max(unknown / n_drawn, 1 - known)
    return Estimate(mean, std, rare_is_safe, points, weights, mixture=mixture, unknown=unknown)
