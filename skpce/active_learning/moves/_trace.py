"""Trace a far run that failed, or nearly, against prediction back to the mode that caused it.

Far out, a smooth surrogate can fit such a run as a small dent of no probability. So the slope of
the true model is measured there, as in a step of FORM, and a run is placed where that mode would
start to matter. It takes at most two runs more than there are inputs.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps, unused
from skpce.active_learning._state import State
from skpce.active_learning._surprises import adverse_runs
from skpce.active_learning._system import system_for
from skpce.rare_events import index_of

# In standard deviations: the step of the differences, and how far rounding may move such a run.
_STEP, _ROUNDED = 0.3, 0.03
_MAX_SUSPECTS = 50
# Safe runs are traced until there are this many traces, and only in a direction of their own, by
# one less the cosine. Their slope must point to failure at most this far beyond what matters.
_MOST_NEAR_MISSES, _SAME_WAY, _WITHIN_REACH = 3, 0.5, 1.0


def trace(state: State, size: int, pending: Array) -> Array:
    """Propose the next runs of each unfinished trace."""
    points = [points for points, _ in traces(state)] if state.is_located else []
    return unused(state, np.vstack([pending[:0], *points]), size, pending)


def trace_near_miss(state: State, size: int, pending: Array) -> Array:
    """Begin a trace at a far run that was safe, but less so than predicted and than the origin."""
    # Finding the surprises takes a second fit, so it waits until the study would otherwise end.
    if not state.is_resampled:
        return pending[:0]
    points = adverse_runs(state)
    points = points[np.linalg.norm(points, axis=1) > _nearest(state)]
    far = state.runs.U[np.linalg.norm(state.runs.U, axis=1) > _nearest(state)]
    traced = far[_are_begun(state, far)]
    is_alike = cdist(points, traced, "cosine").min(axis=1, initial=2.0) < _SAME_WAY
    margins = state.surrogate.mean(points)
    points = points[~is_alike & (margins > 0) & (margins < state.origin_margin)]
    if not len(points) or len(traced) >= _MOST_NEAR_MISSES:
        return pending[:0]
    return unused(state, _neighbours(state, points[0]), size, pending)


def traces(state: State) -> Iterator[tuple[Array, Array]]:
    """Yield, for each suspect of no known mode, the runs still due and the foot of any mode."""
    U, traced = state.runs.U, state.runs.U[:0]
    feet = state.estimate.feet(state.estimate.parts[0])
    for row in _suspects(state):
        is_explained = state.margins[row] <= 0 and (feet @ U[row] >= (feet**2).sum(axis=1)).any()
        if not is_explained and gaps(U[[row]], traced)[0] > _STEP + _ROUNDED:
            due, foot = _trace(state, row)
            feet, traced = np.vstack([feet, foot]), np.vstack([traced, U[row]])
            yield due, foot


def _suspects(state: State) -> list[int]:
    """Return the far runs with a trace begun, and then the far failures that were a surprise."""
    runs = state.runs
    rows = np.flatnonzero(runs.has_value & (np.linalg.norm(runs.U, axis=1) > _nearest(state)))
    is_begun, drops = _are_begun(state, runs.U[rows]), state.errors.drops[rows]
    is_surprise = (state.margins[rows] <= 0) & (drops > SETTINGS.notable_drop)
    if state.options.errors_scatter and is_surprise.any():
        # Curvature then moves every far run, and fails many on the flank of a known mode.
        found = state.surrogate.latent(runs[rows]) / state.origin_margin
        is_surprise &= found + drops > SETTINGS.plainly_safe
    is_suspect = is_begun | (is_surprise & (runs.purposes[rows] != "follow"))
    order = np.lexsort((-drops, ~is_begun))
    return list(rows[order][is_suspect[order]][:_MAX_SUSPECTS])


def _nearest(state: State) -> float:
    """Return the distance of a run that shows whether a mode matters."""
    return index_of(state.smallest) + SETTINGS.depth


def _neighbours(state: State, point: Array) -> Array:
    """Return the points of the differences, of which the first is inwards.

    An input at a point mass moves only to its next value.
    """
    steps = state.options.steps
    is_free = ~steps.are_on_atoms(point[None])[0]
    free, moved = point[is_free], np.tile(point, (is_free.sum(), 1))
    axes = np.linalg.qr(np.column_stack([free, np.eye(len(free))]))[0].T
    if free.any():
        axes[0] = -free / np.linalg.norm(free)
    moved[:, is_free] += _STEP * axes
    return np.vstack([steps.snapped(moved), steps.inward_neighbours(point)])


def _are_begun(state: State, points: Array) -> Array:
    """Tell which of the points have the first run of a trace beside them."""
    free = points * ~state.options.steps.are_on_atoms(points)
    lengths = np.linalg.norm(free, axis=1)
    inward = state.options.steps.snapped(points - _STEP * free / (lengths[:, None] + 1e-300))
    has_moved = np.linalg.norm(inward - points, axis=1) > _ROUNDED
    return has_moved & (gaps(inward, state.runs.U) < _ROUNDED)


def _trace(state: State, row: int) -> tuple[Array, Array]:
    runs, point, distance = state.runs, state.runs.U[row], index_of(state.smallest)
    outward, steps = point / np.linalg.norm(point), _neighbours(state, point)
    if (is_due := gaps(steps, runs.U) > _ROUNDED).any():
        return steps[is_due], distance * outward[None][: int(state.margins[row] <= 0)]

    output = system_for(state.options.system, runs.Y.shape[1]).governing(runs.Y[[row]])[0]
    rows = [row, *cdist(steps, runs.U).argmin(axis=1)]
    values = state.surrogate.oriented(runs.Y[rows, output])
    slope = np.linalg.lstsq(steps - point, np.nan_to_num(values[1:] - values[0]), rcond=1e-6)[0]
    direction, boundary = outward, 0.0
    if slope @ point < 0 or (values[0] > 0 and slope.any()):
        direction = -slope / np.linalg.norm(slope)
        boundary = direction @ point + values[0] / np.linalg.norm(slope)
    if values[0] > 0 and not 0 < boundary < distance + _WITHIN_REACH:
        return steps[:0], steps[:0]
    foot = max(boundary, distance) * direction[None]
    # On the flank of a convex mode, its axis lies between the slope and the run itself.
    for towards in (direction, direction + outward):
        unit = towards[None] / (np.linalg.norm(towards) or 1.0)
        check = state.options.steps.farthest(unit, _nearest(state))
        near = cdist(check, runs.U)[0] < _STEP
        if not near.any():
            return check, foot
        if (state.margins[near] <= 0).any():
            break
    return steps[:0], foot
