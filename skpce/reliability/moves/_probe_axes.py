"""Run each input at its extremes, with the others at their medians.

Real models change their regime along single inputs: a frequency meets a resonance, a stiffness
vanishes, or a rare load sets in. Probes move all inputs at once, which can mask such a change, and
they pass by a mode that any other input's deviation eases.

A gradient shows each input's own change, and so does a coarse model that has been run at each
extreme. With either, a run takes a few inputs to their extremes at once.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.rare_events import index_of
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._settings import EXTREME_SCORE, FEW_INPUTS
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_located

# Many inputs are moved in this many groups, rather than each alone.
_N_GROUPS = 6
# The first design's runs serve, unless a mode beyond them could have this many times the least
# probability that matters, and so rival the known ones.
_RIVAL = 10.0
# In standard deviations. A run goes this far past the distance at which a mode matters, so that it
# still counts when the probability is revised.
_PAST = 0.4
# Another run serves in its place if it lies inside a mode that is this convex, and at most so many
# standard deviations off the axis. What it shows from farther off may be due to other inputs.
_BEND = 0.12
_MOST_ASIDE = 2.5
# At most so many inputs share a run, which must be predicted to keep this share of the margin at
# the origin. An input counts among them from so many standard deviations.
_MOST_JOINED = 3
_WELL_SAFE = 0.2
_OFF_MEDIAN = 0.5


def probe_axes(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the extremes that no run has visited, the least safe by prediction first.

    An extreme needs no run if it is predicted to fail, or if the user has called it harmless.
    """
    if not is_located(state, tolerances):
        return batch
    steps = state.options.steps
    rivalling = index_of(_RIVAL * max(tolerances.min_mode_probability, NEGLIGIBLE))
    distance = max(min(tolerances.max_mode_distance, EXTREME_SCORE), rivalling)
    made = np.vstack([state.runs.U, batch.planned])
    may_join = _may_join(state)
    points = []
    for sides in _groups(state):
        if may_join and _are_joined_in(state, batch.planned, sides, distance):
            continue
        nearest = steps.snapped(_at_scores(state, distance * sides))
        if not _visits(state, made, sides, nearest).any():
            points.append(steps.snapped(_at_scores(state, (distance + _PAST) * sides)))
    if not points:
        return batch
    extremes = np.vstack(points)
    margins = state.surrogate.mean(extremes)
    extremes = extremes[np.argsort(margins)[np.count_nonzero(margins <= 0) :]]
    return batch.adding(_joined(state, extremes) if may_join else extremes, "explore")


def _may_join(state: State) -> bool:
    """Tell whether a run may serve several inputs. A crash would leave it open which one it was."""
    is_told_apart = state.surrogate.is_guided or (
        state.runs.has_gradients and not state.surrogate.series
    )
    is_plain = state.options.joint.dependence.is_independent and not state.options.steps
    return (
        is_told_apart
        and is_plain
        and state.n_inputs in range(3, FEW_INPUTS + 1)
        and bool(state.runs.has_value.all())
    )


def _are_joined_in(state: State, planned: Array, sides: Array, distance: float) -> bool:
    """Tell whether a safe run has this input at its extreme, and few others off their medians."""
    safe = np.vstack([state.runs.U[state.margins > 0], planned])
    are_few = np.count_nonzero(np.abs(safe) > _OFF_MEDIAN, axis=1) <= _MOST_JOINED
    return bool((are_few & (safe @ sides >= distance)).any())


def _joined(state: State, extremes: Array) -> Array:
    """Return sums of a few extremes each, as far as those are predicted to stay well safe."""
    points = []
    left = list(extremes)
    while left:
        point = left.pop(0)
        # The least safe extreme is joined with the safest ones, which make up for it.
        for place in reversed(range(len(left))):
            joined = point + left[place]
            is_new = np.count_nonzero(point) < np.count_nonzero(joined) <= _MOST_JOINED
            if is_new and state.surrogate.mean(joined[None])[0] > _WELL_SAFE * state.origin_margin:
                point = joined
                del left[place]
        points.append(point)
    return np.reshape(points, (-1, state.n_inputs))


def _groups(state: State) -> Array:
    """Return a row for each run: 1 or -1 for the inputs that it moves, and 0 for the others."""
    n_inputs = state.n_inputs
    n_groups = n_inputs if n_inputs <= FEW_INPUTS else _N_GROUPS
    members = np.arange(n_inputs) % n_groups == np.arange(n_groups)[:, None]
    # Inputs of one group go opposite ways in turn, since like loads would add up to failure.
    signs = (-1.0) ** (np.arange(n_inputs) // n_groups)
    sides = np.vstack([members * signs, members * -signs])
    if state.monotonicity:
        sides = np.where(sides * state.monotonicity.harm < 0, 0.0, sides)
    return sides[sides.any(axis=1)]


def _at_scores(state: State, scores: Array) -> Array:
    """Return the likeliest point at which the inputs have the scores that are not 0, as a row."""
    normals = state.options.joint.dependence.axes[scores != 0]
    return np.linalg.lstsq(normals, scores[scores != 0], rcond=None)[0][None]


def _visits(state: State, made: Array, sides: Array, nearest: Array) -> Array:
    """Tell which points have the moved inputs as far out as `nearest`, and the others near it."""
    normals = state.options.joint.dependence.axes[sides != 0] * sides[sides != 0, None]
    offsets = made - nearest
    along = offsets @ np.linalg.qr(normals.T)[0]
    squares_across = (offsets**2).sum(axis=1) - (along**2).sum(axis=1)
    past = (offsets @ normals.T).min(axis=1)
    return (past >= _BEND * squares_across - 1e-6) & (squares_across < _MOST_ASIDE**2)
