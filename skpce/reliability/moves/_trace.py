"""Trace a far run that failed, or nearly, against prediction back to the mode that caused it.

Far out, a smooth surrogate can fit such a run as a small dent of no probability. So the slope of
the true model is measured there, as in a step of FORM, and a run is placed where that mode would
start to matter. It takes at most two runs more than there are inputs, unless the model gives
its gradient.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.distributions import standard_slopes
from skpce.learning import Batch, distances_to_nearest
from skpce.reliability._settings import MODE_DEPTH, NOTABLE_DROP
from skpce.reliability._state import State
from skpce.reliability._surprises import adverse_runs
from skpce.reliability._system import system_for
from skpce.reliability._tolerances import Tolerances, is_located

# In standard deviations: the step of the differences, and how far rounding may move such a run.
_STEP = 0.3
_ROUNDED = 0.03
_MAX_SUSPECTS = 50
# Curvature moves every far run, and fails many on the flank of a known mode. So a failed run is
# traced only if it was predicted to keep this share of the margin at the origin or, among few
# inputs, if it fell short by the second share.
_PLAINLY_SAFE = 0.5
_PLUNGE = 1.0
# A safe run is traced only while there are fewer traces than this, and only if its cosine with each
# of them is below a half.
_MAX_NEAR_MISSES = 3
# In standard deviations. Its slope must point to failure at most this far beyond what matters.
WITHIN_REACH = 1.0
# No probe of a posterior goes this far in each input. Runs that are older than it can lie farther.
_RULED_OUT = 5.0


def trace(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the next runs of each unfinished trace."""
    if not is_located(state, tolerances):
        return batch
    points = [due for due, _ in traces(state, tolerances)]
    return batch.adding(np.vstack(points), "follow") if points else batch


