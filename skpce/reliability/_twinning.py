"""Where to run a twin, to tell a rough model from a noisy one or from a bad run.

One twin beside the oddest run settles it if it agrees. If not, further twins go on the run's other
side, and so on along that line, until two agree or it is plain that none will.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.learning import TWIN_STEP, CalibratedProcess, Twins
from skpce.reliability._hidden_modes import on_sphere
from skpce.reliability._options import StudyOptions
from skpce.reliability._review import ReviewedFit, standing_out

# A line of twins grows at its ends, where a run has fewer twins than this. The dispute is given up
# once the line has the second number of runs.
_INSIDE_A_LINE = 4
_LONGEST_LINE = 8
# Errors near the limit surface need no twin if they are below this share of a usual margin, times
# the root of the tolerance. Even as noise they would hardly move the probability.
_HARMLESS = 0.011
# Learning drags once it has taken this many runs for each input, and for three more inputs.
_DRAGGING = 2
# A study that has gone well ends with a twin only for a run that is off by so many deviations.
_GLARING = 10.0
# Of runs that give only a sign, so many get a twin, if that sign was not predicted by this many
# deviations. In a noisy model, each of those twins differs at least half of the time.
_N_ODD_SIGNS = 4
_UNSURE = 1.0
# A twin goes in the one of so many directions in which the surrogate changes least.
_N_DIRECTIONS = 30


class Occasion(NamedTuple):
    """How far a study has got, which decides whether a first twin is worth a run.

    Attributes
    ----------
    is_due : bool
        Whether learning drags, or else the study is about to end.
    is_ending : bool
        Whether no other run seems to be needed.
    tol : float
        The relative accuracy that is asked of the probability.
    """

    is_due: bool
    is_ending: bool
    tol: float


def is_dragging(fit: ReviewedFit) -> bool:
    """Tell whether learning has taken more runs than a smooth and exact model needs."""
    return fit.n_learning >= _DRAGGING * (fit.made.U.shape[1] + 3)


def twin_candidates(
    options: StudyOptions, fit: ReviewedFit, occasion: Occasion, may_move: Array | bool = True
) -> Array:
    """Return places for the next twin, the best first. They differ from a run where `may_move`."""
    if options.steps.is_discrete:
        return fit.made.U[:0]
    directions = on_sphere(_N_DIRECTIONS, options.n_inputs, options.rng(len(fit.made), "twin"))

    def beside(run: Array) -> Array:
        """Return the twin of a run along the surrogate's contour."""
        steps = directions * may_move * ~options.steps.are_on_atoms(run[None])
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        changes = fit.surrogate.mean(run + 0.1 * steps) - fit.surrogate.mean(run[None])
        return run + TWIN_STEP * steps[np.abs(changes).argmin()]

    valued = fit.made.valued.U
    candidates = []
    first = [] if fit.has_only_signs else [*_calling_for_a_twin(options, fit, occasion)[:3]]
    for twins, is_yes_or_no in zip(fit.twins, fit.are_yes_or_no, strict=True):
        if not (is_yes_or_no or fit.has_only_signs):
            candidates += _further_twins(valued, twins, beside)
    for U, is_safe, process in _tables_of_signs(fit):
        twins = Twins.of_signs(U, is_safe)
        candidates += _further_twins(U, twins, beside)
        if occasion.is_ending or len(fit.made) >= options.n_runs_to_struggle:
            first += [*_oddest_signs(U, is_safe, twins, process)]
    return np.reshape([*candidates, *map(beside, first)], (-1, options.n_inputs))


def _further_twins(U: Array, twins: Twins, beside: Callable[[Array], Array]) -> list[Array]:
    """Return a point past each end of a line of twins that is still in dispute."""
    points = []
    is_open = twins.is_disputed & ~twins.is_outvoted & (twins.counts < _INSIDE_A_LINE)
    for row in np.flatnonzero(is_open):
        distances = np.linalg.norm(U - U[row], axis=1)
        if np.count_nonzero(distances < _LONGEST_LINE * TWIN_STEP) < _LONGEST_LINE:
            away = U[row] - U[twins.nearest[row]]
            length = np.linalg.norm(away)
            # An exact repeat gives no direction.
            points.append(U[row] + TWIN_STEP * away / length if length else beside(U[row]))
    return points


def _tables_of_signs(fit: ReviewedFit) -> Iterator[tuple[Array, Array, CalibratedProcess]]:
    """Yield the points, the signs and the process of each yes or no that may yet flicker."""
    valued = fit.made.valued
    for position in np.flatnonzero(fit.are_yes_or_no):
        if not (output := fit.surrogate.outputs[position]).is_noisy:
            yield valued.U, valued.Y[:, position] > 0, output
    breakdown = fit.surrogate.breakdown
    if breakdown and not breakdown.is_noisy:
        yield fit.made.U, fit.made.has_value, breakdown


def _oddest_signs(U: Array, is_safe: Array, twins: Twins, process: CalibratedProcess) -> Array:
    """Return the runs whose sign was least expected, unless enough such runs have a twin."""
    errors, deviations, _ = process.left_out
    agreement = np.where(is_safe, 1, -1) * (process.fit.values - errors) / deviations
    oddest = np.argsort(agreement)[:_N_ODD_SIGNS]
    if np.count_nonzero(twins.counts) >= 2 * _N_ODD_SIGNS:
        return U[:0]
    return U[oddest[(twins.counts[oddest] == 0) & (agreement[oddest] < _UNSURE)]]


def _calling_for_a_twin(options: StudyOptions, fit: ReviewedFit, occasion: Occasion) -> Array:
    """Return the runs that should get a first twin, the oddest first."""
    if len(fit.untwinned):
        return fit.made.U[fit.untwinned]
    n_in_vain, n_disputed = _record(fit.twins)
    is_struggling = len(fit.made) >= options.n_runs_to_struggle
    n_usual = 1 + is_struggling + 2 * any(fit.surrogate.are_noisy)
    U = fit.runs.valued.U
    outputs = fit.surrogate.members
    has_no_twin = fit.twins[0].counts == 0
    if n_in_vain >= n_usual + 2 * n_disputed:
        return U[:0]
    if n_disputed or occasion.is_due:
        oddness = np.max([standing_out(output, options.n_inputs) for output in outputs], axis=0)
        oddness *= has_no_twin
        is_routine = occasion.is_ending and not (n_disputed or is_struggling)
        if oddness.max() > _GLARING * is_routine:
            return U[[oddness.argmax()]]
    if n_in_vain >= n_usual or not occasion.is_due:
        return U[:0]
    harmless = _HARMLESS * np.sqrt(occasion.tol)
    for output in outputs:
        is_in_doubt = output.usual_error > harmless * output.usual_size(options.n_inputs)
        if is_in_doubt and (has_no_twin.all() or is_struggling or not output.is_noisy):
            scores = np.abs(output.left_out.errors / output.left_out.deviations)
            rows = np.flatnonzero(has_no_twin & output.is_near)
            # A few bad runs in one line can pass for noise. The twin of an ordinary run shows that.
            return U[rows[np.argsort(scores[rows] * (1 if output.is_noisy else -1))]]
    return U[:0]


def _record(of_outputs: list[Twins]) -> tuple[float, int]:
    """Return how many twins have only borne out their run, and how many runs are disputed."""
    is_disputed = np.any([twins.is_disputed for twins in of_outputs], axis=0)
    n_borne_out = np.count_nonzero((of_outputs[0].counts > 0) & ~is_disputed)
    return n_borne_out / 2 - is_disputed.sum(), int(is_disputed.sum())
