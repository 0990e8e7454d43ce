"""A search for failure in half-spaces that subset simulation would never enter.

Subset simulation follows the slope of g. A rare event has none: g is flat until the event occurs.
So each such half-space, and each likely intersection of them, is searched on its own.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from skpce._typing import Array, BatchFunction
from skpce.rare_events._subset import subset_simulation

# A stratum is searched down to this share of the probability that has been found, or the second.
_LEAST_SHARE, _LEAST_PROBABILITY = 1e-3, 1e-12
# At most so many strata of several half-spaces: joint events found against time.
_MOST_INTERSECTIONS = 15


def search_strata(
    g: BatchFunction, tails: Array, normal: Array, rng: np.random.Generator, found: float
) -> Iterator[tuple[Array, Array]]:
    """Yield failure points and their rough weights for each stratum, the likeliest first.

    Each of the `tails` is the point of a half-space that is nearest to the origin. `normal` is a
    standard-normal sample, and `found` the probability that a plain search has found.
    """
    for probability, feet in _strata(tails):
        least = max(_LEAST_SHARE * found, _LEAST_PROBABILITY)
        if probability < least:
            return

        def inside(U: Array, feet: Array = feet) -> Array:
            return g(_conditioned(U, feet))

        n_levels = max(math.ceil(math.log10(probability / least)) - 1, 0)
        subset = subset_simulation(inside, normal, inside(normal), rng, max_levels=n_levels)
        points = _conditioned(subset.points[subset.values <= 0], feet)
        found += probability * subset.probability
        yield points, np.full(len(points), probability * subset.level_probability / len(normal))


def _strata(tails: Array) -> Iterator[tuple[float, Array]]:
    """Yield probabilities and feet, as if the half-spaces were independent."""
    distances = np.linalg.norm(tails, axis=1)
    chances, units = special.ndtr(-distances), tails / distances[:, None]
    heap: list[tuple[float, tuple[int, ...]]] = [(-p, (row,)) for row, p in enumerate(chances)]
    heapq.heapify(heap)
    n_left = _MOST_INTERSECTIONS
    while heap:
        negated, rows = heapq.heappop(heap)
        if len(rows) > 1 and (n_left := n_left - 1) < 0:
            continue
        yield -negated, tails[list(rows)]
        for row in range(rows[-1] + 1, len(tails)):
            # Two half-spaces of one input are nested, or do not meet.
            if (np.abs(units[list(rows)] @ units[row]) < 1 - 1e-9).all():
                heapq.heappush(heap, (negated * chances[row], (*rows, row)))


def _conditioned(U: Array, feet: Array) -> Array:
    """Map standard-normal points to points of that law within the half-spaces."""
    for foot in feet:
        distance = np.linalg.norm(foot)
        along = U @ foot / distance
        moved = -special.ndtri_exp(special.log_ndtr(-distance) + special.log_ndtr(-along))
        U = U + np.outer(moved - along, foot / distance)
    return U
