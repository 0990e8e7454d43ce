"""The policy: ask the moves for runs in turn, and stop when none of them has any to propose."""

from collections.abc import Callable
from typing import NamedTuple

from skpce._utils import Array
from skpce.learning import Batch, Runs
from skpce.reliability import moves
from skpce.reliability._options import StudyOptions
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_exhausted

# In order of precedence. A move comes after those whose runs would change its mind.
PROBABILITY_MOVES: tuple[moves.Move, ...] = (
    moves.exhaust,
    moves.twin,
    moves.extrapolate,
    moves.trace,
    moves.probe_axes,
    moves.probe,
    moves.probe_poles,
    moves.probe_ridges,
    moves.resolve_axes,
    moves.look_again,
    moves.descend,
    moves.learn,
    moves.try_values,
    moves.look_beyond,
    moves.check_surface,
    moves.trace_near_miss,
    moves.follow,
    moves.carry_dips,
    moves.explain,
    moves.align,
)
_PROBES = (moves.probe_axes, moves.probe, moves.probe_poles, moves.probe_ridges)
_SEARCHES = (*_PROBES, moves.resolve_axes, moves.look_again, moves.carry_dips)


class Policy(NamedTuple):
    """The `moves` to ask in one decision, in order, and the `tolerances` by which they judge."""

    moves: tuple[moves.Move, ...]
    tolerances: Tolerances


class Decision(NamedTuple):
    """The next `batch`, or else a `stop_reason`, and the `state` that was decided on."""

    state: State
    batch: Batch
    stop_reason: str | None = None


def decide(
    state: State, policy_for: Callable[[State], Policy], size: int, pending: Array | None = None
) -> Decision:
    """Return `size` runs from the first moves that apply, or stop if none does.

    The `pending` points are being run already.
    """
    policy = policy_for(state)
    empty = batch = state.empty_batch(size, pending)
    for move in policy.moves:
        if batch.n_free:
            batch = move(state, policy.tolerances, batch)
    stop_reason = _stopping_criterion(state, policy.tolerances, batch)
    if stop_reason is None:
        batch = moves.preview(state, policy.tolerances, batch)
        return Decision(state, moves.reduce_uncertainty(state, batch))
    if not state.is_resampled:
        # A small sample can miss a mode, so only a large one may end the study.
        return decide(state.resampled(), policy_for, size, pending)
    return Decision(state, empty, stop_reason)


def probe_for_modes(options: StudyOptions, runs: Runs, batch: Batch) -> Batch:
    """Add the runs that look for further ways to fail, for a goal with a surrogate of its own."""
    state = State.of(options, runs)
    tolerances = Tolerances.of(state)
    for move in _PROBES:
        if batch.n_free:
            batch = move(state, tolerances, batch)
    return batch


def _stopping_criterion(state: State, tolerances: Tolerances, batch: Batch) -> str | None:
    """Return why to stop: runs have ceased to teach, no move applies, or no outcome is left."""
    if not state.surrogate.breakdown and state.runs.are_mostly_valueless:
        return "wide_interval"
    if state.is_stalled and state.is_predictive and not _has_places_to_look(state, tolerances):
        return "no_failure_found"
    if len(batch.points) and not is_exhausted(state, tolerances):
        return None
    return "converged" if state.estimate.probability else "no_failure_found"


def _has_places_to_look(state: State, tolerances: Tolerances) -> bool:
    """Ask the moves that look for failure, which a full batch or a policy may have passed over."""
    batch = state.empty_batch(size=1)
    return any(len(move(state, tolerances, batch).points) for move in _SEARCHES)
