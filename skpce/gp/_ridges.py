"""Finding a ridge from its flanks: a plane along which an output dips, as at a resonance.

A faint resonance changes the runs near it by less than the model's ordinary curvature does, so a
process takes it for roughness. Here the output is a polynomial, less a multiple of one over the
distance to a plane. The plane is chosen by the likelihood of the runs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from skpce._utils import Array

# So many directions are tried. Each involves at most so many inputs, as a frequency ratio does.
_N_DIRECTIONS = 1000
_MOST_INPUTS = 4
# In standard deviations: the step between the planes that are tried in each direction, which is
# also their width, and the least width that refining may give one.
_STEP = 0.25
_LEAST_WIDTH = 0.02
# So many of the best planes are refined, with at most so many evaluations each.
_N_REFINED = 3
_N_EVALUATIONS = 120
# What each input of a plane must add to the log likelihood, since it was picked among many.
_CHARGE = 2.0
# The polynomials that are tried: the variance of each degree over that of the one below, and the
# variance of what is left. The linear terms have a variance of 1.
_BACKGROUNDS = ((1e-1, 1e-3), (1e-2, 1e-3), (3e-2, 1e-4), (1e-2, 1e-5), (1e-2, 1e-7))


class Ridge(NamedTuple):
    """The `foot` of a plane, its point nearest to the origin, and its `gain` in log likelihood."""

    foot: Array
    gain: float


def likeliest_ridge(U: Array, y: Array, nearest: float, farthest: float) -> Ridge | None:
    """Return the plane between two distances from the origin at which y is likeliest to dip."""
    distances = np.arange(nearest, farthest, _STEP)
    if not (len(distances) and np.ptp(y)):
        return None
    background = _Background(U, y)
    directions = _sparse_directions(U.shape[1])
    along = directions @ U.T
    costs = np.array([background.costs(1 / np.hypot(along - at, _STEP)) for at in distances])
    best = np.unravel_index(np.argsort(costs, axis=None)[:_N_REFINED], costs.shape)
    ridges = [
        _refined(background, U, directions[column] / distances[row])
        for row, column in zip(*best, strict=True)
    ]
    ridges = [ridge for ridge in ridges if nearest <= np.linalg.norm(ridge.foot) <= farthest]
    return max(ridges, key=lambda ridge: ridge.gain, default=None)


class _Background:
    """The negative log likelihood of the runs under a polynomial, alone or with a dip."""

    def __init__(self, U: Array, y: Array) -> None:
        scaled = U / np.maximum(np.abs(U).max(axis=0), 1e-9)
        linear = 1 + scaled @ scaled.T
        whitenings = []
        for ratio, noise in _BACKGROUNDS:
            covariance = linear + ratio * linear**2 + ratio**2 * linear**3 + noise * np.eye(len(y))
            whitenings.append(lapack.dtrtri(lapack.dpotrf(covariance, lower=1)[0], lower=1)[0])
        # The first axis of each of these runs over the polynomials.
        self._whiten = np.array(whitenings)
        self._values = self._whiten @ ((y - np.median(y)) / np.ptp(y))
        self._log_volumes = -np.log(self._whiten.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self.cost_alone = float(self._least_costs(np.zeros((len(whitenings), 1)))[0])

    def costs(self, shapes: Array) -> Array:
        """Return the cost with each row of `shapes` taken away, in its likeliest amount."""
        whitened = self._whiten @ shapes.T
        # A rise explains nothing that could fail.
        products = np.minimum(np.einsum("pr,prs->ps", self._values, whitened), 0)
        return self._least_costs(products**2 / np.einsum("prs,prs->ps", whitened, whitened))

    def _least_costs(self, explained: Array) -> Array:
        """Return the costs under the best polynomial, given the squares that dips explain."""
        squares = (self._values**2).sum(axis=1, keepdims=True)
        left = np.maximum(squares - explained, 1e-12 * squares)
        n_runs = self._values.shape[1]
        return (n_runs / 2 * np.log(left) + self._log_volumes[:, None]).min(axis=0)


@lru_cache(maxsize=4)
def _sparse_directions(n_inputs: int) -> Array:
    """Return unit vectors that each involve a few inputs. They are the same for any seed."""
    rng = np.random.default_rng(0)
    shape = _N_DIRECTIONS, n_inputs
    n_involved = rng.integers(1, _MOST_INPUTS + 1, (_N_DIRECTIONS, 1))
    directions = rng.standard_normal(shape) * (rng.random(shape).argsort(axis=1) < n_involved)
    return np.unique(directions / np.linalg.norm(directions, axis=1, keepdims=True), axis=0)


def _refined(background: _Background, U: Array, weights: Array) -> Ridge:
    """Return the likeliest ridge near the plane ``weights @ u = 1``, in the same inputs."""
    inputs = np.flatnonzero(weights)

    def cost(parameters: Array) -> float:
        own = parameters[:-1]
        log_width = min(parameters[-1], 0.0)
        offsets = (U[:, inputs] @ own - 1) / np.linalg.norm(own)
        return background.costs(1 / np.hypot(offsets, np.exp(log_width) + _LEAST_WIDTH)[None])[0]

    start = np.append(weights[inputs], np.log(_STEP))
    found = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": _N_EVALUATIONS})
    weights = np.zeros(len(weights))
    weights[inputs] = found.x[:-1]
    gain = background.cost_alone - found.fun - _CHARGE * len(inputs)
    return Ridge(weights / (weights @ weights), float(gain))
