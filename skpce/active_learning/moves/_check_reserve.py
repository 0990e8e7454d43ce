"""Test a pass where it is closest: at the points that would fail if the target were just met.

A surrogate can put the probability far too low, and then has no limit surface worth a test. The
margin at the target's quantile is its *reserve*, and runs there must show that it is real.
"""

import math

import numpy as np

from skpce._typing import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.active_learning.moves._check_surface import tests_needed
from skpce.rare_events import subset_simulation

_N_PER_LEVEL = 300
# A run counts if it was predicted below this multiple of the reserve, and lies at most this many
# standard deviations beyond the points at that quantile.
_HIGHEST, _BEYOND = 1.25, 0.5
# A jump fails every test, so the tests end at this multiple of those needed.
_MOST_TRIES = 5


def check_reserve(state: State, size: int, pending: Array) -> Array:
    """Propose random points about that quantile, until enough have been predicted well."""
    runs, n_needed = state.runs, tests_needed(state)
    has_tried = np.count_nonzero(runs.purposes == "test") >= _MOST_TRIES * n_needed
    if state.room <= 0 or not state.is_accurate or has_tried:
        return pending[:0]
    points, reserve = _past_the_quantile(state)
    found = np.full(len(runs), np.nan)
    found[runs.has_value] = state.surrogate.latent(runs.valued)
    drops = state.errors.drops * state.origin_margin
    is_near = np.linalg.norm(runs.U, axis=1) <= np.linalg.norm(points, axis=1).max() + _BEYOND
    counts = is_near & (np.fmin(found, found + drops) <= _HIGHEST * reserve)
    passes = counts & (np.abs(drops) <= SETTINGS.reserve_error * reserve)
    misses = np.flatnonzero(counts & ~passes & ~np.isnan(state.forecasts.doubts))
    n_due = n_needed - int(passes[misses.max(initial=-1) + 1 :].sum())
    return unused(state, points, min(size, n_due), pending) if n_due > 0 else pending[:0]


def _past_the_quantile(state: State) -> tuple[Array, float]:
    """Return a sample of the lowest margins that have the target's probability, and the highest."""
    rng, margin = state.rng("reserve"), state.surrogate.mean
    target = state.room + state.estimate.probability
    normal = rng.standard_normal((_N_PER_LEVEL, state.n_inputs))
    n_levels = max(math.ceil(-math.log10(target)), 1)
    subset = subset_simulation(margin, normal, margin(normal), rng, max_levels=n_levels)
    n_past = int(np.clip(_N_PER_LEVEL * target / subset.level_probability, 10, _N_PER_LEVEL))
    past = np.argsort(subset.values)[:n_past]
    return subset.points[rng.permutation(past)], float(subset.values[past[-1]])
