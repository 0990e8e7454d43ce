"""Repeat a run that fell below its prediction, where the same fall would mean failure.

Such a *dip* at a safe run may be the flank of a band of one input, which goes on to where the other
inputs leave no margin. The surrogate passes it off as a local error, since it lies far from the
limit surface. So the values that only this run has tried are carried to the nearest failure mode.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.reliability._settings import SURPRISE_SIZE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# In standard deviations. A band past this is too unlikely to matter unless it fails by itself.
_LIKELY = 3.0
# Another run has tried a value if it has one this near. If that run is a dip too, it must be nearer
# still, as a carried run is. A twin, which is that near in every input, does not count.
_NEAR_VALUE = 0.2
_SAME_VALUE = 0.02
# An input with this share of a mode's squared distance must move for that mode to be reached.
_LEADING = 0.5
# The multiples of the mode's centre at which the carried run may lie.
_ALONG_RAY = np.linspace(0, 1.1, 45)
# So many of the deepest dips are looked at.
_MOST_DIPS = 3


def carry_dips(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add a run for the deepest dip that has untried values, which fails if the dip goes along."""
    # The many runs of a study that struggles have tried nearly every likely value.
    if not state.is_resampled or state.is_struggling or not len(state.modes):
        return batch
    U = np.vstack([state.runs.valued.U, batch.planned])
    found, predicted = (part[state.runs.has_value] for part in state.left_out_margins)
    falls = predicted - found - 2 * state.surrogate.scatters.max()
    # The margin at the origin is no yardstick if the limit surface passes near it.
    usual = max(state.origin_margin, float(np.median(np.abs(found))))
    is_dip = (found > 0) & (falls > SURPRISE_SIZE * usual)
    mode = state.modes[np.linalg.norm(state.modes, axis=1).argmin()]
    may_be_held = mode**2 < _LEADING * (mode @ mode)
    reaches = np.full(len(U), _NEAR_VALUE)
    reaches[np.flatnonzero(is_dip)] = _SAME_VALUE
    for row in np.flatnonzero(is_dip)[np.argsort(-falls[is_dip])][:_MOST_DIPS]:
        has_tried = np.abs(U - U[row]) <= reaches[:, None]
        is_untried = ~has_tried[~has_tried.all(axis=1)].any(axis=0)
        is_held = is_untried & may_be_held & (np.abs(U[row]) < _LIKELY)
        if is_held.any():
            ray = np.where(is_held, U[row], np.outer(_ALONG_RAY, mode))
            return batch.adding(_at_margin(state, ray, falls[row] / 2), "follow")
    return batch


def _at_margin(state: State, ray: Array, margin: float) -> Array:
    """Return as a row the first point with at most this predicted margin, or else the last."""
    ray = state.options.steps.snapped(ray)
    is_reached = np.append(state.surrogate.mean(ray)[:-1] <= margin, True)
    return ray[[is_reached.argmax()]]
