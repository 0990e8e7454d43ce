"""Subset simulation (Au and Beck, 2001)."""

import math
from dataclasses import dataclass

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.rare_events._measure import Measure
from skpce.rare_events._proposals import Proposal

MAX_LEVELS = 18


@dataclass(frozen=True)
class SubsetResult:
    """The last level of a subset simulation.

    Attributes
    ----------
    level_probability : float
        Probability of the region that the last level samples. It bounds that of failure.
    points, values : ndarray
        The last level's sample, and g there.
    thresholds : ndarray
        The value of g that defines each level after the first.
    ancestors : ndarray
        The row of the first sample from which each point descends.
    """

    level_probability: float
    points: Array
    values: Array
    thresholds: Array
    ancestors: Array

    @property
    def probability(self) -> float:
        """The estimate of P(g <= 0)."""
        return self.level_probability * float(np.mean(self.values <= 0))

    @property
    def relative_std(self) -> float:
        """The coefficient of variation of `probability`; infinite if that is 0.

        Points of a chain are correlated, and so are the chains that descend from them. Only the
        families of the first sample's points are independent, so the variance is that of their
        shares of the failures.
        """
        failed = self.values <= 0
        if not failed.any():
            return math.inf
        shares = np.bincount(self.ancestors[failed], minlength=len(failed)) / failed.sum()
        return float(np.linalg.norm(shares - 1 / len(failed)))


def subset_simulation(
    g: BatchFunction,
    points: Array,
    values: Array,
    rng: np.random.Generator,
    *,
    p0: float = 0.1,
    max_levels: int = MAX_LEVELS,
    proposal: type[Proposal] = Proposal,
    measure: Measure | None = None,
) -> SubsetResult:
    """Move a standard-normal sample `points`, where g has `values`, into the failure region.

    Points are ranked by g and, where g ties, by falling distance from the origin. The levels stay
    nested events, and the sample crosses a plateau outwards instead of stalling on it. Points
    where g is NaN are left out, so the result is conditional on g having a value. The sample may
    also be that of another `measure`.
    """
    points = points[~np.isnan(values)]
    values = values[~np.isnan(values)]
    n_points = len(points)
    n_seeds = max(round(p0 * len(points)), 1)
    probability = 1.0
    thresholds = []
    ancestors = np.arange(n_points)
    mover = proposal()
    for _ in range(max_levels):
        norms = (points**2).sum(axis=1)
        order = np.lexsort((-norms, values))
        if values[order[n_seeds - 1]] <= 0:
            break
        # Counting the point that sets the threshold would bias each level by 1 / n_seeds.
        first_out = order[min(n_seeds, n_points - 1)]
        level = (values[first_out], norms[first_out])
        if not _in_level(values, norms, level).any():
            level = (values[first_out], np.nextafter(norms[first_out], -1))
        inside = _in_level(values, norms, level)
        probability *= inside.mean()
        thresholds.append(level[0])
        seeds = rng.permutation(np.flatnonzero(inside))
        ancestors = np.resize(ancestors[seeds], n_points)
        points, values = _grow_chains(
            g, points[seeds], values[seeds], level, n_points, mover, rng, measure
        )
    return SubsetResult(float(probability), points, values, np.array(thresholds), ancestors)


def _in_level(values: Array, norms: Array, level: tuple[float, float]) -> Array:
    return (values < level[0]) | ((values == level[0]) & (norms > level[1]))


def _grow_chains(
    g: BatchFunction,
    seeds: Array,
    seed_values: Array,
    level: tuple[float, float],
    n_points: int,
    mover: Proposal,
    rng: np.random.Generator,
    measure: Measure | None,
) -> tuple[Array, Array]:
    """Advance one Markov chain from each seed, all in step, until there are `n_points`."""
    points = [seeds]
    values = [seed_values]
    is_weighed = measure is not None and not measure.is_normal
    ratios = measure.ratio(seeds) if measure else np.ones(len(seeds))
    for move in range(1, math.ceil(n_points / len(seeds))):
        n_chains = min(len(seeds), n_points - move * len(seeds))
        current = points[-1][:n_chains]
        current_values = values[-1][:n_chains]
        proposed = mover.move(current, rng)
        proposed_values = g(proposed)
        accepted = _in_level(proposed_values, (proposed**2).sum(axis=1), level)
        if measure and is_weighed:
            # The move keeps the normal law, so Metropolis's rule needs only the ratio to that.
            proposed_ratios = measure.ratio(proposed)
            accepted &= rng.random(n_chains) * ratios[:n_chains] < proposed_ratios
            ratios = np.where(accepted, proposed_ratios, ratios[:n_chains])
        points.append(np.where(accepted[:, None], proposed, current))
        values.append(np.where(accepted, proposed_values, current_values))
        mover.learn(accepted.mean(), move)
    return np.concatenate(points), np.concatenate(values)
