"""The search for failure modes that no run has hinted at.

A surrogate cannot know of a mode that is invisible from its runs, so this test uses none. A hidden
mode is pictured as a slightly convex region in some direction, just near enough to matter. A safe
run inside such a region rules it out. Probes are placed to rule out as many as they can.
"""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from skpce._typing import Array, BatchFunction
from skpce.rare_events import index_of

_N_DIRECTIONS = 1500
_AXIS_SHARE = 0.3
# The region in direction v at distance r is v.u >= r + bend * (squared distance from its axis).
# The bend is _SLIGHT / (d - 1), or _STRONG / sqrt(d - 1) in the search for narrow modes.
_SLIGHT, _STRONG = 0.05, 0.18
# Half of a region's probability lies within about this depth; beyond known failure it adds little.
_DEPTH = 0.2
_LEAST_GAIN = 0.03
_N_MOVES = 8
_SHUNNED = 0.5


def on_sphere(n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return random directions."""
    normal = rng.standard_normal((n_points, n_inputs))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _are_beyond(points: Array, failed: Array) -> Array:
    """Tell, for each point and each run without a value, whether the point lies past that run."""
    return points @ failed.T >= 0.95 * (failed**2).sum(axis=1)


def _strikes(safe: Array, failed: Array) -> int:
    """Return how many runs without a value show that the model does not work past them.

    One may be bad luck, and more may be if the model has worked past such runs before.
    """
    return 2 + min(int(_are_beyond(safe, failed).any(axis=0).sum()), 4)


def _edge(worked: Array, failed: Array, strikes: int) -> Array:
    """Return, along each column, where the model stops working; infinity if it is not seen to."""
    beyond = np.where(failed > worked, failed, np.inf)
    return np.sort(np.vstack([beyond, np.full((strikes, len(worked)), np.inf)]), axis=0)[
        strikes - 1
    ]


def _working_limits(safe: Array, failed: Array, limit: float) -> Array:
    """Return how far to raise each input: halfway from where the model works to where it stops."""
    worked = safe.max(axis=0, initial=0.0)
    edge = _edge(worked, failed, _strikes(safe, failed))
    return np.minimum(np.where(edge - worked < 2 * _DEPTH, worked, (worked + edge) / 2), limit)


class Explorer:
    """The directions in which a mode could hide.

    Parameters
    ----------
    n_inputs : int
        The dimension of standard space.
    rng : Generator
        Draws the directions.
    narrow : bool
        Whether to look for strongly convex modes, which takes several times as many probes.
    """

    def __init__(self, n_inputs: int, rng: np.random.Generator, narrow: bool = False) -> None:
        self._narrow, n_across = narrow, max(n_inputs - 1, 1)
        self._bend = _STRONG / np.sqrt(n_across) if narrow else _SLIGHT / n_across
        # A mode of one input alone is common, and far from any typical random direction.
        axes = np.vstack([np.eye(n_inputs), -np.eye(n_inputs)])
        self._directions = np.vstack([axes, on_sphere(_N_DIRECTIONS, n_inputs, rng)])
        self._shares = np.repeat(
            [_AXIS_SHARE / len(axes), (1 - _AXIS_SHARE) / _N_DIRECTIONS], [len(axes), _N_DIRECTIONS]
        )
        self._n, self._rng = n_inputs, rng
        # The last few directions cost many runs when there are many inputs.
        self._allowance = float(np.clip(0.008 * (n_inputs - 2), 0.001, 0.05))

    def unexplored_probability(
        self, safe: Array, margin: BatchFunction, smallest: float, failed: Array
    ) -> float:
        """Return the probability of a mode that could still hide, or 0 if it is below `smallest`.

        `safe` are the runs outside the rare region, and `margin` predicts that region. The model
        gave no value at `failed`, and what only a run there could rule out is left out.
        """
        if self.probe(safe, margin, smallest, failed) is None:
            return 0.0
        return float(special.ndtr(-self._least_cleared(safe, margin, smallest)[1]))

    def approach(
        self, safe: Array, margin: BatchFunction, smallest: float, failed: Array
    ) -> Array | None:
        """Return a point short of the runs without a value, if those leave a direction open."""
        if self.probe(safe, margin, smallest, failed[:0]) is None:
            return None
        direction, cleared = self._least_cleared(safe, margin, smallest)
        depths = self._depths(failed, direction[None])
        (edge,) = _edge(np.array([cleared]), depths, _strikes(safe, failed))
        if edge - cleared < _DEPTH:
            return None
        between = cleared + self._rng.uniform(0.4, 0.6) * (edge - cleared)
        return min(between, self._distance(smallest) + _DEPTH) * direction

    def probe(
        self, safe: Array, margin: BatchFunction, smallest: float, failed: Array
    ) -> Array | None:
        """Return the predicted safe point that rules out the most, or None if that is enough."""
        distance = self._distance(smallest)
        open_ = self._open(safe, margin, distance)[1]
        directions, shares = self._directions[open_], self._shares[open_]
        if shares.sum() <= self._allowance:
            return None
        # A probe sees wider from farther out, but no single input is pushed far past the distance.
        flat = index_of(smallest)
        radius, limit = max(flat + 1.5, 0.8 * flat * np.sqrt(self._n)), flat + 1.2
        seeds = directions[self._rng.choice(len(shares), 40, p=shares / shares.sum())]
        moved = radius * seeds + self._rng.standard_normal(seeds.shape) * 0.1 * distance
        candidates = [(distance + beyond) * seeds for beyond in (_DEPTH, 0.6, 1.0)]
        box = -_working_limits(-safe, -failed, limit), _working_limits(safe, failed, limit)
        for _ in range(_N_MOVES):
            moved = np.clip(moved * radius / np.linalg.norm(moved, axis=1)[:, None], *box)
            candidates += [moved, 0.8 * moved]
            nearness = np.exp(-((self._depths(moved, directions) - distance) ** 2) / 2)
            pull = (nearness * shares) @ directions
            pull /= np.linalg.norm(pull, axis=1, keepdims=True) + 1e-300
            moved = moved + 0.3 * radius * pull
        points = np.vstack(candidates)
        if len(failed):
            points = np.clip(points, *box)
        # A probe next to known failure may well fail, and then rules out nothing.
        clearance = margin(points) / (abs(margin(np.zeros((1, self._n)))[0]) + 1e-300)
        gains = (self._depths(points, directions) >= distance) @ shares
        gains *= np.where(clearance > 0, np.minimum(0.4 + 3 * clearance, 1), 0)
        gains *= _are_beyond(points, failed).sum(axis=1) < _strikes(safe, failed)
        gains *= (cdist(points, failed) > _SHUNNED).all(axis=1)
        # Known failure on all sides leaves no room for a probe that sees widely.
        return points[gains.argmax()] if gains.max() >= _LEAST_GAIN * shares.sum() else None

    def _least_cleared(
        self, safe: Array, margin: BatchFunction, smallest: float
    ) -> tuple[Array, float]:
        """Return the open direction that is cleared least, but for the allowance, and how far."""
        cleared, open_ = self._open(safe, margin, self._distance(smallest))
        ranked = open_[np.argsort(cleared[open_])]
        least = ranked[np.searchsorted(np.cumsum(self._shares[ranked]), self._allowance)]
        return self._directions[least], float(cleared[least])

    def _distance(self, smallest: float) -> float:
        """Return the distance of the farthest region that matters."""
        if not self._narrow:
            return index_of(smallest)
        # Narrow modes are sought from twice that size. Breitung's formula gives their distance.
        shrinkage = (1 + 2 * self._bend * index_of(smallest)) ** ((self._n - 1) / 2)
        return index_of(min(2 * smallest * shrinkage, 10 * smallest, 0.3))

    def _open(self, safe: Array, margin: BatchFunction, distance: float) -> tuple[Array, Array]:
        """Return how far each direction is cleared, and those not cleared or known to fail."""
        cleared = np.zeros(len(self._directions))
        for start in range(0, len(safe), 1000):
            depths = self._depths(safe[start : start + 1000], self._directions)
            cleared = np.maximum(cleared, depths.max(axis=0))
        open_ = np.flatnonzero(cleared < distance - 1e-9)
        if len(open_):
            open_ = open_[margin((distance + _DEPTH) * self._directions[open_]) > 0]
        return cleared, open_

    def _depths(self, points: Array, directions: Array) -> Array:
        """Return the largest distance of a region in each direction that holds each point."""
        along = points @ directions.T
        across = (points**2).sum(axis=1)[:, None] - along**2
        return along - self._bend * across
