"""Descend to where g looks lowest, while nothing has failed and nothing is predicted to.

A bounded failure region escapes every probe, but the slope of g leads to it.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.rare_events import subset_simulation
from skpce.reliability._state import NEARER, State
from skpce.reliability._tolerances import Tolerances, is_accurate

# Each level of a search is ten times less likely than the last.
_MOST_LEVELS = 8


def descend(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the lowest points of the surrogate, among ever less likely ones in turn."""
    if state.estimate.probability or state.has_failed or not is_accurate(state, tolerances):
        return batch
    n_levels = 2 + 2 * (len(state.runs) // state.options.batch_size) % _MOST_LEVELS
    return batch.adding(_lowest_points(state, n_levels), "explore")


def has_a_hollow(state: State) -> bool:
    """Tell whether the surrogate is somewhere plainly nearer to failure than at any run."""
    lowest = _lowest_points(state, _MOST_LEVELS)[:1]
    least = state.surrogate.mean(state.runs.valued.U).min()
    return bool(0 < state.surrogate.mean(lowest)[0] < NEARER * least)


def _lowest_points(state: State, n_levels: int) -> Array:
    """Return points that a search of so many levels reaches, the lowest first."""
    rng = state.rng("descend")
    margin = state.surrogate.mean
    normal = rng.standard_normal((300, state.n_inputs))
    lowest = subset_simulation(margin, normal, margin(normal), rng, max_levels=n_levels)
    return lowest.points[np.argsort(lowest.values)]
