"""Probe the directions in which a mode could hide, whatever the surrogate believes."""

import numpy as np

from skpce._typing import Array
from skpce.active_learning._hidden_modes import HiddenModes
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.active_learning.moves._trace import traces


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
    owners = state.surrogate.governing(modes) if len(modes) else np.empty(0)
    lengths = np.linalg.norm(modes, axis=1)
    most_cosine = SETTINGS.distinct_cosine[state.is_lenient]
    distinct = modes @ modes.T < most_cosine * np.outer(lengths, lengths)
    distinct &= owners == owners[:, None]
    return [HiddenModes(state), *([HiddenModes(state, narrow=True)] if distinct.any() else [])]
