"""The extremes of each input alone, and which of them no run has visited.

Real models change their regime along single inputs: a frequency meets a resonance, a stiffness
vanishes, or a rare load sets in. Probes move all inputs at once, which can mask such a change, and
they pass by a mode that any other input's deviation eases. So each input also goes to both of its
extremes while the others stay at their medians.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._estimate import NEGLIGIBLE
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._state import State
from skpce.rare_events import index_of

# In standard deviations. What a run shows from farther off an axis may be due to other inputs.
_MOST_ASIDE = 2.5


def unvisited_extremes(state: State, pending: Array) -> Array:
    """Return a point at each extreme that could hide a mode, the least safe by prediction first.

    An extreme needs no run if it is predicted to fail, or if the user has called it harmless.
    """
    steps, distance = state.options.steps, index_of(state.smallest)
    # The first design's runs serve, unless a mode beyond them could rival the known ones.
    rivalling = index_of(SETTINGS.rival * max(state.smallest, NEGLIGIBLE))
    least = max(min(distance, SETTINGS.first_limit), rivalling)
    made = np.vstack([state.runs.U, pending])
    points = []
    for sides in _groups(state):
        # A run goes past the distance, so that it still counts if the probability is revised.
        point = steps.snapped(_at_scores(state, (least + SETTINGS.past_extreme) * sides))
        nearest = steps.snapped(_at_scores(state, least * sides))
        if not _visits(state, made, sides, nearest).any():
            points.append(point)
    extremes = np.vstack([made[:0], *points])
    if not len(extremes):
        return extremes
    margins = state.surrogate.mean(extremes)
    return extremes[np.argsort(margins)[np.count_nonzero(margins <= 0) :]]


def _groups(state: State) -> Array:
    """Return a row for each run: 1 or -1 for the inputs that it moves, and 0 for the others."""
    n_inputs = state.n_inputs
    n_groups = n_inputs if n_inputs <= SETTINGS.most_alone else SETTINGS.extreme_groups
    members = np.arange(n_inputs) % n_groups == np.arange(n_groups)[:, None]
    # Inputs of one group go opposite ways in turn, since like loads would add up to failure.
    signs = (-1.0) ** (np.arange(n_inputs) // n_groups)
    sides = np.vstack([members * signs, members * -signs])
    if state.monotonicity:
        sides = np.where(sides * state.monotonicity.harm < 0, 0.0, sides)
    return sides[sides.any(axis=1)]


def _at_scores(state: State, scores: Array) -> Array:
    """Return the likeliest point at which the inputs have the scores that are not 0, as a row."""
    normals = state.options.joint.dependence.axes[scores != 0]
    return np.linalg.lstsq(normals, scores[scores != 0], rcond=None)[0][None]


def _visits(state: State, made: Array, sides: Array, nearest: Array) -> Array:
    """Tell which points have the moved inputs as far out as `nearest`, and the others near it."""
    normals = state.options.joint.dependence.axes[sides != 0] * sides[sides != 0, None]
    offsets = made - nearest
    along = offsets @ np.linalg.qr(normals.T)[0]
    squares_across = (offsets**2).sum(axis=1) - (along**2).sum(axis=1)
    past = (offsets @ normals.T).min(axis=1)
    return (past >= SETTINGS.axis_bend * squares_across - 1e-6) & (squares_across < _MOST_ASIDE**2)
