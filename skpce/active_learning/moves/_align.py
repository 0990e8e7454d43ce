"""Align a regressor of the user's own with the process, by runs where the two disagree."""

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State


def align(state: State, size: int, pending: Array) -> Array:
    """Propose disputed points, until the two agree or the regressor shows that it cannot."""
    if not (state.options.has_own_regressor and state.is_accurate):
        return pending[:0]
    disputed, allowed = disputes(state, state.surface), state.tol * state.estimate.probability
    gap, total = disputed.sum(), np.abs(disputed).sum()
    n_spent = np.argmin(np.append(state.runs.purposes[::-1] == "learn", False))
    is_hopeless = n_spent >= SETTINGS.most_to_align and total > 4 * allowed
    if is_hopeless or (abs(gap) <= 0.4 * allowed and total <= 2 * allowed):
        return pending[:0]
    # A run that is plainly misjudged, on the side where most are, moves a regressor most.
    odds = np.abs(disputed) * np.sqrt(np.abs(state.estimate.margins))
    odds *= 1 + 9 * (disputed * gap > 0)
    points = state.rng("align").choice(state.estimate.points, 20 * size, p=odds / odds.sum())
    return unused(state, points, size, pending)


def disputes(state: State, surface: BatchFunction) -> Array:
    """Return the sample's weights where only `surface` fails, negated where only ours does."""
    estimate = state.estimate
    if not len(estimate.points):
        return estimate.weights
    claimed = state.surrogate.oriented(surface(estimate.points)) <= 0
    return estimate.weights * (claimed.astype(float) - (estimate.margins <= 0))
