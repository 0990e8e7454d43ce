"""Go on while the surrogate cannot predict its own runs.

Its errors may be tiny beside the margin, so that nothing seems able to fail. But a surrogate that
explains nothing of how the margin changes cannot vouch for the places where no run has been.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._hidden_modes import on_sphere
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.rare_events import index_of

_N_CANDIDATES = 500
# In standard deviations, past the distance at which a mode matters. Runs that are farther out are
# extrapolations, which no smooth model need get right.
_PAST = 0.6


def explain(state: State, size: int, pending: Array) -> Array:
    """Propose the least known of the points that are predicted to be safe, and could matter."""
    distance = index_of(state.smallest)
    if state.room or not state.is_accurate or _is_explained(state, distance):
        return pending[:0]
    rng = state.rng("explain")
    radii = distance * rng.uniform(0.3, 1, (_N_CANDIDATES, 1))
    candidates = state.options.steps.snapped(radii * on_sphere(_N_CANDIDATES, state.n_inputs, rng))
    margins, deviations = state.surrogate.predict(candidates)
    return unused(state, candidates[np.argsort(-deviations * (margins > 0))], size, pending)


def _is_explained(state: State, distance: float) -> bool:
    """Tell whether the runs are predicted well enough for the study to end."""
    if not state.has_failed:
        return state.is_predictive
    # Tests vouch for the limit surface, and failure may be as wild as it likes. That leaves the
    # safe runs that are near enough to matter.
    is_near = np.linalg.norm(state.runs.U, axis=1) <= distance + _PAST
    is_judged = is_near & (state.margins > 0)
    return state.misfit(is_judged[state.runs.has_value]) <= SETTINGS.most_misfit[1]
