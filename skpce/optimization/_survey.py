"""Runs at the cheaper designs that the surrogate has ruled out without a run near them.

A surrogate can be sure and wrong between its runs, and so hide a separate region of safe designs,
such as lies beyond a resonance. These runs are therefore spread by distance, and not by its doubt.
"""

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.distributions import Embedding, Steps
from skpce.learning import distances_to_nearest
from skpce.optimization._locating import REPEAT, forecast_error
from skpce.optimization._reserve import Reserve
from skpce.optimization._search import Design
from skpce.optimization._space import DesignSpace
from skpce.optimization._start import physical
from skpce.optimization._state import OptimumState, Visit

# A run speaks for the designs within this distance in the unit cube.
_SEEN_WITHIN = 0.08
# One variable is covered whole. No affordable number of runs covers several, which get so many.
_N_SPREAD = 6
# A run is a surprise if it is safer than forecast by so many deviations of the surrogate, and by
# this share of the forecast's distance from 0.
_N_DEVIATIONS = 3.0
_LEAST_SHARE = 0.1
# The designs around surprises get at most so many further runs, and so many at a time.
_N_FOLLOWING = 6
_N_AT_A_TIME = 2


def survey(space: DesignSpace, state: OptimumState, design: Design) -> tuple[list[Visit], Array]:
    """Return visits to unseen designs that would beat this one if safe, and a run for each."""
    candidates = space.spread
    if design.is_safe_enough:
        costs = np.array([space.cost(point) for point in candidates])
        candidates = candidates[costs < space.cost(design.point)]
    visited = [visit.point for visit in state.visits]
    seen = np.array([design.point, *visited, *(step.point for step in state.history)])
    gaps = distances_to_nearest(candidates, seen)
    n_followed = sum(visit.follows_surprise for visit in state.visits)
    n_spread = len(candidates) if len(space.names) == 1 else _N_SPREAD - len(visited) + n_followed
    points = _farthest_first(candidates, gaps, _SEEN_WITHIN, n_spread)
    follows_surprise = bool(visited) and not points
    if follows_surprise:
        # A surprise may be the flank of a safe region, so it speaks for no other design.
        is_near = _surprises(state)[cdist(candidates, visited).argmin(axis=1)] > 0
        size = min(_N_FOLLOWING - n_followed, _N_AT_A_TIME)
        points = _farthest_first(candidates[is_near], gaps[is_near], 0.0, size)

    runs = state.knowledge.runs
    visits = []
    X = runs.X[:0]
    for point in points:
        embedding = space.embedding(point)
        asker = int(np.argmin([reserve(embedding) for reserve in design.reserves]))
        U = _critical_point(embedding, design.reserves[asker])
        made = np.vstack([runs.U, space.whole.to_standard(X)])
        if distances_to_nearest(embedding(U), made)[0] > REPEAT:
            visits.append(Visit(point, len(made), design.reserves, asker, follows_surprise))
            X = np.vstack([X, physical(embedding, U)])
    return visits, X


def most_surprising(state: OptimumState) -> list[Array]:
    """Return the visited design that was farthest above its forecast, if any was a surprise."""
    surprises = _surprises(state)
    return [state.visits[surprises.argmax()].point] if surprises.any() else []


def _surprises(state: OptimumState) -> Array:
    """Return how much higher each visit's index was than forecast; 0 if that is no surprise."""
    surprises = np.zeros(len(state.visits))
    for place, visit in enumerate(state.visits):
        # The budget may have left this run unmade.
        run = state.knowledge.runs[visit.row : visit.row + 1]
        if run.has_value.any():
            reserve = visit.reserves[visit.asker]
            error = forecast_error(run, visit.reserves, visit.asker)
            mean, deviation = np.ravel(reserve.surrogate.predict(run.U)) / reserve.slope
            if error > max(_N_DEVIATIONS * deviation, _LEAST_SHARE * abs(mean)):
                surprises[place] = error
    return surprises


def _farthest_first(candidates: Array, gaps: Array, least_gap: float, size: int) -> list[Array]:
    """Return up to so many candidates, each the farthest from those before and from all runs."""
    points: list[Array] = []
    while len(points) < size and (gaps > least_gap).any():
        points.append(candidates[gaps.argmax()])
        gaps = np.minimum(gaps, np.linalg.norm(candidates - points[-1], axis=1))
    return points


def _critical_point(embedding: Embedding, reserve: Reserve) -> Array:
    """Return the likeliest point at the target's quantile.

    The margin there is about 0 in a design that is just safe enough, so one run tests the design.
    """
    margins = reserve.margins(embedding)
    beyond = reserve.points[margins <= reserve.quantiles(margins, np.zeros(1))[0]]
    return Steps(embedding.joint).snapped(beyond[[np.linalg.norm(beyond, axis=1).argmin()]])
