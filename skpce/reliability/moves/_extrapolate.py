"""Run where a gradient of the model points to failure that the surrogate does not foresee.

A smooth process levels off past a kink, however plain the slope there is. The plane that touches
the model at a safe run does not, so its nearest failing point gets a run, as in a step of FORM.
"""

import numpy as np

from skpce.distributions import standard_slopes
from skpce.learning import Batch
from skpce.reliability._settings import MODE_DEPTH
from skpce.reliability._state import State
from skpce.reliability._system import output_sizes
from skpce.reliability._tolerances import Tolerances

# Two directions are taken for those of one mode within this cosine.
_SAME_WAY = 0.5
# The search ends once so many such runs have proved safe.
_MOST_IN_VAIN = 3


def extrapolate(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the nearest such point in each direction in which no run has failed or gone as far."""
    runs = state.runs
    n_in_vain = np.count_nonzero((runs.purposes == "follow") & ~(state.margins <= 0))
    is_applicable = runs.gradients is not None and state.surrogate.output_system.is_series
    if not is_applicable or state.surrogate.flipped or n_in_vain >= _MOST_IN_VAIN:
        return batch
    safe = runs[state.margins > 0].of_least_output(output_sizes(runs.valued.Y))
    if not len(safe) or safe.gradients is None:
        return batch
    slopes = np.nan_to_num(standard_slopes(state.options.joint, safe.X, safe.gradients[:, 0]))
    sizes = np.linalg.norm(slopes, axis=1) + 1e-300
    directions = -slopes / sizes[:, None]
    distances = (directions * safe.U).sum(axis=1) + safe.Y[:, 0] / sizes
    points = state.options.steps.snapped((distances + MODE_DEPTH)[:, None] * directions)

    is_open = (distances > 0) & (distances < tolerances.max_mode_distance)
    is_open &= (safe.U @ directions.T).max(axis=0) < distances
    taken = np.vstack([runs.U[~(state.margins > 0)], batch.planned])
    for row in np.argsort(distances):
        # A failed run far out lies off the axis of its mode, so it is judged by its depth alone.
        is_known = (taken @ directions[row] > _SAME_WAY * distances[row]).any()
        if is_open[row] and not is_known and state.surrogate.mean(points[[row]])[0] > 0:
            batch = batch.adding(points[[row]], "follow")
            taken = np.vstack([taken, points[row]])
    return batch
