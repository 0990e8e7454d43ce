"""The policy: which runs come next, and when there are enough."""

from dataclasses import dataclass

import numpy as np

from skpce._utils import Array
from skpce.active_learning import moves
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._state import State

UP, DOWN, EITHER = 1, -1, 0
# In order of precedence, each with the purpose of its runs, and the way in which they can move the
# probability. Under a target, a move that could only take it further away is passed over.
MOVES = (
    (moves.exhaust, "learn", EITHER),
    (moves.trace, "follow", UP),
    (moves.probe_axes, "explore", UP),
    (moves.probe, "explore", UP),
    (moves.probe_poles, "follow", EITHER),
    (moves.resolve_axes, "explore", UP),
    (moves.descend, "explore", UP),
    (moves.learn, "learn", EITHER),
    (moves.try_values, "explore", EITHER),
    (moves.look_beyond, "explore", DOWN),
    (moves.check_surface, "test", EITHER),
    (moves.check_reserve, "test", UP),
    (moves.trace_near_miss, "follow", UP),
    (moves.follow, "follow", EITHER),
    (moves.explain, "explore", UP),
    (moves.align, "learn", EITHER),
)


@dataclass(frozen=True, eq=False)
class Decision:
    """The next standard-normal `points` and their `purposes`, or else a `stop_reason`.

    `state` is the one decided on, which may have a better estimate than the one given.
    """

    state: State
    points: Array
    purposes: list[str]
    stop_reason: str | None = None


def decide(state: State, size: int, pending: Array | None = None) -> Decision:
    """Return a batch of `size` runs from the first moves that apply, or stop if none does.

    The `pending` points are being run already.
    """
    points = pending = state.runs.U[:0] if pending is None else pending
    purposes: list[str] = []
    for move, purpose, way in MOVES:
        if (n_left := size - len(purposes)) and way * state.room >= 0:
            proposed = move(state, n_left, points)[:n_left]
            points, purposes = np.vstack([points, proposed]), purposes + [purpose] * len(proposed)
    if stop_reason := _stopping_criterion(state, purposes):
        # A small sample can miss a mode, so only a large one may end the study.
        if (resampled := state.resampled()) is not state:
            return decide(resampled, size, pending)
        return Decision(state, points[:0], [], stop_reason)
    if n_left := size - len(purposes):
        points = np.vstack([points, moves.most_telling(state, n_left, points)])
    points = points[len(pending) :]
    return Decision(state, points, purposes + ["learn"] * (len(points) - len(purposes)))


def _stopping_criterion(state: State, purposes: list[str]) -> str | None:
    """Return why to stop: no move applies, runs have ceased to teach, or none is left."""
    n_valued = int(state.runs.has_value.sum())
    n_in_vain = 0 if state.surrogate.breakdown else len(state.runs) - n_valued
    if n_in_vain > max(SETTINGS.most_without_value, n_valued):
        return "wide_interval"
    if state.is_stalled and state.is_predictive and not _has_places_to_look(state):
        return "no_failure_found"
    if purposes and not state.is_exhausted:
        return None
    return "converged" if state.estimate.probability else "no_failure_found"


def _has_places_to_look(state: State) -> bool:
    """Ask the moves that look for failure, which a full batch or a target may have passed over."""
    searches = (moves.probe_axes, moves.probe, moves.probe_poles, moves.resolve_axes)
    return any(len(move(state, 1, state.runs.U[:0])) for move in searches)
