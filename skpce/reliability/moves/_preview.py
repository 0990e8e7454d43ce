"""Preview: have the coarse model go first, wherever that would remove much of the doubt.

A run to learn may then no longer be needed. A probe that the coarse model shows to fail is placed
elsewhere. No preview stands in for a test, nor for a probe that is still predicted to be safe.
"""

from dataclasses import replace

import numpy as np

from skpce.gp import SAME_RUN
from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances
from skpce.reliability.moves._learn import reduce_uncertainty

# In standard deviations. A probe or a follow-up has been previewed by any coarse run this near.
_PREVIEWED_WITHIN = 1.0
# The runs to learn grow by about this share at a time. Single ones would take far more fits.
_GROWTH = 0.15
_LEAST_LEARNING = 2


def preview(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the previews of the runs that the other moves have asked for."""
    surrogate = state.surrogate
    if not surrogate.is_guided:
        return batch
    searching = batch.points[np.isin(batch.purposes, ("explore", "follow"))]
    previews = [*searching[surrogate.wants_coarse_runs(searching, _PREVIEWED_WITHIN)]]
    learning = batch.points[np.isin(batch.purposes, ["learn"])]
    if surrogate.wants_coarse_runs(learning, SAME_RUN).any():
        n_fitted = max(output.fit.n_fitted for output in surrogate.outputs)
        size = max(int(_GROWTH * n_fitted), _LEAST_LEARNING, len(learning))
        learning = reduce_uncertainty(state, state.empty_batch(size)).points
        previews += [*learning[surrogate.wants_coarse_runs(learning, SAME_RUN)]]
    return replace(batch, previews=tuple(previews))
