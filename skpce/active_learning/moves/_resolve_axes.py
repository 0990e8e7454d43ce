"""Run each input between its median and its extremes, where its effect is still unknown.

A resonance or a narrow peak can lie between two safe runs, and leave only a small trace in them.
That trace may be far below the margin, and below what the other inputs do. So an input's effect
counts as known only if the surrogate's doubt about it is small beside that effect itself.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps, unused
from skpce.active_learning._state import State
from skpce.rare_events import index_of

# The places along an axis, as shares of the distance at which a mode matters.
_PLACES = np.linspace(-1, 1, 41)
# In standard deviations. A peak nearer to the origin than this would show plainly there.
_NEAREST = 1.5
# In standard deviations, from an axis. Such a run differs from the origin in one input alone.
_ON_AXIS = 1e-3


def resolve_axes(state: State, size: int, pending: Array) -> Array:
    """Propose the least known point of each safe half-axis that is in doubt, the worst first."""
    if not state.is_resampled or state.n_inputs > SETTINGS.most_alone:
        return pending[:0]
    axes = state.options.joint.dependence.axes
    if state.monotonicity:
        axes = axes[state.monotonicity.harm == 0]
    # A known mode accounts for much of the doubt, so it then takes more to suspect another.
    has_mode = state.has_failed and state.estimate.probability > state.smallest
    allowed = SETTINGS.axis_doubt[has_mode]
    spacing = SETTINGS.axis_spacing[has_mode]
    places, points, doubts = index_of(state.smallest) * _PLACES, [], []
    for axis in axes:
        line = state.options.steps.snapped(np.outer(places, axis))
        doubt = _relative_doubt(state, axis, line) * (gaps(line, state.runs.U) > spacing)
        fails = state.surrogate.mean(line) <= 0
        for half in (places < -_NEAREST, places > _NEAREST):
            if doubt[half].max(initial=0.0) > allowed and not fails[half].any():
                points.append(line[half][doubt[half].argmax()])
                doubts.append(doubt[half].max())
    if not points:
        return pending[:0]
    return unused(state, np.array(points)[np.argsort(doubts)[::-1]], size, pending)


def _relative_doubt(state: State, axis: Array, line: Array) -> Array:
    """Return the deviation at each point over the input's effect, for the worst output."""
    U, worst = state.runs.valued.U, np.zeros(len(line))
    is_on_axis = np.linalg.norm(U - np.outer(U @ axis, axis), axis=1) < _ON_AXIS
    for position in state.surrogate.output_system.members:
        output = state.surrogate.outputs[position]
        means, deviations = output.predict(line)
        # Runs on the axis tell better than the surrogate whether the input has any effect.
        values = output.fit.values[is_on_axis] if is_on_axis.sum() > 1 else means
        if np.ptp(values) > SETTINGS.least_effect * np.abs(values).max():
            worst = np.maximum(worst, deviations / max(np.ptp(values), np.ptp(means)))
    return worst
