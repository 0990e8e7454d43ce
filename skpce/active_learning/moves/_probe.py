"""Probe the directions in which a mode could hide, whatever the surrogate believes."""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._hidden_modes import HiddenModes
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.active_learning.moves._trace import traces

# Past a rare step the other inputs can stay near their medians, and their direction is then noise.
_LEAST_PRODUCT = 1.0


def probe(state: State, size: int, pending: Array) -> Array:
    """Propose the runs that rule out most hidden modes, each given that the others prove safe."""
    chosen, valueless = pending[:0], state.runs.valueless.U
    for search in searches(state) if state.is_located else ():
        while len(chosen) < size:
            point = search.probe(chosen, valueless)
            if point is None or not len(unused(state, point[None], 1, np.r_[pending, chosen])):
                break
            chosen = np.vstack([chosen, point])
    return chosen


def searches(state: State) -> list[HiddenModes]:
    """Return the search for wide modes, and that for narrow ones if an output has shown two."""
    modes = np.vstack([state.modes, *(foot for _, foot in traces(state))])
    owners = state.surrogate.owners(modes) if len(modes) else np.empty(0)
    # One mechanism has a mode on each side of a step, so a step counts only where they oppose.
    is_stepped = np.isin(np.arange(state.n_inputs), list(state.options.steps.laws))
    smooth, stepped = modes[:, ~is_stepped], modes[:, is_stepped]
    products = smooth @ smooth.T + np.minimum(stepped[:, None] * stepped, 0).sum(axis=2)
    products += _LEAST_PRODUCT * is_stepped.any()
    lengths = np.linalg.norm(smooth, axis=1)
    distinct = products < SETTINGS.distinct_cosine[state.is_lenient] * np.outer(lengths, lengths)
    distinct &= owners == owners[:, None]
    return [HiddenModes(state), *([HiddenModes(state, narrow=True)] if distinct.any() else [])]
