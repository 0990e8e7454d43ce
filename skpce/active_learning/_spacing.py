"""Keeping new runs apart from those that are made or planned."""

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.active_learning._state import State
from skpce.basis import row_blocks
from skpce.surrogates import SAME_RUN

# In standard deviations. A point this near to a planned or valueless run would repeat its fate.
_REPEAT = 0.02


def gaps(points: Array, others: Array) -> Array:
    """Return the distance from each point to the nearest of the others; infinity if none."""
    nearest = np.full(len(points), np.inf)
    for rows in row_blocks(len(others), max(len(points), 1), 2**22):
        nearest = np.minimum(nearest, cdist(points, others[rows]).min(axis=1, initial=np.inf))
    return nearest


def unused(state: State, candidates: Array, size: int, pending: Array) -> Array:
    """Return the first `size` candidates, or fewer, that repeat no run and no `pending` point."""
    runs, joint = state.runs, state.options.joint
    candidates, chosen = candidates[: 20 * size], candidates[:0]
    if not len(candidates):
        return chosen
    # Points at one point mass, or far out in a bounded input, are one physical point.
    rounded = joint.to_standard(joint.from_standard(np.vstack([candidates, pending])))
    shunned = np.vstack([rounded[len(candidates) :], runs.valueless.U])
    for point, place in zip(candidates[:, None], rounded[:, None], strict=False):
        if len(chosen) == size:
            break
        if gaps(place, shunned)[0] >= _REPEAT and gaps(place, runs.U)[0] >= SAME_RUN:
            chosen, shunned = np.vstack([chosen, point]), np.vstack([shunned, place])
    return chosen
