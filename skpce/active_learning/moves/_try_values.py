"""Try each stated value of an input, and each of its rare tails, at least once.

The user has stated an accidental load or a third class of soil because it may matter, and no run
without it says anything of it.
"""

import numpy as np

from skpce._typing import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.distributions import Slabs
from skpce.rare_events import index_of


def try_values(state: State, size: int, pending: Array) -> Array:
    """Propose a run of each untried value, with the other inputs moved towards a known mode."""
    chosen, radius = pending[:0], index_of(state.estimate.probability or 0.5)
    slabs = untried_values(state, pending)
    for row, (normal, centre) in enumerate(zip(slabs.normals, slabs.centres, strict=True)):
        if len(chosen) < size and not slabs.hold(chosen)[:, row].any():
            mode = np.vstack([state.modes, 0 * normal])[0]
            across = mode - normal * (mode @ normal)
            room = np.sqrt(max(radius**2 - centre @ centre, 0))
            point = centre + across * room / (np.linalg.norm(across) + 1e-9)
            chosen = np.vstack([chosen, unused(state, point[None], 1, np.r_[pending, chosen])])
    return chosen


def untried_values(state: State, pending: Array) -> Slabs:
    """Return the values and the rare tails that could matter and have no run."""
    steps, least = state.options.steps, SETTINGS.left_out * state.smallest
    slabs = steps.branches(least, SETTINGS.most_values) + steps.strata
    is_tried = slabs.hold(np.vstack([state.runs.U, pending])).any(axis=0)
    return slabs[~is_tried & (slabs.probabilities > least)]