def trace_near_miss(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Begin a trace at a far run that was safe, but less so than predicted and than the origin."""
    # Finding the surprises takes a second fit, so it waits until the study would otherwise end.
    if not state.is_resampled:
        return batch
    points = adverse_runs(state)
    points = points[_are_far(state, tolerances, points)]
    far = state.runs.U[_are_far(state, tolerances, state.runs.U)]
    traced = far[_are_begun(state, far)]
    is_alike = cdist(points, traced, "cosine").min(axis=1, initial=2.0) < 0.5
    margins = state.surrogate.mean(points)
    points = points[~is_alike & (margins > 0) & (margins < state.origin_margin)]
    if not len(points) or len(traced) >= _MAX_NEAR_MISSES:
        return batch
    # With a gradient, one run is enough to mark the trace as begun.
    return batch.adding(
        _neighbours(state, points[0]), "follow", 1 if state.runs.has_gradients else None
    )


def traces(state: State, tolerances: Tolerances) -> Iterator[tuple[Array, Array]]:
    """Yield, for each suspect of no known mode, the runs still due and the foot of any mode."""
    U = state.runs.U
    traced = U[:0]
    feet = state.estimate.feet(state.estimate.parts[0])
    for row in _suspects(state, tolerances):
        is_explained = state.margins[row] <= 0 and (feet @ U[row] >= (feet**2).sum(axis=1)).any()
        if not is_explained and distances_to_nearest(U[[row]], traced)[0] > _STEP + _ROUNDED:
            due, foot = _trace(state, tolerances, row)
            feet = np.vstack([feet, foot])
            traced = np.vstack([traced, U[row]])
            yield due, foot


def _suspects(state: State, tolerances: Tolerances) -> list[int]:
    """Return the far runs with a trace begun, and then the far failures that were a surprise."""
    runs = state.runs
    rows = np.flatnonzero(runs.has_value & _are_far(state, tolerances, runs.U))
    is_begun = _are_begun(state, runs.U[rows])
    drops = state.errors.drops[rows]
    is_surprise = (state.margins[rows] <= 0) & (drops > NOTABLE_DROP)
    if is_surprise.any():
        found = state.surrogate.latent(runs[rows]) / state.origin_margin
        is_plunge = (drops > _PLUNGE) & (not state.options.errors_scatter)
        is_surprise &= (found + drops > _PLAINLY_SAFE) | is_plunge
    is_suspect = is_begun | (is_surprise & (runs.purposes[rows] != "follow"))
    order = np.lexsort((-drops, ~is_begun))
    return list(rows[order][is_suspect[order]][:_MAX_SUSPECTS])


def _are_far(state: State, tolerances: Tolerances, U: Array) -> Array:
    """Tell which points lie beyond the modes that matter, but not where evidence rules them out."""
    distances = np.linalg.norm(U, axis=1)
    farthest = (
        np.inf if state.options.measure.is_normal else _RULED_OUT * np.sqrt(state.n_inputs + 2)
    )
    return (distances > _checking_distance(tolerances)) & (distances < farthest)


def _checking_distance(tolerances: Tolerances) -> float:
    """Return the distance of a run that shows whether a mode matters."""
    return tolerances.max_mode_distance + MODE_DEPTH


def _neighbours(state: State, point: Array) -> Array:
    """Return the points of the differences, of which the first is inwards.

    An input at a point mass moves only to its next value.
    """
    steps = state.options.steps
    is_free = ~steps.are_on_atoms(point[None])[0]
    free = point[is_free]
    moved = np.tile(point, (is_free.sum(), 1))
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
    return has_moved & (distances_to_nearest(inward, state.runs.U) < _ROUNDED)


def _own_slope(state: State, row: int, output: int) -> Array | None:
    """Return the slope of the margin that the model has given with a run, if that is all of it."""
    runs = state.runs
    if runs.gradients is None or state.options.steps.with_atoms or state.fit.has_only_signs:
        return None
    slope = standard_slopes(state.options.joint, runs.X[[row]], runs.gradients[[row], output])[0]
    return None if np.isnan(slope).any() else slope * (-1 if state.surrogate.flipped else 1)


def _trace(state: State, tolerances: Tolerances, row: int) -> tuple[Array, Array]:
    """Return the runs that are due for one suspect, and the foot of its mode, each as rows."""
    runs = state.runs
    point = runs.U[row]
    distance = tolerances.max_mode_distance
    outward = point / np.linalg.norm(point)
    output = system_for(state.options.system, runs.Y.shape[1]).governing(runs.Y[[row]])[0]
    slope = _own_slope(state, row, output)
    # A model that says only yes or no has no slope to measure.
    needs_steps = slope is None and not state.fit.has_only_signs
    steps = _neighbours(state, point) if needs_steps else runs.U[:0]
    if (is_due := distances_to_nearest(steps, runs.U) > _ROUNDED).any():
        # Until its slope is known, a failed run stands for a mode in its own direction.
        has_failed = state.margins[row] <= 0
        return steps[is_due], distance * outward[None] if has_failed else steps[:0]

    rows = [row, *cdist(steps, runs.U).argmin(axis=1)]
    values = state.surrogate.oriented(runs.Y[rows, output])
    if slope is None:
        slope = np.linalg.lstsq(steps - point, np.nan_to_num(values[1:] - values[0]), rcond=1e-6)[0]
    direction = outward
    boundary = 0.0
    if slope @ point < 0 or (values[0] > 0 and slope.any()):
        direction = -slope / np.linalg.norm(slope)
        boundary = direction @ point + values[0] / np.linalg.norm(slope)
    if values[0] > 0 and not 0 < boundary < distance + WITHIN_REACH:
        return steps[:0], steps[:0]
    foot = max(boundary, distance) * direction[None]
    # On the flank of a convex mode, its axis lies between the slope and the run itself.
    for towards in (direction, direction + outward):
        unit = towards[None] / (np.linalg.norm(towards) or 1.0)
        check = state.options.steps.farthest(unit, _checking_distance(tolerances))
        near = cdist(check, runs.U)[0] < _STEP
        if not near.any():
            return check, foot
        if (state.margins[near] <= 0).any():
            break
    return steps[:0], foot
