"""A law's values against their normal scores, as a monotone cubic spline with steps.

It inverts a law that has no quantile function, or a slow one, and it is plain data to pickle.
Hörmann and Leydold (2003) do the same in the probability; scores keep both tails accurate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from skpce._utils import Array, BatchFunction

# Past this score a tail probability underflows.
MAX_SCORE = 37.5
# The scores at which the laws that make up another are asked for first knots.
SEED_SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 301)
# The error in the score that is allowed up to each score: accuracy against knots.
_TOLERANCES = {9.0: 1e-10, 17.0: 1e-6, np.inf: 1e-2}
# A law whose own probabilities are noisy would be refined for ever.
_MAX_ROUNDS = 60
_MAX_ADDED = 40_000

# Maps values to the probabilities of at most them, and of more.
Tails: TypeAlias = Callable[[Array], tuple[Array, Array]]


def score_of(below: Array, above: Array) -> Array:
    """Return the normal score that has these tail probabilities, from the smaller one."""
    scores = special.ndtri(np.minimum(below, above)) * np.where(below <= above, 1, -1)
    return np.clip(scores, -MAX_SCORE, MAX_SCORE)


def normal_density(z: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """Knots in rising order. A point mass has two with one value, and a gap two with one score.

    Attributes
    ----------
    values, scores, slopes : ndarray
        x, z and dz/dx at the knots.
    """

    values: Array
    scores: Array
    slopes: Array

    @classmethod
    def of(
        cls, tails: Tails, density: BatchFunction, seeds: Array, atoms: Array
    ) -> "QuantileTable":
        """Start from the `seeds` and the point masses at `atoms`, and split what is inaccurate."""

        def knots(x: Array, at: Array) -> Array:
            z = score_of(*tails(at))
            return np.array([x, z, density(x) / normal_density(z)])

        with np.errstate(all="ignore"):
            x = np.union1d(seeds[np.isfinite(seeds)], atoms)
            table = np.hstack([knots(atoms, np.nextafter(atoms, -np.inf)), knots(x, x)])
            table = table[:, np.argsort(table[0], kind="stable")]
            table = table[:, np.isfinite(table[1])]
            is_open = np.ones(table.shape[1], dtype=bool)
            most = table.shape[1] + _MAX_ADDED
            for _ in range(_MAX_ROUNDS):
                table[1] = np.maximum.accumulate(table[1])
                rows = cls(*table)._splittable(is_open)[: most - table.shape[1]]
                if not len(rows):
                    break
                new, is_open[rows] = cls(*table)._split(rows, lambda x: knots(x, x))
                table = np.insert(table, rows + 1, new, axis=1)
                is_open = np.insert(is_open, rows + 1, is_open[rows])
        # Of the knots at which the probability has underflowed, the innermost is the end.
        first = max(np.searchsorted(table[1], -MAX_SCORE, side="right") - 1, 0)
        return cls(*table[:, first : np.searchsorted(table[1], MAX_SCORE) + 1].copy())

    def value_at(self, z: Array) -> Array:
        """Return the values that have these scores."""
        with np.errstate(all="ignore"):
            return _hermite(self.scores, self.values, 1 / self.slopes, z)[0]

    def score_at(self, x: Array) -> tuple[Array, Array]:
        """Return the scores of these values, and dz/dx there."""
        with np.errstate(all="ignore"):
            return _hermite(self.values, self.scores, self.slopes, x)

    def continuous_rule(self) -> tuple[Array, Array, Array]:
        """Return the scores, values and weights of a quadrature rule for all but point masses."""
        widths = np.diff(self.scores)
        rows = np.flatnonzero((widths > 0) & (np.diff(self.values) > 0))
        nodes, weights = special.roots_sh_legendre(3)
        z = (self.scores[rows, None] + widths[rows, None] * nodes).ravel()
        return z, self.value_at(z), np.outer(widths[rows], weights).ravel() * normal_density(z)

    def _tolerances(self) -> Array:
        nearer = np.minimum(np.abs(self.scores[:-1]), np.abs(self.scores[1:]))
        return np.array(list(_TOLERANCES.values()))[np.searchsorted(list(_TOLERANCES), nearer)]

    def _splittable(self, is_open: Array) -> Array:
        has_room = np.diff(self.values) > 8 * np.abs(np.spacing(self.values[1:]))
        return np.flatnonzero(is_open[:-1] & has_room & (np.diff(self.scores) > self._tolerances()))

    def _split(self, rows: Array, knots: BatchFunction) -> tuple[Array, Array]:
        """Return a knot in the middle of each interval, and whether the spline missed it."""
        low = self.scores[rows]
        high = self.scores[rows + 1]
        new = knots(self.value_at((low + high) / 2))
        x = new[0]
        z = np.clip(np.where(np.isnan(new[1]), low, new[1]), low, high)
        new[1] = z
        errors = np.maximum(np.abs(z - (low + high) / 2), np.abs(z - self.score_at(x)[0]))
        rounding = 2 * np.abs(np.spacing(x)) * (high - low) / np.diff(self.values)[rows]
        return new, errors > self._tolerances()[rows] + rounding


def _hermite(knots: Array, values: Array, slopes: Array, at: Array) -> tuple[Array, Array]:
    """Return a rising cubic spline and its slope. It is constant past its ends."""
    i = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    width = knots[i + 1] - knots[i]
    rise = values[i + 1] - values[i]
    width = np.where(width > 0, width, np.inf)
    t = np.clip((at - knots[i]) / width, 0, 1)
    # Fritsch and Carlson's limit on the slopes keeps it from falling.
    a, b = (np.fmin(slopes[end] * width, 3 * rise) for end in (i, i + 1))
    square = 3 * rise - 2 * a - b
    cube = a + b - 2 * rise
    result = np.clip(values[i] + t * (a + t * (square + t * cube)), values[i], values[i + 1])
    return result, (a + t * (2 * square + 3 * t * cube)) / width
