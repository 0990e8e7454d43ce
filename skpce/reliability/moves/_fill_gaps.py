"""Run each input at the likely values that no run has come near.

A pass can rest on few runs, most of them at extremes. A band of one input, as at a resonance, then
lies between them all. It shows in any run that has such a value, whatever the other inputs are, so
one run fills a gap of every input at once.
"""

import numpy as np

from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

# The scores that are looked at, and how much each counts. A band matters well into the tails.
_SCORES = np.linspace(-3, 3, 61)
_WEIGHTS = np.exp(-((_SCORES / 1.6) ** 2) / 2)
_WEIGHTS /= _WEIGHTS.sum()
# In standard deviations: a run speaks for the values this near to its own.
_REACH = 0.45
# A gap is left open if a run would speak for less than this share of its input's weight.
_LEAST_GAIN = 0.05


def fill_gaps(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add runs at the widest gaps of the inputs that are neither stepped nor called monotonic."""
    is_free = ~np.isin(np.arange(state.n_inputs), list(state.options.steps.laws))
    if state.monotonicity:
        is_free &= state.monotonicity.harm == 0
    is_near = np.abs(_SCORES[:, None] - _SCORES) <= _REACH
    while batch.n_free and is_free.any() and is_accurate(state, tolerances):
        made = np.vstack([state.runs.U, batch.planned])[:, is_free]
        gaps = _WEIGHTS * (np.abs(made.T[:, :, None] - _SCORES).min(axis=1) > _REACH)
        gains = gaps @ is_near
        if gains.max() < _LEAST_GAIN:
            break
        point = np.zeros((1, state.n_inputs))
        point[0, is_free] = _SCORES[gains.argmax(axis=1)]
        larger = batch.adding(state.options.steps.snapped(point), "explore")
        if larger is batch:
            break
        batch = larger
    return batch
