"""A search for failure in strata that subset simulation would never enter.

Subset simulation follows the slope of g. A rare event has none: g is flat until the event occurs.
So each such stratum, and each likely intersection of them, is searched on its own.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Any, Protocol, Self

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.rare_events._subset import subset_simulation

# A stratum is searched down to this share of the probability that has been found, or the second.
_LEAST_SHARE = 1e-3
_LEAST_PROBABILITY = 1e-12
# At most so many intersections are searched: joint events found against time.
_MOST_INTERSECTIONS = 15


class Strata(Protocol):
    """Regions of standard space that are each bounded along one of the `normals`."""

    @property
    def normals(self) -> Array:
        """Their unit normals."""

    @property
    def probabilities(self) -> Array:
        """Their probabilities."""

    def conditioned(self, U: Array) -> Array:
        """Map standard-normal points into all of them."""

    def __getitem__(self, rows: Any) -> Self: ...

    def __len__(self) -> int: ...


def search_strata(
    g: BatchFunction, strata: Strata, normal: Array, rng: np.random.Generator, found: float
) -> Iterator[tuple[Array, Array]]:
    """Yield failure points and their rough weights for each stratum, the likeliest first.

    `normal` is a standard-normal sample, and `found` the probability that a plain search found.
    """
    for probability, chosen in _intersections(strata):
        least = max(_LEAST_SHARE * found, _LEAST_PROBABILITY)
        if probability < least:
            return

        def inside(U: Array, chosen: Strata = chosen) -> Array:
            return g(chosen.conditioned(U))

        n_levels = max(math.ceil(math.log10(probability / least)) - 1, 0)
        subset = subset_simulation(inside, normal, inside(normal), rng, max_levels=n_levels)
        points = chosen.conditioned(subset.points[subset.values <= 0])
        found += probability * subset.probability
        yield points, np.full(len(points), probability * subset.level_probability / len(normal))


def _intersections(strata: Strata) -> Iterator[tuple[float, Strata]]:
    """Yield single strata and sets of them, with their probability if they were independent."""
    chances = strata.probabilities
    normals = strata.normals
    heap: list[tuple[float, tuple[int, ...]]] = [(-p, (row,)) for row, p in enumerate(chances)]
    heapq.heapify(heap)
    n_left = _MOST_INTERSECTIONS
    while heap:
        negated, rows = heapq.heappop(heap)
        if len(rows) > 1 and (n_left := n_left - 1) < 0:
            continue
        yield -negated, strata[list(rows)]
        for row in range(rows[-1] + 1, len(strata)):
            # Two strata of one input are nested, or do not meet.
            if (np.abs(normals[list(rows)] @ normals[row]) < 1 - 1e-9).all():
                heapq.heappush(heap, (negated * chances[row], (*rows, row)))
