"""A smooth law through a few dozen values of a distribution function that is costly to compute.

A predictive law and the marginal of a conditional law are both mixtures of thousands of laws. Each
is computed at knots, and is a monotone spline of the normal score between them.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from skpce._utils import Array
from skpce.distributions._law import Law
from skpce.distributions._quantile_table import (
    MAX_SCORE,
    SEED_SCORES,
    QuantileTable,
    normal_density,
    score_of,
)

# Knots are at most this far apart in the score, and go as far out as the second.
_SPACING = 0.3
_REACH = 8.0
# They also divide the bulk of the values into at least so many parts, to show a gap between peaks.
_BULK_SCORE = 2.5
_N_BULK_PARTS = 12
_MOST_HALVINGS = 14
# The first knots, as the inverse hyperbolic sine of their distance from the centre, in spreads.
_FIRST_PLACES = np.array([0.4, 0.8, 1.2, 1.6, 2.0, 2.5, 3.0, 4.0, 6.0, 9.0])


@dataclass(frozen=True)
class Unbounding:
    """The map of a support to the whole line: a logarithm for one bound, and a logit for two."""

    low: float
    high: float

    def __call__(self, x: Array) -> Array:
        """Return the images of values, which are infinite at the bounds and outside."""
        x = np.clip(x, self.low, self.high)
        if np.isinf(self.low) and np.isinf(self.high):
            return x
        with np.errstate(divide="ignore"):
            above = np.log(x - self.low) if np.isfinite(self.low) else 0.0
            below = np.log(self.high - x) if np.isfinite(self.high) else 0.0
        return np.asarray(above - below)

    def inverse(self, t: Array) -> Array:
        """Return the values that have these images."""
        with np.errstate(over="ignore"):
            if np.isinf(self.high):
                return t if np.isinf(self.low) else self.low + np.exp(t)
            if np.isinf(self.low):
                return self.high - np.exp(-t)
        return self.low + (self.high - self.low) * special.expit(t)

    def slope(self, x: Array) -> Array:
        """Return the derivative of the map inside the support."""
        if np.isinf(self.low) and np.isinf(self.high):
            return np.ones_like(x)
        return 1 / (x - self.low) + 1 / (self.high - x)


class SplineLaw(Law):
    """A continuous law whose score is a spline of its unbounded value, and a line past the ends."""

    _edges = np.empty(0)

    @abstractmethod
    def _knots(self) -> tuple[Array, Array]:
        """Return rising values, and their rising scores."""

    @cached_property
    def _spline(self) -> QuantileTable:
        values, z = self._knots()
        t = Unbounding(*self._support)(values)
        secants = np.diff(z) / np.diff(t)
        least = np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))
        # Within these limits the spline rises strictly, and its slope is continuous.
        slopes = np.clip(CubicSpline(t, z)(t, 1), least / 3, 2.9 * least)
        slopes[[0, -1]] = secants[[0, -1]]
        ends = np.array([-MAX_SCORE, MAX_SCORE])
        first, last = t[[0, -1]] + (ends - z[[0, -1]]) / slopes[[0, -1]]
        return QuantileTable(
            np.concatenate([[first], t, [last]]),
            np.concatenate([ends[:1], z, ends[1:]]),
            np.concatenate([slopes[:1], slopes, slopes[-1:]]),
        )

    def _tails(self, x: Array) -> tuple[Array, Array]:
        t = Unbounding(*self._support)(x)
        first, last = self._spline.values[[0, -1]]
        z = np.select([t < first, t > last], [-np.inf, np.inf], self._spline.score_at(t)[0])
        return special.ndtr(z), special.ndtr(-z)

    def _density(self, x: Array) -> Array:
        unbounding = Unbounding(*self._support)
        t = unbounding(x)
        first, last = self._spline.values[[0, -1]]
        z, slopes = self._spline.score_at(t)
        density = normal_density(z) * slopes * unbounding.slope(x)
        return np.where((first <= t) & (t <= last), density, 0.0)

    def _seeds(self) -> Array:
        t = np.append(self._spline.values, self._spline.value_at(SEED_SCORES))
        return Unbounding(*self._support).inverse(t)


def mixture_tails(laws: Any, weights: Array, x: Array, is_upper: Array) -> Array:
    """Return the tail probabilities of `x` under weighted laws, which one object holds as arrays.

    The tail is the upper one where `is_upper`, so that a small probability keeps its digits.
    """
    tails = np.empty(len(x))
    for rows, tail in ((is_upper, laws.sf), (~is_upper, laws.cdf)):
        tails[rows] = np.broadcast_to(tail(x[rows, None]), (rows.sum(), len(weights))) @ weights
    return tails


def knots_of(
    tails: Callable[[Array, Array], Array], support: tuple[float, float], usual: Array
) -> tuple[Array, Array]:
    """Return rising values and their scores, close enough together for a spline.

    Parameters
    ----------
    tails : callable
        Maps values and a mask to tail probabilities: the upper where it is set, else the lower.
    support : (float, float)
        The law's bounds.
    usual : ndarray of shape (3,)
        Values inside them: roughly the median, with one a standard deviation to either side.
    """
    unbounding = Unbounding(*support)
    low, centre, high = unbounding(usual)

    def values_at(places: Array) -> Array:
        return unbounding.inverse(centre + (high - low) / 2 * np.sinh(places))

    def scores_at(places: Array) -> Array:
        tail = np.nan_to_num(tails(values_at(places), places > 0)).clip(0, 1)
        return score_of(tail, 1 - tail) * np.where(places > 0, -1, 1)

    places = np.concatenate([-_FIRST_PLACES[::-1], [0.0], _FIRST_PLACES])
    z = scores_at(places)
    for _ in range(_MOST_HALVINGS):
        rises = np.diff(z)
        is_wide = (rises > _SPACING) & (z[1:] > -_REACH) & (z[:-1] < _REACH)
        bulk = np.ptp(np.interp([-_BULK_SCORE, _BULK_SCORE], z, places))
        is_wide |= (np.diff(places) > bulk / _N_BULK_PARTS) & (np.abs(z[1:]) < _BULK_SCORE)
        rows = np.flatnonzero(is_wide)
        if not len(rows):
            break
        middles = (places[rows] + places[rows + 1]) / 2
        places = np.insert(places, rows + 1, middles)
        z = np.insert(z, rows + 1, scores_at(middles))
    values = values_at(places)
    is_inside = (np.abs(z) < _REACH + _SPACING) & np.isfinite(unbounding(values))
    values = values[is_inside]
    z = np.maximum.accumulate(z[is_inside])
    is_new = np.append(True, (np.diff(z) > 1e-9) & (np.diff(unbounding(values)) > 0))
    return values[is_new], z[is_new]
