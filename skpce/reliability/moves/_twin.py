"""Run a twin beside an odd run, once learning drags or the study is about to end."""

from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import REPLAY_SLACK, Tolerances, is_accurate
from skpce.reliability._twinning import Occasion, is_dragging, twin_candidates


def twin(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the next twin of a disputed run, or else a first one for a run that calls for it."""
    if state.options.is_slice:
        return batch
    is_due = is_dragging(state.fit)
    if is_accurate(state, tolerances):
        # Noise could only add to a probability that is already too high.
        is_due = state.is_resampled and not tolerances.only_below
    # A verdict's wide tolerance does not apply, since a fit to its few runs can hide much noise.
    tol = min(tolerances.tol, REPLAY_SLACK * state.options.tol)
    occasion = Occasion(is_due, state.is_resampled, tol)
    return batch.adding(twin_candidates(state.options, state.fit, occasion), "twin", at_most=1)
