"""Descend to where g looks lowest, while nothing has failed and nothing is predicted to.

A bounded failure region escapes every probe, but the slope of g leads to it.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.rare_events import subset_simulation


def descend(state: State, size: int, pending: Array) -> Array:
    """Propose the lowest points of the surrogate, among ever less likely ones in turn."""
    # Under a target, `check_reserve` goes to the lowest points that could matter.
    if state.room or state.estimate.probability or state.has_failed or not state.is_accurate:
        return pending[:0]
    rng, margin = state.rng("descend"), state.surrogate.mean
    normal = rng.standard_normal((300, state.n_inputs))
    n_levels = 2 + 2 * (len(state.runs) // state.options.batch_size % 4)
    lowest = subset_simulation(margin, normal, margin(normal), rng, max_levels=n_levels)
    return unused(state, lowest.points[np.argsort(lowest.values)], size, pending)
