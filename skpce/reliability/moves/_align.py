"""Align a regressor of the user's own with the process, by runs where the two disagree."""

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

# A regressor that is still far from the process after this many learning runs in a row is given up.
_MAX_RUNS = 80


def align(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add disputed points, until the two agree or the regressor shows that it cannot."""
    if not (state.options.has_own_regressor and is_accurate(state, tolerances)):
        return batch
    disputed = disputes(state, state.surface)
    allowed = tolerances.tol * state.estimate.probability
    difference = disputed.sum()
    total = np.abs(disputed).sum()
    n_spent = np.argmin(np.append(state.runs.purposes[::-1] == "learn", False))
    is_hopeless = n_spent >= _MAX_RUNS and total > 4 * allowed
    is_agreed = abs(difference) <= 0.4 * allowed and total <= 2 * allowed
    if is_hopeless or is_agreed:
        return batch
    # A run that is plainly misjudged, on the side where most are, moves a regressor most.
    odds = np.abs(disputed) * np.sqrt(np.abs(state.estimate.margins))
    odds *= np.where(disputed * difference > 0, 10, 1)
    points = state.rng("align").choice(
        state.estimate.points, 20 * batch.n_free, p=odds / odds.sum()
    )
    return batch.adding(points, "learn")


def disputes(state: State, surface: BatchFunction) -> Array:
    """Return the sample's weights where only `surface` fails, negated where only ours does."""
    estimate = state.estimate
    if not len(estimate.points):
        return estimate.weights
    claimed = state.surrogate.oriented(surface(estimate.points)) <= 0
    margins = estimate.margins
    if state.surrogate.levels.any():
        # The user's regressor knows nothing of the scatter.
        margins = state.surrogate.mean(estimate.points, state.surrogate.levels)
    return estimate.weights * (claimed.astype(float) - (margins <= 0))
