"""Go on while the surrogate cannot predict its own runs.

Its errors may be tiny beside the margin, so that nothing seems able to fail. But a surrogate that
explains nothing of how the margin changes cannot vouch for the places where no run has been.
"""

import numpy as np

from skpce.learning import Batch
from skpce.reliability._hidden_modes import on_sphere
from skpce.reliability._settings import MAX_MISFIT_IF_ROUGH
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

_N_CANDIDATES = 500
# In standard deviations, past the distance at which a mode matters. Runs that are farther out are
# extrapolations, which no smooth model need get right.
_PAST = 0.6


def explain(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the least known of the points that are predicted to be safe, and could matter."""
    distance = tolerances.max_mode_distance
    if not is_accurate(state, tolerances) or _is_explained(state, distance):
        return batch
    rng = state.rng("explain")
    radii = distance * rng.uniform(0.3, 1, (_N_CANDIDATES, 1))
    candidates = state.options.steps.snapped(radii * on_sphere(_N_CANDIDATES, state.n_inputs, rng))
    margins, deviations = state.surrogate.predict(candidates)
    return batch.adding(candidates[np.argsort(-deviations * (margins > 0))], "explore")


def _is_explained(state: State, distance: float) -> bool:
    """Tell whether the runs are predicted well enough for the study to end."""
    if not state.has_failed:
        return state.is_predictive
    # Tests vouch for the limit surface, and failure may be as wild as it likes. That leaves the
    # safe runs that are near enough to matter.
    is_near = np.linalg.norm(state.runs.U, axis=1) <= distance + _PAST
    is_judged = is_near & (state.margins > 0)
    return state.misfit(is_judged[state.runs.has_value]) <= MAX_MISFIT_IF_ROUGH
