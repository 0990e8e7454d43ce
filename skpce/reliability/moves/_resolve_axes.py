"""Run each input between its median and its extremes, where its effect is still unknown.

A resonance or a narrow peak can lie between two safe runs, and leave only a small trace in them.
That trace may be far below the margin, and below what the other inputs do. So an input's effect
counts as known only if the surrogate's doubt about it is small beside that effect itself.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch, distances_to_nearest
from skpce.reliability._settings import FEW_INPUTS, SURPRISE_SIZE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# The places along an axis, as shares of the distance at which a mode matters.
_PLACES = np.linspace(-1, 1, 41)
# In standard deviations. A peak nearer to the origin than this would show plainly there.
_NEAREST = 1.5
# In standard deviations, from an axis. Such a run differs from the origin in one input alone.
_ON_AXIS = 1e-3
# An effect below this share of the margin is taken for none.
_LEAST_EFFECT = 0.002
# An input's effect is known if the surrogate's deviation is below this share of it. A point that
# is less well known gets a run, unless it is within so many standard deviations of another run.
_MAX_DOUBT = 0.1
_SPACING = 0.7
# A known mode accounts for much of the doubt, so it then takes more to suspect another.
_MAX_DOUBT_WITH_MODE = 0.3
_SPACING_WITH_MODE = 1.2


def resolve_axes(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the least known point of each safe half-axis that is in doubt, the worst first."""
    if not state.is_resampled or state.n_inputs > FEW_INPUTS:
        return batch
    axes = state.options.joint.dependence.axes
    if state.monotonicity:
        axes = axes[state.monotonicity.harm == 0]
    has_mode = state.has_mode(tolerances.min_mode_probability)
    allowed = _MAX_DOUBT_WITH_MODE if has_mode else _MAX_DOUBT
    spacing = _SPACING_WITH_MODE if has_mode else _SPACING
    places = tolerances.max_mode_distance * _PLACES
    points = []
    doubts = []
    for axis in axes:
        line = state.options.steps.snapped(np.outer(places, axis))
        doubt = _relative_doubt(state, axis, line) * (
            distances_to_nearest(line, state.runs.U) > spacing
        )
        fails = state.surrogate.mean(line) <= 0
        for half in (places < -_NEAREST, places > _NEAREST):
            if doubt[half].max(initial=0.0) > allowed and not fails[half].any():
                points.append(line[half][doubt[half].argmax()])
                doubts.append(doubt[half].max())
    if not points:
        return batch
    return batch.adding(np.array(points)[np.argsort(doubts)[::-1]], "explore")


def _relative_doubt(state: State, axis: Array, line: Array) -> Array:
    """Return the deviation at each point over the input's effect, for the worst output."""
    U = state.runs.valued.U
    worst = np.zeros(len(line))
    is_on_axis = np.linalg.norm(U - np.outer(U @ axis, axis), axis=1) < _ON_AXIS
    for output in state.surrogate.members:
        means, deviations = output.predict(line)
        # Runs on the axis tell better than the surrogate whether the input has a slight effect.
        # A plain one may lie between them, where only runs off the axis have shown it.
        values = output.fit.values[is_on_axis] if is_on_axis.sum() > 1 else means
        if _varies(values, _LEAST_EFFECT) or _varies(means, SURPRISE_SIZE):
            worst = np.maximum(worst, deviations / max(np.ptp(values), np.ptp(means)))
    return worst


def _varies(values: Array, share: float) -> bool:
    """Tell whether the values span more than this share of their size."""
    return bool(np.ptp(values) > share * np.abs(values).max())
