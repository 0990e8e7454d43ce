"""Descend to where g looks lowest, while nothing has failed and nothing is predicted to.

A bounded failure region escapes every probe, but the slope of g leads to it.
"""

import numpy as np

from skpce.learning import Batch
from skpce.rare_events import subset_simulation
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate


def descend(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the lowest points of the surrogate, among ever less likely ones in turn."""
    if state.estimate.probability or state.has_failed or not is_accurate(state, tolerances):
        return batch
    rng = state.rng("descend")
    margin = state.surrogate.mean
    normal = rng.standard_normal((300, state.n_inputs))
    # From step to step, the search reaches probabilities of 1e-2, 1e-4, 1e-6 and 1e-8.
    n_levels = 2 + 2 * (len(state.runs) // state.options.batch_size % 4)
    lowest = subset_simulation(margin, normal, margin(normal), rng, max_levels=n_levels)
    return batch.adding(lowest.points[np.argsort(lowest.values)], "explore")
