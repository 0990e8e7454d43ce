"""Run every outcome that matters, if the inputs are all discrete and few such are left.

The answer then rests on no surrogate at all.
"""

import numpy as np

from skpce.learning import Batch
from skpce.reliability._settings import NEGLIGIBLE_SHARE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# This many runs are worth such an answer. It is about what a study takes anyway.
_MAX_RUNS = 30


def exhaust(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the likeliest outcomes that have not been run."""
    points, masses = state.unrun_outcomes
    n_due = np.count_nonzero(
        np.cumsum(masses[::-1]) > NEGLIGIBLE_SHARE * tolerances.min_mode_probability
    )
    return batch.adding(points[:n_due], "learn") if n_due <= _MAX_RUNS else batch
