"""Look beyond the limit surface, where the surrogate only assumes that failure goes on.

Runs crowd at the near edge of a mode. A model can be safe again farther out, past a pole or a
resonance, and the probability would then be too high.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

# A run this far off a mode's axis counts as one standard deviation less deep.
_OFF_AXIS = 4.0
# Failure all round the origin has no end of modes, so this many deep runs stand for them all.
_ALL_ROUND = 4
# In standard deviations. A run that sees no deeper than this is not worth making.
_LEAST_GAIN = 0.1


def look_beyond(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add a run deep in each mode, unless what lies past the deepest run cannot matter."""
    least = tolerances.min_mode_probability
    most_unseen = tolerances.unseen_share * least
    is_implied = state.monotonicity is not None and state.monotonicity.harm.all()
    if is_implied or not is_accurate(state, tolerances) or _is_seen_all_round(state, most_unseen):
        return batch
    estimate = state.estimate
    fails = estimate.margins <= 0
    failing = estimate.points[fails]
    masses = estimate.weights[fails]
    if state.surrogate.series and len(state.modes) >= _ALL_ROUND - 1:
        # So few directions cannot stand for the modes of many outputs. Their margins can.
        deep = _deepest(-estimate.margins[fails], masses, least)
        return batch.adding(failing[deep[::-1]], "explore", at_most=_ALL_ROUND)

    directions = state.modes / (np.linalg.norm(state.modes, axis=1, keepdims=True) + 1e-300)
    for position, direction in enumerate(directions):
        is_own = (failing @ directions.T).argmax(axis=1) == position
        witnesses = np.vstack([state.runs.U[~(state.margins > 0)], batch.planned])
        seen = _depths_seen(state, witnesses, direction).max(initial=0.0)
        unseen = masses[is_own][failing[is_own] @ direction > seen].sum()
        if batch.n_free and unseen > most_unseen:
            candidates = _deeper(state, failing[is_own], masses[is_own], direction, seen, least)
            batch = batch.adding(candidates, "explore", at_most=1)
    return batch


def _deepest(depths: Array, masses: Array, least: float) -> Array:
    """Return the deepest rows, in order, which hold a tenth of the `least` that matters."""
    order = np.argsort(-depths)
    return order[: np.argmax(np.cumsum(masses[order]) > 0.1 * least) + 1]


def _deeper(
    state: State, points: Array, masses: Array, direction: Array, seen: float, least: float
) -> Array:
    """Return points of one mode that see past the depth that is `seen`, the best first."""
    steps = state.options.steps
    depths = points @ direction
    deep = _deepest(depths, masses, least)
    centre = np.average(points[deep], axis=0, weights=masses[deep] + 1e-300)
    candidates = np.vstack([centre @ direction * direction, centre, points[deep[::-1]]])
    # A point mass, or a thin band, can keep the failing points off the axis. They may then see no
    # deeper than the runs that have been made.
    candidates = steps.snapped(candidates)
    candidates = candidates[state.surrogate.mean(candidates) <= 0]
    gains = _depths_seen(state, candidates, direction) - seen
    enough = min(depths[deep[-1]] - seen, 0.9 * gains.max(initial=0.0)) if steps.with_atoms else 0.0
    return candidates[gains > max(enough, _LEAST_GAIN)]


def _depths_seen(state: State, points: Array, direction: Array) -> Array:
    """Return how deep into a mode each point lies, less an allowance for lying off its axis."""
    along = points @ direction
    squares_across = (points**2).sum(axis=1) - along**2
    # Among many inputs every likely point is far off the axis.
    n_inputs = len(direction)
    usual = n_inputs + 3 * np.sqrt(2 * n_inputs) if state.options.has_many_inputs else 0.0
    return along - np.maximum(squares_across - usual, 0) / _OFF_AXIS**2


def _is_seen_all_round(state: State, most_unseen: float) -> bool:
    """Tell whether there are many modes, and several runs have failed deeper than matters."""
    failed = state.runs.U[state.margins <= 0]
    if len(state.modes) < _ALL_ROUND - 1 or len(failed) < _ALL_ROUND:
        return False
    shallowest = np.sort(state.surrogate.mean(failed))[_ALL_ROUND - 1]
    return bool(state.estimate.weights[state.estimate.margins < shallowest].sum() < most_unseen)
