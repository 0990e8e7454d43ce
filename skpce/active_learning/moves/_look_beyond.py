"""Look beyond the limit surface, where the surrogate only assumes that failure goes on.

Runs crowd at the near edge of a mode. A model can be safe again farther out, past a pole or a
resonance, and the probability would then be too high.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State

# A run this far off a mode's axis counts as one standard deviation less deep.
_OFF_AXIS = 4.0
# Failure all round the origin has no end of modes, so this many deep runs stand for them all.
_ALL_ROUND = 4
# In standard deviations. A run that sees no deeper than this is not worth making.
_LEAST_GAIN = 0.1


def look_beyond(state: State, size: int, pending: Array) -> Array:
    """Propose a run deep in each mode, unless what lies past the deepest run cannot matter."""
    estimate, chosen, steps = state.estimate, pending[:0], state.options.steps
    is_implied = state.monotonicity is not None and state.monotonicity.harm.all()
    if is_implied or not state.is_accurate or _is_seen_all_round(state):
        return chosen
    failing, masses = (part[estimate.margins <= 0] for part in (estimate.points, estimate.weights))
    if state.surrogate.series and len(state.modes) >= _ALL_ROUND - 1:
        # So few directions cannot stand for the modes of many outputs. Their margins can.
        order = np.argsort(estimate.margins[estimate.margins <= 0])
        deep = order[: np.argmax(np.cumsum(masses[order]) > 0.1 * state.smallest) + 1]
        return unused(state, failing[deep[::-1]], min(size, _ALL_ROUND), pending)
    directions = state.modes / (np.linalg.norm(state.modes, axis=1, keepdims=True) + 1e-300)
    for position, direction in enumerate(directions):
        own = (failing @ directions.T).argmax(axis=1) == position
        points, weights = failing[own], masses[own]
        witnesses = np.vstack([state.runs.U[~(state.margins > 0)], pending, chosen])
        seen = _depths_seen(state, witnesses, direction).max(initial=0.0)
        depths = points @ direction
        if len(chosen) < size and weights[depths > seen].sum() > 0.5 * state.smallest:
            order = np.argsort(-depths)
            deep = order[: np.argmax(np.cumsum(weights[order]) > 0.1 * state.smallest) + 1]
            centre = np.average(points[deep], axis=0, weights=weights[deep] + 1e-300)
            candidates = np.vstack([centre @ direction * direction, centre, points[deep[::-1]]])
            # A point mass, or a thin band, can keep the failing points off the axis. They may then
            # see no deeper than the runs that have been made.
            candidates = steps.snapped(candidates)
            candidates = candidates[state.surrogate.mean(candidates) <= 0]
            gains = _depths_seen(state, candidates, direction) - seen
            enough = min(depths[deep[-1]] - seen, 0.9 * gains.max(initial=0.0))
            candidates = candidates[gains > max(enough * bool(steps.with_atoms), _LEAST_GAIN)]
            chosen = np.vstack([chosen, unused(state, candidates, 1, np.r_[pending, chosen])])
    return chosen


def _depths_seen(state: State, points: Array, direction: Array) -> Array:
    along = points @ direction
    across, n_inputs = (points**2).sum(axis=1) - along**2, len(direction)
    # Among many inputs every likely point is far off the axis.
    usual = state.options.has_many_inputs * (n_inputs + 3 * np.sqrt(2 * n_inputs))
    return along - np.maximum(across - usual, 0) / _OFF_AXIS**2


def _is_seen_all_round(state: State) -> bool:
    estimate, failed = state.estimate, state.runs.U[state.margins <= 0]
    if len(state.modes) < _ALL_ROUND - 1 or len(failed) < _ALL_ROUND:
        return False
    shallowest = np.sort(state.surrogate.mean(failed))[_ALL_ROUND - 1]
    return bool(estimate.weights[estimate.margins < shallowest].sum() < 0.5 * state.smallest)
