"""Probe the directions in which a mode could hide, whatever the surrogate believes."""

import numpy as np

from skpce.learning import Batch
from skpce.reliability._hidden_modes import HiddenModes
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_located
from skpce.reliability.moves._trace import WITHIN_REACH, traces

# Past a rare step, the other inputs can stay near their medians, and their direction is then noise.
# This is added to the product of two modes, so that such ones do not count as distinct.
_LEAST_PRODUCT = 1.0


def probe(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the runs that rule out most hidden modes, each given that the others prove safe."""
    if not is_located(state, tolerances):
        return batch
    n_before = len(batch.points)
    for hidden in searches(state, tolerances):
        while batch.n_free:
            point = hidden.probe(batch.points[n_before:], state.runs.valueless.U)
            larger = batch if point is None else batch.adding(point[None], "explore")
            if larger is batch:
                break
            batch = larger
    return batch


def searches(state: State, tolerances: Tolerances) -> list[HiddenModes]:
    """Return the search for wide modes, and that for narrow ones if an output has shown two."""
    wide = HiddenModes(state, tolerances)
    if not _has_distinct_modes(state, tolerances):
        return [wide]
    return [wide, HiddenModes(state, tolerances, narrow=True)]


def _has_distinct_modes(state: State, tolerances: Tolerances) -> bool:
    feet = np.vstack([state.modes[:0], *(foot for _, foot in traces(state, tolerances))])
    # Nearly any model fails in some other way if it is pushed far enough.
    is_within_reach = np.linalg.norm(feet, axis=1) <= tolerances.max_mode_distance + WITHIN_REACH
    modes = np.vstack([state.modes, feet[is_within_reach]])
    owners = state.surrogate.owners(modes) if len(modes) else np.empty(0)
    # One mechanism has a mode on each side of a step, so a step counts only where they oppose.
    is_stepped = np.isin(np.arange(state.n_inputs), list(state.options.steps.laws))
    smooth = modes[:, ~is_stepped]
    stepped = modes[:, is_stepped]
    products = smooth @ smooth.T + np.minimum(stepped[:, None] * stepped, 0).sum(axis=2)
    if is_stepped.any():
        products += _LEAST_PRODUCT
    lengths = np.linalg.norm(smooth, axis=1)
    are_apart = products < tolerances.distinct_cosine * np.outer(lengths, lengths)
    return bool((are_apart & (owners == owners[:, None])).any())
