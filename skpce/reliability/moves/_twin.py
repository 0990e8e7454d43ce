"""Run a twin beside the oddest run, to tell a rough model from a noisy one or from a bad run.

One twin settles it if it agrees. If not, further twins go on the run's other side, and so on along
that line, until two agree or it is plain that none will.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import TWIN_STEP, Batch, Twins
from skpce.reliability._hidden_modes import on_sphere
from skpce.reliability._review import standing_out
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

# A dispute is given up once a run, or its nearest twin, has so many twins.
_MOST_TWINS = 4
# Errors near the limit surface need no twin if they are below this share of a usual margin,
# times the root of the tolerance. Even as noise they would hardly move the probability.
_HARMLESS = 0.011
# Learning drags once it has taken this many runs for each input, and for three more inputs.
_DRAGGING = 2
# A study that has gone well ends with a twin only for a run that is off by so many deviations.
_GLARING = 10.0
# A twin goes in the one of so many directions in which the surrogate changes least.
_N_DIRECTIONS = 30


def twin(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the next twin of a disputed run, or else a first one for a run that calls for it."""
    if state.options.steps.is_discrete or state.has_only_signs:
        return batch
    U = state.fit.made.valued.U
    for twins in state.twins:
        counts = np.maximum(twins.counts, twins.counts[twins.nearest])
        rows = np.flatnonzero(twins.is_disputed & ~twins.is_outvoted & (counts < _MOST_TWINS))
        away = U[rows] - U[twins.nearest[rows]]
        lengths = np.linalg.norm(away, axis=1, keepdims=True)
        # An exact repeat gives no direction.
        away = np.where(lengths > 0, away / (lengths + 1e-300), _level_direction(state, U[:1]))
        larger = batch.adding(U[rows] + TWIN_STEP * away, "twin", at_most=1)
        if larger is not batch:
            return larger
    runs = _calling_for_a_twin(state, tolerances)
    if not len(runs):
        return batch
    points = [run + TWIN_STEP * _level_direction(state, run[None]) for run in runs[:3]]
    return batch.adding(np.vstack(points), "twin", at_most=1)


def _calling_for_a_twin(state: State, tolerances: Tolerances) -> Array:
    """Return the runs that should get a first twin, the oddest first."""
    if len(state.fit.untwinned):
        return state.fit.made.U[state.fit.untwinned]
    n_in_vain, n_disputed = _record(state.twins)
    n_usual = 1 + state.is_struggling + 2 * any(state.surrogate.are_noisy)
    U = state.runs.valued.U
    outputs = state.surrogate.members
    has_no_twin = state.twins[0].counts == 0
    if n_in_vain >= n_usual + 2 * n_disputed:
        return U[:0]
    if n_disputed or _is_time(state, tolerances):
        oddness = np.max([standing_out(output, state.n_inputs) for output in outputs], axis=0)
        oddness *= has_no_twin
        is_routine = state.is_resampled and not (n_disputed or state.is_struggling)
        if oddness.max() > _GLARING * is_routine:
            return U[[oddness.argmax()]]
    if n_in_vain >= n_usual or not _is_time(state, tolerances):
        return U[:0]
    harmless = _HARMLESS * np.sqrt(tolerances.tol)
    for output in outputs:
        is_in_doubt = output.usual_error > harmless * output.usual_size(state.n_inputs)
        if is_in_doubt and (has_no_twin.all() or not output.is_noisy):
            scores = np.abs(output.left_out.errors / output.left_out.deviations)
            rows = np.flatnonzero(has_no_twin & output.is_near)
            return U[rows[np.argsort(-scores[rows])]]
    return U[:0]


def _record(of_outputs: list[Twins]) -> tuple[float, int]:
    """Return how many twins have only borne out their run, and how many runs are disputed."""
    is_disputed = np.any([twins.is_disputed for twins in of_outputs], axis=0)
    n_borne_out = np.count_nonzero((of_outputs[0].counts > 0) & ~is_disputed)
    return n_borne_out / 2 - is_disputed.sum(), int(is_disputed.sum())


def _is_time(state: State, tolerances: Tolerances) -> bool:
    """Tell whether learning drags, or else the study is about to end."""
    if is_accurate(state, tolerances):
        # Noise could only add to a probability that is already too high.
        return state.is_resampled and not tolerances.only_below
    return state.n_learning >= _DRAGGING * (state.n_inputs + 3)


def _level_direction(state: State, point: Array) -> Array:
    """Return a direction from a point along the surrogate's contour, as a row."""
    directions = on_sphere(_N_DIRECTIONS, state.n_inputs, state.rng("twin"))
    directions *= ~state.options.steps.are_on_atoms(point)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    changes = state.surrogate.mean(point + 0.1 * directions) - state.surrogate.mean(point)
    return directions[[np.abs(changes).argmin()]]
