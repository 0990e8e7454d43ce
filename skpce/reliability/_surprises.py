"""The probability that is at stake behind runs which the surrogate does not account for.

A run is a surprise if it has no value, or if it misses a prediction by many standard deviations,
even on the safe side. The prediction is from all the other runs or, for a far run, from the near
ones alone. The surrogate may pass a surprise off as noise, or as a pocket of no probability. Here
it is taken at its word: whatever happened there may happen in all of a half-space that holds it
and no ordinary run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from skpce._utils import Array, BatchFunction
from skpce.gp import RegimeProcess
from skpce.rare_events import index_of, unit_mixture
from skpce.reliability._hidden_modes import n_to_confirm_breakdown
from skpce.reliability._settings import (
    EXTREME_SCORE,
    FEW_INPUTS,
    MODE_DEPTH,
    SURPRISE_DEVIATIONS,
    SURPRISE_SIZE,
)
from skpce.reliability._state import State
from skpce.reliability._surrogate import Surrogate
from skpce.reliability._tolerances import Tolerances

_N_POINTS = 3000
# Fewer runs than this are no pattern. An oblique plane can cut them off from the others by chance.
_LEAST_GROUP = 3
# So many runs refute a surprise if they have the very sign that it would change.
_ENOUGH_TO_REFUTE = 4
# Odd runs are taken for one region within this cosine, and at most so many such groups are tried.
_SAME_WAY = 0.5
_MAX_GROUPS = 12
# A far run is a surprise only if it misses by this many times what the better far runs do. Less
# would follow the far runs of any curved model.
_FAR_CONTRAST = 10.0
# An input is extreme where it has this many times the probability of failure left.
_EXTREME_TAIL = 30
# The most inputs that are tested for a threshold; each costs one refit.
_MAX_THRESHOLDS = 3
# An axis is tested if the margin bends down along it, by this share of the margin at the origin.
_LEAST_BEND = 0.08
# The runs past its threshold must then miss by this many times the worst of all the others. Less
# would follow the flank of any second mode.
_STEP_CONTRAST = 4.0


@dataclass(frozen=True, eq=False)
class SuspectRegion:
    """A region in which the surrogate has the wrong sign, if a surprise holds all over it.

    Attributes
    ----------
    points, weights : ndarray
        A sample of the region; the weights sum to its probability.
    raises : bool
        Whether that would add to the failure probability, and not take from it.
    depths : ndarray
        How far each point lies past the last ordinary run, towards the surprises.
    edge : float
        The depth from which the surprise is confirmed.
    can_be_learned : bool
        Whether runs past the edge would teach the surrogate anything.
    """

    points: Array
    weights: Array
    raises: bool
    depths: Array
    edge: float
    can_be_learned: bool

    @property
    def probability(self) -> float:
        """That of the region."""
        return float(self.weights.sum())


@dataclass(frozen=True, eq=False)
class _Surprise:
    """Runs that are odd in one way.

    Attributes
    ----------
    odd, ordinary : ndarray
        Those runs, and the runs that are not odd.
    margin : callable
        The margin at any points, if the odd way held there.
    n_to_confirm : int
        How many odd runs it takes to show that the odd way holds past them.
    can_be_learned : bool
        Whether such runs teach the surrogate anything.
    is_adverse : bool
        Whether they were nearer to failure than predicted.
    """

    odd: Array
    ordinary: Array
    margin: BatchFunction
    n_to_confirm: int = 1
    can_be_learned: bool = True
    is_adverse: bool = False


def suspect_regions(
    state: State, tolerances: Tolerances, *, wary: bool = False
) -> list[SuspectRegion]:
    """Return the regions that hold any probability, the likeliest first.

    A `wary` search also doubts the runs that seem ordinary. It is for an unconverged interval.
    """
    surprises = [*_left_out(state), *_far_out(state)]
    if wary:
        surprises += _past_a_threshold(state, _extreme_axes(state, surprises), over_left_out=0.0)
    surprises += _past_a_threshold(state, _bent_axes(state), _STEP_CONTRAST)
    regions = [
        region
        for surprise in [*_without_value(state), *surprises]
        for direction in _directions(surprise)
        for region in _half_space(state, tolerances, surprise, direction)
    ]
    regions = [region for region in regions if region.probability]
    return sorted(regions, key=lambda region: -region.probability)


def adverse_runs(state: State) -> Array:
    """Return the surprises that were nearer to failure than predicted, the largest first."""
    surprises = [*_left_out(state), *_far_out(state)]
    return np.vstack([state.runs.U[:0], *(one.odd for one in surprises if one.is_adverse)])


def _without_value(state: State) -> Iterator[_Surprise]:
    """Yield the runs that gave no value, as one surprise."""
    runs = state.runs
    if runs.has_value.all():
        return
    is_counted = state.options.counts_failures
    # A run of unknown sign may have failed.
    value = state.margins[~runs.has_value][0] if is_counted else -1.0
    # Where a breakdown counts, a run with the same outcome sets no bound to that outcome.
    is_alike = is_counted & ((state.margins <= 0) == (value <= 0))
    yield _Surprise(
        odd=runs.valueless.U,
        ordinary=runs.U[runs.has_value & ~is_alike],
        margin=lambda U: np.full(len(U), value),
        n_to_confirm=n_to_confirm_breakdown(runs.valued.U, runs.valueless.U),
        can_be_learned=is_counted,
    )


def _left_out(state: State) -> Iterator[_Surprise]:
    """Yield the runs that the surrogate has put down to noise, or bent sharply to meet."""
    for position in state.surrogate.output_system.members:
        output = state.surrogate.outputs[position]
        errors = output.left_out.errors
        least = SURPRISE_DEVIATIONS * output.inflation * output.left_out.plain_deviations
        yield from _mispredicted(state, state.surrogate, position, errors, least)


def _far_out(state: State) -> Iterator[_Surprise]:
    """Yield the far runs that break the pattern of the near ones, although other far runs keep it.

    Several such runs vouch for one another when left out singly, and a smooth surrogate then
    takes a step for a gentle curve that starts too far out.
    """
    is_far = state.are_far(state.runs.valued.U)
    if min(is_far.sum(), (~is_far).sum()) >= _LEAST_GROUP:
        yield from _held_out(state, is_far, contrast=_FAR_CONTRAST)


def _threshold(state: State) -> float:
    """Return the score from which an input counts as extreme."""
    return index_of(min(_EXTREME_TAIL * state.estimate.probability, 0.05))


def _half_axes(state: State) -> Array:
    """Return the direction in which each input grows, and then the opposite ones."""
    axes = state.options.joint.dependence.axes
    return np.vstack([axes, -axes])


def _extreme_axes(state: State, surprises: list[_Surprise]) -> Array:
    """Return the half-axes on which some surprises are extreme, those with the most first."""
    axes = _half_axes(state)
    odd = np.vstack([axes[:0], *(surprise.odd for surprise in surprises)])
    counts = (odd @ axes.T > _threshold(state)).sum(axis=0)
    return axes[np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]]


def _bent_axes(state: State) -> Array:
    """Return the safe half-axes on which the margin falls more than it rises on the other half."""
    if state.options.errors_scatter:
        return state.runs.U[:0]
    axes = _half_axes(state)
    drops = 1 - state.surrogate.mean(EXTREME_SCORE * axes) / state.origin_margin
    opposite = np.roll(drops, len(axes) // 2)
    # A fall on both halves is a dome or two modes, and no step.
    bends = drops - np.where(opposite > 0, 2 * opposite, -opposite)
    # Where the axis itself ends in failure, the mode is known, and learning finds its edge. That
    # mode also bends the axes of inputs that move with this one.
    bends[(axes @ axes[drops >= 1].T > _SAME_WAY).any(axis=1)] = 0.0
    n_bent = np.count_nonzero(bends > _LEAST_BEND)
    return axes[np.argsort(-bends, kind="stable")[:n_bent]]


def _past_a_threshold(state: State, axes: Array, over_left_out: float) -> list[_Surprise]:
    """Return the runs that break the pattern where one of the first few `axes` is extreme.

    Near runs can lie past a step too. The surrogate then bends to them, and they pass for ordinary.
    """
    runs = state.runs.valued
    found: list[_Surprise] = []
    for axis in axes[:_MAX_THRESHOLDS]:
        is_past = runs.U @ axis > _threshold(state)
        if is_past.any() and np.count_nonzero(~is_past) > state.n_inputs + 1:
            found += _held_out(state, is_past, over_left_out=over_left_out)
    return found


def _held_out(
    state: State, is_held: Array, *, contrast: float = 0.0, over_left_out: float = 0.0
) -> Iterator[_Surprise]:
    """Yield the held runs that a fit to the others misses by far.

    That is by `contrast` times as much as the better held runs, and by `over_left_out` times the
    worst leave-one-out error of the others.
    """
    # A fit to fewer runs would lose a known regime, and take all of it for a surprise.
    if any(isinstance(output.shape, RegimeProcess) for output in state.surrogate.members):
        return
    held = state.runs.valued[is_held]
    rest = state.surrogate_without(is_held)
    for position in rest.output_system.members:
        output = rest.outputs[position]
        errors, least = np.zeros((2, len(is_held)))
        means, deviations = output.predict(held.U)
        errors[is_held] = output.fit.latent(held.X, rest.columns(held.Y)[position]) - means
        usual = max(
            contrast * np.quantile(np.abs(errors[is_held]), 1 / 3),
            over_left_out * np.abs(output.left_out.errors).max(),
        )
        deviations = np.hypot(deviations, output.scatter)
        least[is_held] = np.maximum(SURPRISE_DEVIATIONS * deviations, usual)
        yield from _mispredicted(state, rest, position, errors, least)


def _mispredicted(
    state: State, surrogate: Surrogate, output: int, errors: Array, least: Array
) -> Iterator[_Surprise]:
    """Yield the runs that lie far below the prediction of one output, and those far above."""
    U = state.runs.valued.U
    at_origin = surrogate.outputs[output].at_origin(state.n_inputs)
    least = np.maximum(least, SURPRISE_SIZE * abs(at_origin))
    for is_odd in (errors < -least, errors > least):
        if is_odd.any():
            shift = np.median(errors[is_odd])
            shifts = shift * (np.arange(len(surrogate.components)) == output)
            margin = partial(surrogate.mean, shifts=shifts)
            odd = U[is_odd][np.argsort(-np.abs(errors[is_odd]))]
            ordinary = U[~is_odd & (np.abs(errors / shift) < 0.5)]
            yield _Surprise(odd, ordinary, margin, is_adverse=bool(surrogate.oriented(shift) < 0))


def _directions(surprise: _Surprise) -> Array:
    """Return the normals of planes between some odd runs and all the ordinary ones."""
    odd = surprise.odd
    ordinary = surprise.ordinary
    units = odd / (np.linalg.norm(odd, axis=1, keepdims=True) + 1e-300)
    groups = np.unique(units[: 10 * _MAX_GROUPS] @ units.T > _SAME_WAY, axis=0)
    groups = groups[np.argsort(-groups.sum(axis=1), kind="stable")[:_MAX_GROUPS]]
    normals = [units[group].sum(axis=0) for group in groups]
    for group in [*groups, np.ones(len(odd), dtype=bool)]:
        # Among dozens of inputs, some plane near the origin cuts off any group at all.
        if group.sum() >= _LEAST_GROUP and odd.shape[1] <= FEW_INPUTS:
            normals.append(_nearest_plane(odd[group], ordinary))
    # One input past a threshold is the commonest cause.
    axes = np.eye(odd.shape[1])
    directions = np.vstack([axes, -axes, *normals])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    reached = (ordinary @ directions.T).max(axis=0, initial=0.0)
    return directions[(odd @ directions.T).max(axis=0) > reached]


def _nearest_plane(group: Array, others: Array) -> Array:
    """Return the normal w of a plane w.u = 1 between them, near the origin; 0 if there is none."""
    rows = np.vstack([others, -group])
    limits = np.repeat([1.0, -1.0], [len(others), len(group)])
    normal = group.mean(axis=0)
    # The distance is 1 / |w|, and each linear programme lengthens w.
    for _ in range(3):
        result = optimize.linprog(-normal, rows, limits, bounds=(-10, 10))
        if not result.success:
            return np.zeros(len(normal))
        normal = result.x
    return normal


def _half_space(
    state: State, tolerances: Tolerances, surprise: _Surprise, direction: Array
) -> Iterator[SuspectRegion]:
    """Yield where the surprise would change a sign, past the last ordinary run in a direction."""
    start = (surprise.ordinary @ direction).max(initial=0.0)
    if special.ndtr(-start) < 0.1 * tolerances.min_mode_probability:
        return
    # The sign changes most readily on the way from the plane's foot to a known mode.
    modes = state.modes
    across = modes - np.outer(modes @ direction, direction)
    foot = (start + MODE_DEPTH) * direction
    # A rare value may be the next that lies past the plane, however far out that is.
    steps = state.options.steps
    centres = [foot, foot + direction, foot + across / 2, foot + across, steps.strata.centres]
    mixture = unit_mixture(np.vstack(centres))
    drawn = mixture.sample(_N_POINTS, state.rng("surprises"))
    drawn = drawn[steps.snapped(drawn) @ direction > start + 1e-9]
    points = steps.snapped(drawn)
    masses = mixture.weights(drawn) * state.options.measure.ratio(drawn) / _N_POINTS
    failing = state.surrogate.mean(points) <= 0
    would_fail = surprise.margin(points) <= 0
    edge = _edge(surprise, direction, start)
    past = state.runs.has_value & (state.runs.U @ direction > start)
    did_fail = state.margins[past] <= 0
    is_misjudged = (
        did_fail != (surprise.margin(state.runs.U[past]) <= 0) if past.any() else did_fail
    )
    for raises in (True, False):
        # A fit that is never shown the runs out there would find them odd however many are made.
        if np.count_nonzero(is_misjudged & (did_fail != raises)) >= _ENOUGH_TO_REFUTE:
            continue
        wrong = (failing != would_fail) & (would_fail == raises)
        depths = points[wrong] @ direction - start
        yield SuspectRegion(
            points[wrong], masses[wrong], raises, depths, edge, surprise.can_be_learned
        )


def _edge(surprise: _Surprise, direction: Array, start: float) -> float:
    """Return the depth past `start` that enough odd runs confirm; infinity if too few do."""
    along = surprise.odd @ direction
    confirms = along > start
    if not surprise.can_be_learned:
        # A run far off the axis may owe its fate to another input.
        across = np.linalg.norm(surprise.odd - np.outer(along, direction), axis=1)
        confirms &= across < np.sqrt(len(direction) - 1) + 1
    depths = np.sort(along[confirms]) - start
    return depths[surprise.n_to_confirm - 1] if len(depths) >= surprise.n_to_confirm else np.inf
