"""Run each input at its extremes, with the others at their medians."""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._axes import unvisited_extremes
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State


def probe_axes(state: State, size: int, pending: Array) -> Array:
    """Propose the extremes that no run has visited, once it is known how far out they matter."""
    if not state.is_located:
        return np.empty((0, state.n_inputs))
    return unused(state, unvisited_extremes(state, pending), size, pending)
