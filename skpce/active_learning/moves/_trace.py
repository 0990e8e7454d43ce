"""Trace a far run that failed against prediction back to the mode that caused it.

Far out, a smooth surrogate can fit such a run as a small pocket of no probability. So the slope of
the true model is measured there, as in a step of FORM, and a run is placed where that mode would
start to matter. It takes at most two runs more than there are inputs.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from skpce._typing import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps, unused
from skpce.active_learning._state import State
from skpce.rare_events import index_of

# In standard deviations: the step of the differences, and how far rounding may move such a run.
_STEP, _ROUNDED = 0.3, 0.03
_MAX_SUSPECTS = 50


def trace(state: State, size: int, pending: Array) -> Array:
    """Propose the next runs of each unfinished trace."""
    points = [points for points, _ in traces(state)] if state.is_located else []
    return unused(state, np.vstack([pending[:0], *points]), size, pending)


def traces(state: State) -> Iterator[tuple[Array, Array]]:
    """Yield, for each failure of no known mode, the runs still due and the foot of its mode."""
    U, traced = state.runs.U, state.runs.U[:0]
    feet = list(state.estimate.feet(state.estimate.parts[0]))
    distance = index_of(state.smallest)
    for row in _suspects(state, distance + SETTINGS.depth):
        is_explained = any(U[row] @ foot >= foot @ foot for foot in feet)
        if not is_explained and gaps(U[[row]], traced)[0] > _STEP + _ROUNDED:
            due, foot = _trace(state, row, distance)
            feet, traced = [*feet, foot], np.vstack([traced, U[row]])
            yield due, foot


def _suspects(state: State, nearest: float) -> list[int]:
    """Return the far failures that were mispredicted, those with a trace under way first."""
    runs = state.runs
    far = (state.margins <= 0) & runs.has_value & (np.linalg.norm(runs.U, axis=1) > nearest)
    rows = np.flatnonzero(far & (runs.purposes != "follow"))
    # Once a run has neighbours, leaving it out no longer shows that it was a surprise.
    inward = runs.U[rows] * (1 - _STEP / np.linalg.norm(runs.U[rows], axis=1, keepdims=True))
    is_begun, drops = gaps(inward, runs.U) < _ROUNDED, state.errors.drops[rows]
    order = np.lexsort((-drops, ~is_begun))
    return list(rows[order][(is_begun | (drops > SETTINGS.notable_drop))[order]][:_MAX_SUSPECTS])


def _trace(state: State, row: int, distance: float) -> tuple[Array, Array]:
    runs, point = state.runs, state.runs.U[row]
    outward = point / np.linalg.norm(point)
    axes = np.linalg.qr(np.column_stack([point, np.eye(len(point))]))[0].T
    axes[0] = -outward
    steps = point + _STEP * axes
    if (is_due := gaps(steps, runs.U) > _ROUNDED).any():
        return steps[is_due], distance * outward

    output = state.surrogate.output_system.governing(runs.Y[[row]])[0]
    rows = [row, *cdist(steps, runs.U).argmin(axis=1)]
    values = state.surrogate.oriented(runs.Y[rows, output])
    slope = np.nan_to_num(values[1:] - values[0]) / _STEP @ axes
    direction, boundary = outward, 0.0
    if slope @ point < 0:
        direction = -slope / np.linalg.norm(slope)
        boundary = direction @ point + values[0] / np.linalg.norm(slope)
    foot = max(boundary, distance) * direction
    # On the flank of a convex mode, its axis lies between the slope and the run itself.
    for towards in (direction, direction + outward):
        check = (distance + SETTINGS.depth) * towards[None] / np.linalg.norm(towards)
        near = cdist(check, runs.U)[0] < _STEP
        if not near.any():
            return check, foot
        if (state.margins[near] <= 0).any():
            break
    return steps[:0], foot
