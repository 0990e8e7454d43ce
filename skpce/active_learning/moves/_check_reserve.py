"""Test a pass where it is closest: at the points that would fail if the target were just met.

A surrogate can put the probability far too low, and then has no limit surface worth a test. The
margin at the target's quantile is its *reserve*, and runs there must show that it is real.
"""

import math

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.active_learning.moves._check_surface import tests_needed
from skpce.rare_events import index_of, subset_simulation

_N_PER_LEVEL = 300
# A run counts if it lies, or was predicted, at most this many allowed errors above the reserve,
# and at most this many standard deviations beyond the points at that quantile.
_HIGHEST, _BEYOND = 0.7, 0.5


def check_reserve(state: State, size: int, pending: Array) -> Array:
    """Propose random points about that quantile, until enough have been predicted well."""
    if state.room <= 0 or not state.is_accurate:
        return pending[:0]
    runs, (points, reserve, allowed) = state.runs, _past_the_quantile(state)
    found = np.full(len(runs), np.nan)
    found[runs.has_value] = state.surrogate.latent(runs.valued)
    drops = state.errors.drops * state.origin_margin
    is_near = np.linalg.norm(runs.U, axis=1) <= np.linalg.norm(points, axis=1).max() + _BEYOND
    counts = is_near & (np.fmin(found, found + drops) <= reserve + _HIGHEST * allowed)
    # A wide reserve excuses no error that is large beside the changes of the margin itself.
    passes = counts & (np.abs(drops) <= min(allowed, SETTINGS.most_misfit[0] * np.nanstd(found)))
    misses = np.flatnonzero(counts & ~passes & ~np.isnan(state.forecasts.doubts))
    n_due = tests_needed(state) - int(passes[misses.max(initial=-1) + 1 :].sum())
    return unused(state, points, min(size, n_due), pending) if n_due > 0 else pending[:0]


def _past_the_quantile(state: State) -> tuple[Array, float, float]:
    """Return a sample of the points past the target's quantile, that quantile, and its leeway.

    Errors that scatter by e lower the index by the factor slope / hypot(slope, e), where the slope
    is that of the quantile by the index. The leeway is a share of the e that uses up the reserve.
    """
    rng, margin = state.rng("reserve"), state.surrogate.mean
    target = min(state.room + state.estimate.probability, 0.3)
    normal = rng.standard_normal((_N_PER_LEVEL, state.n_inputs))
    values, n_levels = margin(normal), math.floor(-math.log10(target))
    subset = subset_simulation(margin, normal, values, rng, max_levels=n_levels)
    n_past = int(np.clip(_N_PER_LEVEL * target / subset.level_probability, 10, _N_PER_LEVEL))
    past = np.argsort(subset.values)[:n_past]
    reserve, index = max(float(subset.values[past[-1]]), 0.0), index_of(target)
    levels = [
        (0.5, np.median(values)),
        *((0.1**k, at) for k, at in enumerate(subset.thresholds, 1)),
    ]
    likelier, higher = [levels[0], *(level for level in levels if level[0] > 5 * target)][-1]
    slope = max(higher - reserve, 0.0) / (index - index_of(likelier))
    leeway = SETTINGS.reserve_error * math.sqrt((slope + reserve / index) ** 2 - slope**2)
    return subset.points[rng.permutation(past)], reserve, leeway
