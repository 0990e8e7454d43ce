"""Try each stated value of an input, and each of its rare tails, where it could matter.

The user has stated an accidental load or a third class of soil because it may matter, and no run
without it says anything of it. One run will do if it was predicted well. If any was not, the value
may be unlike its neighbours, and the surrogate can only guess how the other inputs act there. It
then needs a run where its own failure begins.
"""

import numpy as np

from skpce._utils import Array
from skpce.distributions import Slabs
from skpce.learning import Batch
from skpce.rare_events import index_of
from skpce.reliability._settings import NEGLIGIBLE_SHARE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# Each value of an input is run if it has at most this many that matter. More are taken for a scale,
# on which neighbours are alike.
_MAX_VALUES = 12
# A run speaks for its value if it lies this near to its prediction, or to where failure begins, as
# a share of the margin at the origin.
_CLOSE = 0.03
# The places along a line at which to look for failure, and the most modes to look towards.
_PLACES = np.linspace(-1, 1, 121)
_MOST_MODES = 4


def try_values(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add a run of each value that no run speaks for."""
    slabs = untried_values(state, tolerances, batch.planned)
    for row in range(len(slabs)):
        if batch.n_free and not slabs.hold(batch.planned)[:, row].any():
            batch = batch.adding(_where_failure_begins(state, tolerances, slabs[[row]]), "explore")
    return batch


def untried_values(state: State, tolerances: Tolerances, pending: Array) -> Slabs:
    """Return the values and the rare tails that could matter, and that no run speaks for."""
    steps = state.options.steps
    least = NEGLIGIBLE_SHARE * tolerances.min_mode_probability
    slabs = steps.branches(least, _MAX_VALUES) + steps.strata
    is_taken = slabs.hold(np.vstack([state.runs.valueless.U, pending])).any(axis=0)
    slabs = slabs[~is_taken & (slabs.probabilities > least)]
    if not len(slabs):
        return slabs
    runs = state.runs.valued
    close = _CLOSE * state.origin_margin
    holds = slabs.hold(runs.U)
    found = state.surrogate.latent(runs)
    was_predicted = np.abs(state.errors.drops[state.runs.has_value]) <= _CLOSE
    # A value that scales a load shows little where that load is small.
    is_adverse = found[:, None] <= np.maximum(state.surrogate.mean(slabs.centres), 0) + close
    is_tried = np.asarray((holds & is_adverse).any(axis=0) & ~holds[~was_predicted].any(axis=0))
    for row in np.flatnonzero(holds.any(axis=0) & ~is_tried):
        level = state.surrogate.mean(_where_failure_begins(state, tolerances, slabs[[row]]))[0]
        own = found[holds[:, row]]
        is_tried[row] = ((min(level, 0) - close <= own) & (own <= max(level, 0) + close)).any()
    return slabs[~is_tried]


def _where_failure_begins(state: State, tolerances: Tolerances, slab: Slabs) -> Array:
    """Return the first failing point on a line through one slab's centre towards a mode, as a row.

    The line ends where the rest of the slab is too little to matter. If none fails, it is that end.
    """
    normal = slab.normals[0]
    modes = np.vstack([state.modes[:_MOST_MODES], 0 * slab.normals])
    across = modes - np.outer(modes @ normal, normal)
    reach = index_of(min(tolerances.min_mode_probability / slab.probabilities[0], 0.5))
    across *= reach / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-9)
    way = across[state.surrogate.mean(slab.centres + across).argmin()]
    points = state.options.steps.snapped(slab.centres + np.outer(_PLACES, way))
    fails = state.surrogate.mean(points) <= 0
    return points[[int(fails.argmax()) if fails.any() else -1]]
