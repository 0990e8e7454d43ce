"""Descend to where g looks lowest, while nothing has failed and nothing is predicted to.

A bounded failure region escapes every probe, but the slope of g leads to it.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch, distances_to_nearest
from skpce.rare_events import subset_simulation
from skpce.reliability._state import NEARER, State
from skpce.reliability._tolerances import Tolerances, is_accurate

# Each level of a search is ten times less likely than the last.
_MOST_LEVELS = 8
# In standard deviations: where the way to the lowest run is checked, and how near a run must be to
# stand for such a point.
_STATIONS = np.array([2.0, 3.0])
_VISITED = 0.5


def descend(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the lowest points of the surrogate, among ever less likely ones in turn."""
    if state.estimate.probability or state.has_failed or not is_accurate(state, tolerances):
        return batch
    n_levels = 2 + 2 * (len(state.runs) // state.options.batch_size) % _MOST_LEVELS
    return batch.adding(_lowest_points(state, n_levels), "explore")


def look_again(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add any hollow of the surrogate, and points on the way to the lowest run, before giving up.

    Probes alone can use up a search's patience, and they leap over all that lies nearer.
    """
    if not state.is_stalled:
        return batch
    margin = state.surrogate.mean
    runs = state.runs.valued
    hollow = _lowest_points(state, _MOST_LEVELS)[:1]
    hollow = hollow[(margin(hollow) > 0) & (margin(hollow) < NEARER * margin(runs.U).min())]
    radii = np.linalg.norm(runs.U, axis=1)
    lowest = np.lexsort((radii, state.margins[state.runs.has_value]))[0]
    on_the_way = np.outer(_STATIONS[radii[lowest] > _STATIONS] / radii[lowest], runs.U[lowest])
    points = state.options.steps.snapped(np.vstack([hollow, on_the_way]))
    return batch.adding(points[distances_to_nearest(points, state.runs.U) > _VISITED], "explore")


def _lowest_points(state: State, n_levels: int) -> Array:
    """Return points that a search of so many levels reaches, the lowest first."""
    rng = state.rng("descend")
    margin = state.surrogate.mean
    normal = rng.standard_normal((300, state.n_inputs))
    lowest = subset_simulation(margin, normal, margin(normal), rng, max_levels=n_levels)
    return lowest.points[np.argsort(lowest.values)]
