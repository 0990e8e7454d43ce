"""Run the model on the ridge that best explains what the surrogate cannot predict.

A resonance of several inputs lies along no axis, and probes pass on either side of it. Its flanks
then show only as errors of the surrogate. A run on the suspected ridge either fails, or shows more
of a flank and so places the next run better, or clears the suspicion.
"""

import numpy as np

from skpce._utils import Array
from skpce.gp import likeliest_ridge
from skpce.learning import Batch, distances_to_nearest
from skpce.rare_events import index_of
from skpce.reliability._settings import FEW_INPUTS, SURPRISE_SIZE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# An output whose leave-one-out errors are below this share of its spread leaves nothing to explain.
_LEAST_MISFIT = 0.04
# A ridge gets a run if it adds this much to the log likelihood of the runs.
_SUSPECT_GAIN = 5.0
# Some run within so many standard deviations of it must also lie below its prediction, by this
# share of the margin at the origin.
_FLANK_WIDTH = 1.5
_FLANK_DROP = 0.03
# In standard deviations. A ridge nearer to the origin than this would show plainly there.
_NEAREST = 1.5
# A band holds only a small part of the probability beyond it. So it can matter only if it is this
# many standard deviations nearer than the failure that is known.
_NEARER = 0.5
# In standard deviations. A run this near to the foot of a ridge has tested it.
_TESTED_WITHIN = 0.1
# The search ends once so many runs have followed a suspicion, and found nothing unusual.
_MOST_IN_VAIN = 5


def probe_ridges(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the likeliest point of each output's suspected ridge, if that is predicted to be safe."""
    # The search is slow, so it waits until the study would otherwise end. A surrogate that cannot
    # predict its runs may never get there, so it waits only for enough runs to tell a ridge.
    is_lost = len(state.runs) >= 4 * (state.n_inputs + 2) and not state.is_predictive
    if not (state.is_resampled or is_lost) or state.n_inputs > FEW_INPUTS:
        return batch
    if state.fit.has_only_signs:
        return batch
    farthest = min(tolerances.max_mode_distance, index_of(state.estimate.probability) - _NEARER)
    if _has_searched_enough(state, farthest):
        return batch
    runs = state.runs.valued
    outputs = state.surrogate.oriented(state.surrogate.joined(runs.Y))
    for position in state.surrogate.output_system.members:
        if state.surrogate.outputs[position].misfit(state.n_inputs, slice(None)) < _LEAST_MISFIT:
            continue
        ridge = likeliest_ridge(runs.U, outputs[:, position], _NEAREST, farthest)
        if ridge is None or ridge.gain < _SUSPECT_GAIN:
            continue
        if not _shows_a_flank(state, position, ridge.foot):
            continue
        foot = state.options.steps.snapped(ridge.foot[None])
        is_tested = distances_to_nearest(foot, state.runs.U)[0] < _TESTED_WITHIN
        if not (is_tested or state.is_called_harmless(foot) or state.surrogate.mean(foot)[0] <= 0):
            batch = batch.adding(foot, "follow")
    return batch


def _shows_a_flank(state: State, output: int, foot: Array) -> bool:
    """Tell whether some run beside a ridge is less safe than the origin, and than predicted.

    Otherwise the ridge only stands in for a smooth shape that no polynomial has.
    """
    process = state.surrogate.outputs[output]
    distance = np.linalg.norm(foot)
    is_beside = np.abs(state.runs.valued.U @ foot / distance - distance) < _FLANK_WIDTH
    at_origin = abs(process.at_origin(state.n_inputs))
    is_low = state.surrogate.oriented(process.fit.values) < at_origin
    was_overrated = state.surrogate.oriented(process.left_out.errors) < -_FLANK_DROP * at_origin
    return bool((is_beside & is_low & was_overrated).any())


def _has_searched_enough(state: State, farthest: float) -> bool:
    """Tell whether enough runs have followed a suspicion within this distance, all in vain."""
    runs = state.runs
    if (runs.purposes == "given").all():
        # Ask and tell keeps no purposes, so there the search goes on until the study struggles.
        return state.is_struggling and state.is_predictive
    has_followed = (runs.purposes == "follow") & (np.linalg.norm(runs.U, axis=1) <= farthest)
    was_ordinary = ~(state.errors.drops > SURPRISE_SIZE)
    return bool(np.count_nonzero(has_followed & was_ordinary) >= _MOST_IN_VAIN)
