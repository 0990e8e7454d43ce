"""Test the predicted limit surface, since a process can be sure of itself and wrong.

Any run at the likely part of that surface is a test if it was predicted before it was learned.
Where the runs so far hold too few that passed, more are drawn at random from the surface.
"""

import math

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State

# A point lies towards a mode from this share of its distance.
_TOWARDS = 0.75


def check_surface(state: State, size: int, pending: Array) -> Array:
    """Propose random points of the surface, and one for each mode that no test lies towards."""
    estimate = state.estimate
    # Below a target, `check_reserve` takes its place.
    if state.room > 0 or not (state.is_accurate and estimate.probability):
        return pending[:0]
    surface = estimate.on_surface(300 + 3 * size, state.rng("test"))
    passed, n_due = _passed(state)
    if n_due:
        return unused(state, surface, size, pending)
    # Under a target, one mode's error cannot matter. Many scattered ones cannot be told apart.
    if state.room or (state.surrogate.series and state.options.errors_scatter):
        return pending[:0]
    # A mode whose size is badly underrated is the least likely to be drawn.
    chosen = pending[:0]
    for mode in estimate.feet(state.modes):
        reach = _TOWARDS * mode @ mode
        if len(chosen) < size and not (np.r_[passed, pending, chosen] @ mode >= reach).any():
            own = surface[surface @ mode >= reach]
            own = own[np.argsort(np.linalg.norm(own, axis=1))]
            chosen = np.vstack([chosen, unused(state, own, 1, np.r_[pending, chosen])])
    return chosen


def tests_needed(state: State) -> int:
    """Return how many tests must pass, unless the study has struggled."""
    n_tests = SETTINGS.n_tests + min(state.n_inputs, 64) // 8
    return math.ceil(SETTINGS.target_tests * n_tests) if state.room else n_tests


def _passed(state: State) -> tuple[Array, int]:
    """Return the runs that vouch for the surface, and how many more are due."""
    runs, (_, effects, doubts, _) = state.runs, state.errors
    allowed, is_forecast = SETTINGS.passing_error * state.tol, ~np.isnan(state.forecasts.doubts)
    # An error that settles near the aim crosses it again and again, by chance alone.
    was_unsure = is_forecast & (
        doubts > state.aim * (SETTINGS.slack if state.settles_for_less else 1)
    )
    is_aimed = ~np.isnan(effects) | ((runs.purposes == "test") & ~np.isnan(state.margins))
    # A test of a jump always misses. It passes by leaving the surrogate accurate.
    passes = (effects <= allowed) | (is_aimed & is_forecast & ~was_unsure)
    if not is_forecast.any() and _predicts_every_run(state, allowed):
        passes |= state.margins <= 0
    # The longer a study has struggled, the likelier is a small error estimate to be a fluke.
    n_unsure = int(np.count_nonzero(was_unsure & (runs.purposes != "explore")))
    n_fresh = int(np.clip(n_unsure // SETTINGS.runs_per_test, *SETTINGS.fresh_tests))
    n_fresh = 1 if state.room else n_fresh
    n_tests, n_passed = max(tests_needed(state), n_fresh), 0
    for row in np.flatnonzero(passes | was_unsure):
        most = max(n_tests - n_fresh, n_passed - 2, 0) if was_unsure[row] else n_tests
        change = 1 if passes[row] else -2 * is_aimed[row]
        n_passed = int(np.clip(n_passed + change, 0, most))
    return runs.U[passes], n_tests - n_passed


def _predicts_every_run(state: State, allowed: float) -> bool:
    """Tell whether runs on both sides show that there is no jump at the surface between them."""
    error = np.sqrt(np.nanmean(state.errors.drops**2)) * state.origin_margin
    return bool(state.estimate.effect_of(np.array([error]))[0] <= allowed)
