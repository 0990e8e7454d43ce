"""The laws that are made of others: mixed, truncated, or kept as a table."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions._law import Law
from skpce.distributions._quantile_table import SEED_SCORES, QuantileTable, normal_density, score_of
from skpce.distributions._scores import density_of, from_score, tails_of

# A difference of two probabilities below this share of them has lost too many digits.
_CANCELLED = 1e-3


class MixedLaw(Law):
    """Point masses and continuous laws, each with a probability. A discrete law has only the first.

    Parameters
    ----------
    label : str
        What to call it.
    atoms, masses : ndarray
        The values and their probabilities, in any order.
    parts, weights : sequence
        The continuous laws and their probabilities.
    """

    # Whether some of its values were given as real numbers, which may happen to be whole.
    _has_reals = False

    def __init__(
        self,
        label: str,
        atoms: Array,
        masses: Array,
        parts: Sequence[Any] = (),
        weights: Sequence[float] = (),
    ) -> None:
        self._label = label
        self._parts = tuple(parts)
        total = masses.sum() + sum(weights)
        self._atoms, places = np.unique(atoms[masses > 0] + 0.0, return_inverse=True)
        self._masses = np.bincount(places, masses[masses > 0]) / total
        self._weights = np.array(weights, dtype=float) / total
        ends = np.concatenate([self._atoms, *(part.support() for part in parts)])
        self._support = float(ends.min()), float(ends.max())

    @cached_property
    def _edges(self) -> Array:
        # Between laws that lie apart, the value all but jumps.
        centres = [*self._atoms, *(part.median() for part in self._parts)]
        below, above = _running_sums(np.append(self._masses, self._weights)[np.argsort(centres)])
        between = score_of(below[1:-1], above[1:-1])
        return np.union1d(super()._edges, between) if len(self._parts) > 1 else super()._edges

    def _tails(self, x: Array) -> tuple[Array, Array]:
        rows = np.searchsorted(self._atoms, x, side="right")
        below, above = (sums[rows] for sums in _running_sums(self._masses))
        for part, weight in zip(self._parts, self._weights, strict=True):
            own = tails_of(part, x)
            below = below + weight * own[0]
            above = above + weight * own[1]
        return np.minimum(below, 1.0), np.minimum(above, 1.0)

    def _density(self, x: Array) -> Array:
        pairs = zip(self._parts, self._weights, strict=True)
        return sum((weight * density_of(part, x) for part, weight in pairs), np.zeros_like(x))

    def _seeds(self) -> Array:
        return np.concatenate([self._atoms, *map(_spread_over, self._parts)])


class TruncatedLaw(Law):
    """A continuous law, given that it lies between two bounds.

    Parameters
    ----------
    label : str
        What to call it.
    parent : frozen distribution
        The law before the cut.
    low, high : float
        The bounds.
    """

    def __init__(self, label: str, parent: Any, low: float, high: float) -> None:
        self._label = label
        self._parent = parent
        start, end = parent.support()
        self._support = float(max(low, start)), float(max(min(high, end), low, start))
        self._kept = float(self._between(*np.array(self._support)[:, None])[0])

    def _tails(self, x: Array) -> tuple[Array, Array]:
        x, (low, high) = np.clip(x, *self._support), (np.full_like(x, at) for at in self._support)
        below = self._between(low, x)
        above = self._between(x, high)
        return below / (below + above), above / (below + above)

    def _density(self, x: Array) -> Array:
        low, high = self._support
        return np.where((low <= x) & (x <= high), density_of(self._parent, x) / self._kept, 0.0)

    def _seeds(self) -> Array:
        seeds = np.clip(_spread_over(self._parent), *self._support)
        return np.append(seeds, towards_bounds(float(np.median(np.unique(seeds))), self._support))

    def _between(self, low: Array, high: Array) -> Array:
        """Return the parent's probability of each interval."""
        (below_low, above_low), (below_high, above_high) = (
            tails_of(self._parent, end) for end in (low, high)
        )
        larger = np.minimum(below_high, above_low)
        mass = np.where(below_high < above_low, below_high - below_low, above_low - above_high)
        short = (mass < _CANCELLED * larger) & np.isfinite(low) & np.isfinite(high)
        nodes, weights = special.roots_sh_legendre(5)
        widths = high[short] - low[short]
        density = density_of(self._parent, low[short, None] + np.outer(widths, nodes))
        mass[short] = np.where(widths > 0, widths * (density * weights).sum(axis=1), 0.0)
        return np.maximum(mass, 0.0)


class TabulatedLaw(Law):
    """A continuous law that is kept as its table, since its source is slow or cannot be pickled.

    Parameters
    ----------
    label : str
        What to call it.
    table : QuantileTable
        The table.
    support : (float, float)
        The source's bounds.
    """

    def __init__(self, label: str, table: QuantileTable, support: tuple[float, float]) -> None:
        self._label = label
        self._knots = table
        self._support = support

    @cached_property
    def _table(self) -> QuantileTable:
        return self._knots

    def _tails(self, x: Array) -> tuple[Array, Array]:
        first, last = self._knots.values[[0, -1]]
        z = np.select([x <= first, x >= last], [-np.inf, np.inf], self._knots.score_at(x)[0])
        return special.ndtr(z), special.ndtr(-z)

    def _density(self, x: Array) -> Array:
        first, last = self._knots.values[[0, -1]]
        z, slopes = self._knots.score_at(x)
        return np.where((first <= x) & (x <= last), slopes * normal_density(z), 0.0)

    def _seeds(self) -> Array:
        return self._knots.values


def towards_bounds(start: float, support: tuple[float, float]) -> Array:
    """Return the finite bounds, and values that halve the distance to them again and again."""
    bounds = np.array(support)[np.isfinite(support)]
    return (bounds + np.outer([0.0, *0.5 ** np.arange(200)], start - bounds)).ravel()


def _spread_over(law: Any) -> Array:
    return np.append(from_score(law, SEED_SCORES), law.support())


def _running_sums(masses: Array) -> tuple[Array, Array]:
    """Return the sums of the first k masses and of the others, for k from 0 to all."""
    return np.append(0.0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0.0)
