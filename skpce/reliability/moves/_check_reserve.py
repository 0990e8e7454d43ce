"""Test a pass where it is closest: at the points that would fail if the target were just met.

A surrogate can put the probability far too low, and then has no limit surface worth a test. The
margin at the target's quantile is its *reserve*, and runs there must show that it is real.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.learning import Batch, distances_to_nearest
from skpce.rare_events import index_of, subset_simulation
from skpce.reliability._settings import MAX_MISFIT
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

_N_PER_LEVEL = 300
# A test may miss by this share of the scatter that would bring the probability up to the target.
# More would let through wrong passes, and less would cost runs.
_ALLOWED_SHARE = 0.4
# A run counts as a test if it lies, or was predicted, at most this many allowed errors above the
# reserve, and at most this many standard deviations beyond the points at that quantile.
_HIGHEST = 0.7
_BEYOND = 0.5
# The edge of a mode is tested unless the estimate is below this share of the smallest mode that
# matters. It is sought at these multiples of the mode's centre.
_LEAST_SHARE = 0.01
_ALONG_RAY = np.linspace(0, 1.2, 61)
# In standard deviations, for each input: a run this near to that edge has tested it, unless it
# failed by over this share of the margin at the origin. The true edge may then lie far inwards.
_AT_EDGE = 0.3
_DEEP = 0.1
# No edge is tested once there are so many more tests than a pass needs.
_MOST_EDGES = 3


def check_reserve(state: State, tolerances: Tolerances, batch: Batch, *, target: float) -> Batch:
    """Add random points about the `target`'s quantile, until enough have been predicted well."""
    if not is_accurate(state, tolerances):
        return batch
    points, reserve, allowed = _past_the_quantile(state, min(target, 0.3))
    found = state.latent_margins(state.runs)
    drops = state.errors.drops * state.origin_margin
    is_near = np.linalg.norm(state.runs.U, axis=1) <= np.linalg.norm(points, axis=1).max() + _BEYOND
    is_test = is_near & (np.fmin(found, found + drops) <= reserve + _HIGHEST * allowed)
    # However wide the reserve, an error must be small beside the changes of the margin itself.
    most = min(allowed, MAX_MISFIT * np.nanstd(found))
    # A scatter that is known is in the probability already, or is not to count.
    passes = is_test & (np.abs(drops) <= most + 2 * state.surrogate.scatters.max())
    # The count starts again after a forecast that missed.
    last_miss = np.flatnonzero(is_test & ~passes & state.forecasts.are_known).max(initial=-1)
    n_due = tolerances.n_tests - int(passes[last_miss + 1 :].sum())
    return (
        batch.adding(points, "test", at_most=n_due)
        if n_due > 0
        else _with_edges(state, tolerances, batch)
    )


def _with_edges(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the predicted near edge of each mode in which a run has failed, unless one is there.

    A failed run shows that a mode exists, and not where it begins. A band can reach far inwards
    from it, between runs that are safe.
    """
    central = np.linalg.norm(state.runs.U, axis=1).argmin()
    is_deep = state.margins < -_DEEP * abs(state.margins[central])
    n_tests = np.count_nonzero((state.runs.purposes == "test") & ~is_deep)
    # Among many inputs, the direction of a mode is too unsure to tell its edge.
    if state.options.errors_scatter or n_tests >= tolerances.n_tests + _MOST_EDGES:
        return batch
    if not state.has_mode(_LEAST_SHARE * tolerances.min_mode_probability):
        return batch
    failed = state.runs.U[state.margins <= 0]
    nearest_mode = cdist(failed, state.modes, "cosine").argmin(axis=1)
    made = np.vstack([state.runs.U[~is_deep], batch.planned])
    for mode in state.modes[np.unique(nearest_mode)]:
        ray = state.options.steps.snapped(np.outer(_ALONG_RAY, mode))
        edge = ray[[np.argmax(state.surrogate.mean(ray) <= 0)]]
        if distances_to_nearest(edge, made)[0] > _AT_EDGE * np.sqrt(state.n_inputs):
            batch = batch.adding(edge, "test")
    return batch


def _past_the_quantile(state: State, target: float) -> tuple[Array, float, float]:
    """Return a sample of the points past the target's quantile, that quantile, and its leeway.

    Errors that scatter by e lower the index by the factor slope / hypot(slope, e), where the slope
    is that of the quantile by the index. The leeway is a share of the e that uses up the reserve.
    """
    rng = state.rng("reserve")
    measure = state.options.measure
    likely = measure.sample(_N_PER_LEVEL, rng)
    values = state.surrogate.mean(likely)
    n_levels = math.floor(-math.log10(target))
    subset = subset_simulation(
        state.surrogate.mean, likely, values, rng, max_levels=n_levels, measure=measure
    )
    n_past = int(np.clip(_N_PER_LEVEL * target / subset.level_probability, 10, _N_PER_LEVEL))
    past = np.argsort(subset.values)[:n_past]
    reserve = max(float(subset.values[past[-1]]), 0.0)

    # The slope is measured from the last level of the simulation that is well short of the target.
    likelier = 0.5
    higher = np.median(values)
    for level, threshold in enumerate(subset.thresholds, start=1):
        if 0.1**level > 5 * target:
            likelier = 0.1**level
            higher = threshold
    index = index_of(target)
    slope = max(higher - reserve, 0.0) / (index - index_of(likelier))
    leeway = _ALLOWED_SHARE * math.sqrt((slope + reserve / index) ** 2 - slope**2)
    return subset.points[rng.permutation(past)], reserve, leeway
