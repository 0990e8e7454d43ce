"""Try each stated value of an input, and each of its rare tails, where it could matter.

The user has stated an accidental load or a third class of soil because it may matter, and no run
without it says anything of it. One run will do if it was predicted well. If any was not, the value
may be unlike its neighbours, and the surrogate can only guess how the other inputs act there. It
then needs a run where its own failure begins.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.distributions import Slabs
from skpce.rare_events import index_of

# The places along a line at which to look for failure, and the most modes to look towards.
_PLACES, _MOST_MODES = np.linspace(-1, 1, 121), 4


def try_values(state: State, size: int, pending: Array) -> Array:
    """Propose a run of each value that no run speaks for."""
    chosen, slabs = pending[:0], untried_values(state, pending)
    for row in range(len(slabs)):
        if len(chosen) < size and not slabs.hold(chosen)[:, row].any():
            point = _where_failure_begins(state, slabs[[row]])
            chosen = np.vstack([chosen, unused(state, point, 1, np.r_[pending, chosen])])
    return chosen


def untried_values(state: State, pending: Array) -> Slabs:
    """Return the values and the rare tails that could matter, and that no run speaks for."""
    steps, least = state.options.steps, SETTINGS.left_out * state.smallest
    slabs = steps.branches(least, SETTINGS.most_values) + steps.strata
    is_excused = slabs.hold(np.vstack([state.runs.valueless.U, pending])).any(axis=0)
    slabs = slabs[~is_excused & (slabs.probabilities > least)]
    if not len(slabs):
        return slabs
    runs, close = state.runs.valued, SETTINGS.value_error * state.origin_margin
    holds, found = slabs.hold(runs.U), state.surrogate.latent(runs)
    was_predicted = np.abs(state.errors.drops[state.runs.has_value]) <= SETTINGS.value_error
    # A value that scales a load shows little where that load is small.
    is_adverse = found[:, None] <= np.maximum(state.surrogate.mean(slabs.centres), 0) + close
    is_tried = np.asarray((holds & is_adverse).any(axis=0) & ~holds[~was_predicted].any(axis=0))
    for row in np.flatnonzero(holds.any(axis=0) & ~is_tried):
        level = state.surrogate.mean(_where_failure_begins(state, slabs[[row]]))[0]
        own = found[holds[:, row]]
        is_tried[row] = ((min(level, 0) - close <= own) & (own <= max(level, 0) + close)).any()
    return slabs[~is_tried]


def _where_failure_begins(state: State, slab: Slabs) -> Array:
    """Return the first failing point on a line through one slab's centre towards a mode, as a row.

    The line ends where the rest of the slab is too little to matter. If none fails, it is that end.
    """
    normal, modes = slab.normals[0], np.vstack([state.modes[:_MOST_MODES], 0 * slab.normals])
    across = modes - np.outer(modes @ normal, normal)
    reach = index_of(min(state.smallest / slab.probabilities[0], 0.5))
    across *= reach / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-9)
    way = across[state.surrogate.mean(slab.centres + across).argmin()]
    points = state.options.steps.snapped(slab.centres + np.outer(_PLACES, way))
    fails = state.surrogate.mean(points) <= 0
    return points[[int(fails.argmax()) if fails.any() else -1]]
