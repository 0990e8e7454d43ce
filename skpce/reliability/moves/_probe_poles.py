"""Run the model just short of where it may divide by zero, and just past there if that fails.

A load over a vanishing stiffness fails in a thin band, and is then safer than ever. Probes
overshoot that band, and would seem to rule it out. But a pole can often be foretold: by the runs,
whose values grow like one over the distance to it, or by a law that reaches down to 0. A resonance
looks like a pole from afar, and is found in the same way.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.gp import Divisor, likeliest_divisor
from skpce.learning import Batch
from skpce.rare_events import index_of, search
from skpce.reliability._settings import FEW_INPUTS
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_located

# A pole gets a run if it adds this much to the log likelihood of the runs.
_SUSPECT_GAIN = 8.0
# In standard deviations. An input that changes its sign nearer to its median is not a divisor.
_NEAREST_ZERO = 2.1
# No run is aimed nearer to a pole than this, since the model may have no value at the pole itself.
_CLOSEST = 0.002
# A run counts from up to this many times the offset that was asked for, and from this many standard
# deviations aside.
_LATITUDE = 3.0
_ASIDE = 1.0
# The search ends once so many runs within this distance of the suspected pole have been safe.
_MOST_SAFE = 3
_NEARBY = 0.3


def probe_poles(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the next run beside each suspected pole that is near enough to matter."""
    if not is_located(state, tolerances):
        return batch
    divisors = _suspected_divisors(state, tolerances)
    points = [_beside(state, tolerances, divisor) for divisor in divisors]
    return batch.adding(np.vstack(points), "follow") if points else batch


def _suspected_divisors(state: State, tolerances: Tolerances) -> Iterator[Divisor]:
    """Yield each input that can change its sign, and then what the runs suggest."""
    joint = state.options.joint
    runs = state.runs.valued
    medians = joint.from_standard(np.zeros(state.n_inputs))
    if state.n_inputs <= FEW_INPUTS:
        for column in np.delete(joint.random_columns, state.options.steps.with_atoms):
            law = joint.marginals[column]
            far_side = min(law.cdf(0.0), law.sf(0.0))
            if tolerances.min_mode_probability < far_side < special.ndtr(-_NEAREST_ZERO):
                yield Divisor((column,), medians[[column]], 1 / medians[[column]], in_logs=False)
    # The search among the runs is slow, so it waits until the study would otherwise end.
    if state.is_resampled and not state.fit.has_only_signs:
        for y in state.surrogate.joined(runs.Y).T[list(state.surrogate.output_system.members)]:
            divisor, gain = likeliest_divisor(runs.X, y, medians)
            if divisor is not None and gain > _SUSPECT_GAIN:
                yield divisor


def _beside(state: State, tolerances: Tolerances, divisor: Divisor) -> Array:
    """Return the run that is due beside the likeliest point of a pole, as a row; or no row."""
    runs = state.runs
    joint = state.options.joint
    origin = np.zeros(state.n_inputs)
    found = search(lambda U: divisor(joint.from_standard(U)), [origin], state.n_inputs)
    pole = next(found, None)
    if pole is None or not 0 < pole.index < tolerances.max_mode_distance:
        return runs.U[:0]
    if state.is_called_harmless(pole.u[None]):
        return runs.U[:0]
    has_failed = state.margins <= 0
    is_nearby = np.linalg.norm(runs.U - pole.u, axis=1) < _NEARBY
    if np.count_nonzero(is_nearby & ~has_failed) >= _MOST_SAFE:
        return runs.U[:0]

    along = runs.U @ pole.direction
    is_abreast = np.linalg.norm(runs.U - np.outer(along, pole.direction), axis=1) < _ASIDE
    # The divisor falls from 1 at the origin to 0 at the pole, which gives the distance past it.
    past = -divisor(runs.X) * pole.index
    for side in (-1, 1):
        # Any band on this side that holds enough probability to matter also holds this point.
        distance = index_of(special.ndtr(-pole.index) - side * tolerances.min_mode_probability / 2)
        offset = side * max(abs(distance - pole.index), _CLOSEST)
        is_there = is_abreast & (past / offset > 0) & (past / offset < _LATITUDE)
        if not is_there.any():
            return state.options.steps.snapped((pole.index + offset) * pole.direction[None])
        if not has_failed[is_there].any():
            break
    return runs.U[:0]
