"""Subset simulation with adaptive conditional sampling (Papaioannou et al., 2015)."""

import math
from dataclasses import dataclass

import numpy as np

from skpce._typing import Array, BatchFunction

MAX_LEVELS = 18
_TARGET_ACCEPTANCE = 0.44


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
    """

    level_probability: float
    points: Array
    values: Array
    thresholds: Array

    @property
    def probability(self) -> float:
        """The estimate of P(g <= 0)."""
        return self.level_probability * float(np.mean(self.values <= 0))


def subset_simulation(
    g: BatchFunction,
    points: Array,
    values: Array,
    rng: np.random.Generator,
    *,
    p0: float = 0.1,
    max_levels: int = MAX_LEVELS,
) -> SubsetResult:
    """Move a standard-normal sample `points`, where g has `values`, into the failure region.

    Points are ranked by g and, where g ties, by falling distance from the origin. The levels stay
    nested events, and the sample crosses a plateau outwards instead of stalling on it.
    """
    n_points, n_seeds = len(points), max(round(p0 * len(points)), 1)
    probability, thresholds, step = 1.0, [], 0.6
    for _ in range(max_levels):
        norms = (points**2).sum(axis=1)
        last = np.lexsort((-norms, values))[n_seeds - 1]
        if values[last] <= 0:
            break
        level = (values[last], norms[last])
        inside = _in_level(values, norms, level)
        probability *= inside.mean()
        thresholds.append(values[last])
        points, values, step = _grow_chains(
            g, points[inside], values[inside], level, n_points, step, rng
        )
    return SubsetResult(float(probability), points, values, np.array(thresholds))


def _in_level(values: Array, norms: Array, level: tuple[float, float]) -> Array:
    return (values < level[0]) | ((values == level[0]) & (norms >= level[1]))


def _grow_chains(
    g: BatchFunction,
    seeds: Array,
    seed_values: Array,
    level: tuple[float, float],
    n_points: int,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Advance one Markov chain from each seed, all in step, until there are `n_points`."""
    order = rng.permutation(len(seeds))
    points, values = [seeds[order]], [seed_values[order]]
    for move in range(1, math.ceil(n_points / len(seeds))):
        n_chains = min(len(seeds), n_points - move * len(seeds))
        current, current_values = points[-1][:n_chains], values[-1][:n_chains]
        # This proposal leaves the normal law invariant, so only the level can reject it.
        proposed = math.sqrt(1 - step**2) * current + step * rng.standard_normal(current.shape)
        proposed_values = g(proposed)
        accepted = _in_level(proposed_values, (proposed**2).sum(axis=1), level)
        points.append(np.where(accepted[:, None], proposed, current))
        values.append(np.where(accepted, proposed_values, current_values))
        step = min(step * math.exp((accepted.mean() - _TARGET_ACCEPTANCE) / math.sqrt(move)), 1.0)
    return np.concatenate(points), np.concatenate(values), step
