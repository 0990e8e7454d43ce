"""Runs at the cheaper designs that the surrogate has ruled out without a run near them.

A surrogate can be sure and wrong between its runs, and so hide a separate region of safe designs,
such as lies beyond a resonance. These runs are therefore spread by distance, and not by its doubt.
"""

from collections.abc import Sequence

import numpy as np

from skpce._utils import Array
from skpce.distributions import Embedding, Steps
from skpce.learning import Runs, distances_to_nearest
from skpce.optimization._reserve import Reserve
from skpce.optimization._search import Design
from skpce.optimization._space import DesignSpace
from skpce.optimization._start import physical
from skpce.optimization._state import Asked, OptimumState

# An optimisation surveys at most so many designs. They leave only small gaps in the range of one
# variable, and no affordable number would cover several.
_MOST_DESIGNS = 8
# A design stands for those within this distance in the unit cube.
_SAME_DESIGN = 1 / (2 * _MOST_DESIGNS)
# In the standard deviations of all designs. A run this near to a point can take its place.
_SAME_RUN = 0.1


def survey(space: DesignSpace, state: OptimumState, design: Design) -> Asked:
    """Return a run for each of a few unseen designs that would beat this one if they were safe."""
    candidates = space.spread
    if design.is_safe_enough:
        costs = np.array([space.cost(point) for point in candidates])
        candidates = candidates[costs < space.cost(design.point)]
    seen = np.array([design.point, *state.surveyed, *(step.point for step in state.history)])
    gaps = distances_to_nearest(candidates, seen)
    X = state.knowledge.runs.X[:0]
    points: list[Array] = []
    while len(state.surveyed) + len(points) < _MOST_DESIGNS and (gaps > _SAME_DESIGN).any():
        point = candidates[gaps.argmax()]
        gaps = np.minimum(gaps, np.linalg.norm(candidates - point, axis=1))
        run = _critical_run(space.embedding(point), design.reserves)
        if not _are_made(space, run, state.knowledge.runs).all():
            X = np.vstack([X, run])
            points.append(point)
    return Asked(X, (), designs=points)


def surveyed_by(space: DesignSpace, asked: Asked, new: Runs) -> list[Array]:
    """Return the designs whose runs were made, since a store may have given others instead."""
    are_made = _are_made(space, asked.X, new)
    return [point for point, is_made in zip(asked.designs, are_made, strict=True) if is_made]


def _are_made(space: DesignSpace, X: Array, runs: Runs) -> Array:
    return distances_to_nearest(space.whole.to_standard(X), runs.U) < _SAME_RUN


def _critical_run(embedding: Embedding, reserves: Sequence[Reserve]) -> Array:
    """Return the likeliest run at the target's quantile of the requirement that is least met.

    The margin there is about 0 in a design that is just safe enough, so one run tests the design.
    """
    reserve = min(reserves, key=lambda reserve: reserve(embedding))
    margins = reserve.margins(embedding)
    beyond = reserve.points[margins <= reserve.quantiles(margins, np.zeros(1))[0]]
    likeliest = beyond[[np.linalg.norm(beyond, axis=1).argmin()]]
    return physical(embedding, Steps(embedding.joint).snapped(likeliest))
