"""Run every outcome that matters, if the inputs are all discrete and few such are left.

The answer then rests on no surrogate at all.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State


def exhaust(state: State, size: int, pending: Array) -> Array:
    """Propose the likeliest outcomes that have not been run."""
    points, masses = state.unrun
    n_due = np.count_nonzero(np.cumsum(masses[::-1]) > SETTINGS.left_out * state.smallest)
    return unused(state, points[: n_due * (n_due <= SETTINGS.most_to_exhaust)], size, pending)
