"""The probability that is at stake behind runs which the surrogate does not account for.

A run is a surprise if it has no value, or if it misses a prediction by many standard deviations,
even on the safe side. The prediction is from all the other runs or, for a far run, from the near
ones alone. The surrogate may pass a surprise off as noise, or as a pocket of no probability. Here
it is taken at its word: whatever happened there may happen in all of a half-space that holds it
and no ordinary run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize, special

from skpce._utils import Array, BatchFunction
from skpce.active_learning._hidden_modes import strikes
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps
from skpce.active_learning._state import State
from skpce.active_learning._surrogate import Surrogate
from skpce.rare_events import index_of, unit_mixture

_N_POINTS = 3000
# Fewer runs than this can be cut off from the others by an oblique plane by chance.
_LEAST_GROUP = 3
_MAX_GROUPS = 12
# The cosine within which runs are taken for one region.
_SAME_WAY = 0.5
# An input is extreme where it has this many times the probability of failure left. So many inputs
# are tried, at a fit each.
_SLAB, _MAX_THRESHOLDS = 30, 3


@dataclass(frozen=True, eq=False)
class Lead:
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


@dataclass(frozen=True, eq=False)
class _Surprise:
    """Runs that are odd in one way, those that are not, and the margin if the odd way held."""

    odd: Array
    ordinary: Array
    margin: BatchFunction
    n_to_confirm: int = 1
    can_be_learned: bool = True
    is_adverse: bool = False


def leads(state: State, *, wary: bool = False) -> list[Lead]:
    """Return the leads that hold any probability, the likeliest first.

    A `wary` search also doubts the runs that seem ordinary. It is for an unconverged interval.
    """
    surprises = [*_left_out(state), *_far_out(state)]
    if wary:
        surprises += _past_a_threshold(state, _axes_of(state, surprises), over_left_out=0.0)
    surprises += _past_a_threshold(state, _bent_axes(state), SETTINGS.step_contrast)
    found = [
        lead
        for surprise in [*_without_value(state), *surprises]
        for direction in _directions(surprise)
        for lead in _half_space(state, surprise, direction)
    ]
    found = [lead for lead in [*found, *_pockets(state)] if lead.weights.any()]
    return sorted(found, key=lambda lead: -lead.weights.sum())


def adverse_runs(state: State) -> Array:
    """Return the surprises that were nearer to failure than predicted, the largest first."""
    surprises = [*_left_out(state), *_far_out(state)]
    return np.vstack([state.runs.U[:0], *(one.odd for one in surprises if one.is_adverse)])


def _without_value(state: State) -> Iterator[_Surprise]:
    runs, counted = state.runs, state.options.counts_failures
    if not runs.has_value.all():
        # A run of unknown sign may have failed.
        value = -1.0 if not counted else state.margins[~runs.has_value][0]
        odd, ordinary = runs.valueless.U, runs.valued.U
        yield _Surprise(
            odd, ordinary, lambda U: np.full(len(U), value), strikes(ordinary, odd), counted
        )


def _left_out(state: State) -> Iterator[_Surprise]:
    """Yield the runs that the surrogate has put down to noise, or bent sharply to meet."""
    for position in state.surrogate.output_system.members:
        output = state.surrogate.outputs[position]
        errors, _, deviations = output.left_out
        least = SETTINGS.surprise_deviations * output.inflation * deviations
        yield from _mispredicted(state, state.surrogate, position, errors, least)


def _far_out(state: State) -> Iterator[_Surprise]:
    """Yield the far runs that break the pattern of the near ones, although other far runs keep it.

    Several such runs vouch for one another when left out singly, and a smooth surrogate then
    takes a step for a gentle curve that starts too far out.
    """
    if near := state.near_surrogate:
        yield from _held_out(
            state, near, state.is_far[state.runs.has_value], SETTINGS.surprise_contrast
        )


def _threshold(state: State) -> float:
    """Return the score from which an input counts as extreme."""
    return index_of(min(_SLAB * state.estimate.probability, 0.05))


def _axes_of(state: State, surprises: list[_Surprise]) -> Array:
    """Return the half-axes on which some surprises are extreme, those with the most first."""
    axes = np.vstack([np.eye(state.n_inputs), -np.eye(state.n_inputs)])
    odd = np.vstack([axes[:0], *(one.odd for one in surprises)])
    counts = (odd @ axes.T > _threshold(state)).sum(axis=0)
    return axes[np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]]


def _bent_axes(state: State) -> Array:
    """Return the safe half-axes on which the margin falls more than it rises on the other half."""
    axes = state.options.joint.dependence.axes[
        : state.n_inputs * (not state.options.errors_scatter)
    ]
    axes = np.vstack([axes, -axes])
    if not len(axes):
        return axes
    drops = 1 - state.surrogate.mean(SETTINGS.first_limit * axes) / state.origin_margin
    opposite = np.roll(drops, len(axes) // 2)
    # A fall on both halves is a dome or two modes, and no step.
    bends = drops - np.where(opposite > 0, 2 * opposite, -opposite)
    # Where the axis itself ends in failure, the mode is known, and learning finds its edge.
    bends[drops >= 1] = 0.0
    n_bent = np.count_nonzero(bends > SETTINGS.least_bend)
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
            rest = replace(
                Surrogate.of(state.options, runs[~is_past]), flipped=state.surrogate.flipped
            )
            found += _held_out(state, rest, is_past, over_left_out=over_left_out)
    return found


def _held_out(
    state: State, rest: Surrogate, is_held: Array, contrast: float = 0.0, over_left_out: float = 0.0
) -> Iterator[_Surprise]:
    """Yield the held runs that a fit to the `rest` misses by far.

    That is by `contrast` times the better held runs, and `over_left_out` times the rest's worst.
    """
    held = state.runs.valued[is_held]
    for position in rest.output_system.members:
        output, (errors, least) = rest.outputs[position], np.zeros((2, len(is_held)))
        means, deviations = output.predict(held.U)
        errors[is_held] = output.fit.latent(held.X, rest.columns(held.Y)[position]) - means
        usual = max(
            contrast * np.quantile(np.abs(errors[is_held]), 1 / 3),
            over_left_out * np.abs(output.left_out[0]).max(),
        )
        least[is_held] = np.maximum(SETTINGS.surprise_deviations * deviations, usual)
        yield from _mispredicted(state, rest, position, errors, least)


def _mispredicted(
    state: State, surrogate: Surrogate, output: int, errors: Array, least: Array
) -> Iterator[_Surprise]:
    """Yield the runs that lie far below the prediction of one output, and those far above."""
    U, at_origin = state.runs.valued.U, surrogate.outputs[output].at_origin(state.n_inputs)
    least = np.maximum(least, SETTINGS.surprise_size * abs(at_origin))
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
    odd, ordinary = surprise.odd, surprise.ordinary
    units = odd / (np.linalg.norm(odd, axis=1, keepdims=True) + 1e-300)
    groups = np.unique(units[: 10 * _MAX_GROUPS] @ units.T > _SAME_WAY, axis=0)
    groups = groups[np.argsort(-groups.sum(axis=1), kind="stable")[:_MAX_GROUPS]]
    normals = [units[group].sum(axis=0) for group in groups]
    for group in [*groups, np.ones(len(odd), dtype=bool)]:
        # Among dozens of inputs, some plane near the origin cuts off any group at all.
        if group.sum() >= _LEAST_GROUP and odd.shape[1] <= SETTINGS.scatter_from:
            normals.append(_nearest_plane(odd[group], ordinary))
    # One input past a threshold is the commonest cause.
    axes = np.eye(odd.shape[1])
    directions = np.vstack([axes, -axes, *normals])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    reached = (ordinary @ directions.T).max(axis=0, initial=0.0)
    return directions[(odd @ directions.T).max(axis=0) > reached]


def _nearest_plane(group: Array, others: Array) -> Array:
    """Return the normal w of a plane w.u = 1 between them, near the origin; 0 if there is none."""
    rows, limits = np.vstack([others, -group]), np.repeat([1.0, -1.0], [len(others), len(group)])
    normal = group.mean(axis=0)
    # The distance is 1 / |w|, and each linear programme lengthens w.
    for _ in range(3):
        result = optimize.linprog(-normal, rows, limits, bounds=(-10, 10))
        if not result.success:
            return np.zeros(len(normal))
        normal = result.x
    return normal


def _half_space(state: State, surprise: _Surprise, direction: Array) -> Iterator[Lead]:
    start = (surprise.ordinary @ direction).max(initial=0.0)
    if special.ndtr(-start) < 0.1 * state.smallest:
        return
    # The sign changes most readily on the way from the plane's foot to a known mode.
    modes = state.modes
    across = modes - np.outer(modes @ direction, direction)
    foot = (start + SETTINGS.depth) * direction
    # A rare value may be the next that lies past the plane, however far out that is.
    steps = state.options.steps
    centres = [foot, foot + direction, foot + across / 2, foot + across, steps.strata.centres]
    mixture = unit_mixture(np.vstack(centres))
    drawn = mixture.sample(_N_POINTS, state.rng("surprises"))
    drawn = drawn[steps.snapped(drawn) @ direction > start + 1e-9]
    points, masses = steps.snapped(drawn), mixture.weights(drawn) / _N_POINTS
    failing, would_fail = state.surrogate.mean(points) <= 0, surprise.margin(points) <= 0
    edge = _edge(surprise, direction, start)
    for raises in (True, False):
        wrong = (failing != would_fail) & (would_fail == raises)
        depths = points[wrong] @ direction - start
        yield Lead(points[wrong], masses[wrong], raises, depths, edge, surprise.can_be_learned)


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


def _pockets(state: State) -> Iterator[Lead]:
    """Yield where the nearest run broke down and the surrogate disagrees, which no plane finds."""
    if state.surrogate.breakdown:
        broken, failed = state.runs.valueless.U, state.margins[~state.runs.has_value][0] <= 0
        mixture = unit_mixture(np.vstack([broken, 0.7 * broken]))
        points = mixture.sample(2 * _N_POINTS, state.rng("pockets"))
        runs = state.options.steps.snapped(points)
        nearer = gaps(runs, broken) < gaps(runs, state.runs.valued.U)
        points = points[nearer & ((state.surrogate.mean(points) <= 0) != failed)]
        weights = mixture.weights(points) / (2 * _N_POINTS)
        yield Lead(points, weights, bool(failed), np.ones(len(points)), 0.0, True)
