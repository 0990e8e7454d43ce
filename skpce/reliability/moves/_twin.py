"""Run a twin beside an odd run, once learning drags or the study is about to end."""

from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import REPLAY_SLACK, Tolerances, is_accurate
from skpce.reliability._twinning import Occasion, is_dragging, twin_candidates

# A fit to the few runs of a verdict can hide much noise. So its errors are judged as if the
# probability were wanted within this share, and only an all but exact fit needs no twin.
_TOL_OF_A_VERDICT = 0.001


def twin(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the next twin of a disputed run, or else a first one for a run that calls for it."""
    if state.options.is_slice:
        return batch
    is_due = is_dragging(state.fit)
    if is_accurate(state, tolerances):
        # Noise could only add to a probability that is already too high.
        is_due = state.is_resampled and not tolerances.only_below
    is_verdict = tolerances.tol > REPLAY_SLACK * state.options.tol
    tol = _TOL_OF_A_VERDICT if is_verdict else tolerances.tol
    occasion = Occasion(is_due, state.is_resampled, tol)
    return batch.adding(twin_candidates(state.options, state.fit, occasion), "twin", at_most=1)
