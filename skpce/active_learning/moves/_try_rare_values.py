"""Try the rare values of an input, such as an accidental load, at least once.

The user has stated them because they may matter, and no run without them says anything of them.
"""

import numpy as np
from scipy import special

from skpce._typing import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.rare_events import index_of


def try_rare_values(state: State, size: int, pending: Array) -> Array:
    """Propose a run past each untried step, with the other inputs moved towards a known mode."""
    points, radius = [], index_of(state.estimate.probability or 0.5)
    for foot in untried_tails(state, pending):
        distance, mode = np.linalg.norm(foot), np.vstack([state.modes, 0 * foot])[0]
        across = mode - foot * (mode @ foot) / distance**2
        across *= np.sqrt(max(radius**2 - distance**2, 0)) / (np.linalg.norm(across) + 1e-9)
        points.append(foot * (1 + SETTINGS.depth / distance) + across)
    return unused(state, np.vstack([pending[:0], *points]), size, pending)


def untried_tails(state: State, pending: Array) -> Array:
    """Return the feet of the rare half-spaces that matter and hold no run, likeliest first."""
    feet = state.options.steps.rare_tails
    squares = (feet**2).sum(axis=1)
    is_tried = (np.vstack([state.runs.U, pending]) @ feet.T > squares).any(axis=0)
    return feet[~is_tried & (special.ndtr(-np.sqrt(squares)) > SETTINGS.left_out * state.smallest)]
