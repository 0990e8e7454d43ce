"""Test the predicted limit surface, since a process can be sure of itself and wrong.

Any run at the likely part of that surface is a test if it was predicted before it was learned.
Where the runs so far hold too few that passed, more are drawn at random from the surface.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import REPLAY_SLACK, Tolerances, is_accurate, settles_for_less

# A test passes if its error moves the probability by less than this multiple of the tolerance.
_PASSING_ERROR = 2.0
# The longer a study has struggled, the likelier is a small error estimate to be a fluke. So one
# test must pass after the error has become small, for each so many runs that it took to get there.
_RUNS_PER_FRESH_TEST = 8
# A point lies towards a mode from this share of that mode's distance.
_TOWARDS = 0.75
# A point of the surface lies towards a run if this share of the surface lies less far that way.
_BEHIND = 0.7


def check_surface(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add random points of the surface, and one towards each mode or breakdown that has none."""
    if not (is_accurate(state, tolerances) and state.estimate.probability):
        return batch
    surface = state.estimate.on_surface(300 + 3 * batch.n_free, state.rng("test"))
    passed, n_due = _passed(state, tolerances)
    if n_due:
        return batch.adding(surface, "test")
    # The modes of many outputs in many inputs cannot be told apart.
    if not tolerances.tests_each_mode or (state.surrogate.series and state.options.errors_scatter):
        return batch
    # A mode whose size is badly underrated is the least likely to be drawn.
    wanted = [(mode, _TOWARDS * mode @ mode) for mode in state.estimate.feet(state.modes)]
    # A run without a value is no surprise where failure was predicted. Yet the breakdown may reach
    # across the surface on that side, and random tests may all fall on the other.
    # Once a test has broken down itself, further ones there would only do the same.
    broken = state.runs.valueless
    if len(surface) and len(broken) and "test" not in broken.purposes:
        nearest = broken.U[np.linalg.norm(broken.U, axis=1).argmin()]
        wanted.append((nearest, np.quantile(surface @ nearest, _BEHIND)))
    for direction, reach in wanted:
        if not (np.vstack([passed, batch.planned]) @ direction >= reach).any():
            own = surface[surface @ direction >= reach]
            batch = batch.adding(own[np.argsort(np.linalg.norm(own, axis=1))], "test", at_most=1)
    return batch


def _passed(state: State, tolerances: Tolerances) -> tuple[Array, int]:
    """Return the runs that vouch for the surface, and how many more are due."""
    runs = state.runs
    errors = state.errors
    allowed = _PASSING_ERROR * tolerances.tol
    was_forecast = state.forecasts.are_known
    # An error that settles near the aim crosses it again and again, by chance alone.
    slack = REPLAY_SLACK if settles_for_less(state) else 1
    was_inaccurate = was_forecast & (errors.relative_errors > tolerances.aim * slack)
    # A test is asked for only once the error is small. Round-off may say otherwise on replay.
    was_inaccurate &= runs.purposes != "test"
    is_aimed = ~np.isnan(errors.effects) | ((runs.purposes == "test") & ~np.isnan(state.margins))
    # At a discontinuity every test misses. So a run also passes if the estimated error was within
    # the tolerance when it was made; if the run then raises that error, the next one shows it.
    passes = (errors.effects <= allowed) | (is_aimed & was_forecast & ~was_inaccurate)
    if not was_forecast.any() and _predicts_every_run(state, allowed):
        passes |= state.margins <= 0

    n_inaccurate = int(np.count_nonzero(was_inaccurate & (runs.purposes != "explore")))
    n_fresh = int(np.clip(n_inaccurate // _RUNS_PER_FRESH_TEST, *tolerances.fresh_tests))
    n_tests = max(tolerances.n_tests, n_fresh)
    # A pass adds 1 to the count, and a miss at the surface takes 2 away. While the surrogate is
    # inaccurate, the count stays short of the whole by the tests that have to be fresh.
    n_passed = 0
    for row in np.flatnonzero(passes | was_inaccurate):
        most = max(n_tests - n_fresh, n_passed - 2, 0) if was_inaccurate[row] else n_tests
        change = 1 if passes[row] else -2 * is_aimed[row]
        n_passed = int(np.clip(n_passed + change, 0, most))
    return runs.U[passes], n_tests - n_passed


def _predicts_every_run(state: State, allowed: float) -> bool:
    """Tell whether runs on both sides show that there is no jump at the surface between them."""
    error = np.sqrt(np.nanmean(state.errors.drops**2)) * state.origin_margin
    return bool(state.estimate.effect_of(np.array([error]))[0] <= allowed)
