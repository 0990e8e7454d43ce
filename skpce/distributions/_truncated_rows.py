"""Cut-off laws with arrays as their parameters or bounds, as a conditional law may return."""

from typing import Any

import numpy as np

from skpce._utils import Array


class TruncatedRows:
    """A law for each row, given that it lies between two bounds.

    Parameters
    ----------
    laws : frozen continuous distribution
        The laws before the cut.
    low, high : float or ndarray
        The bounds.
    """

    def __init__(self, laws: Any, low: Any, high: Any) -> None:
        self._laws = laws
        start, end = laws.support()
        self._low = np.maximum(low, start)
        self._high = np.minimum(high, end)
        kept = self._between(self._low, self._high)
        self._kept = np.where(kept > 0, kept, np.nan)

    def support(self) -> tuple[Array, Array]:
        """Return the least and the greatest values, or NaN where nothing is left."""
        return self._low + 0 * self._kept, self._high + 0 * self._kept

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most x."""
        return self._between(self._low, np.clip(x, self._low, self._high)) / self._kept

    def sf(self, x: Array) -> Array:
        """Return the probability of more than x."""
        return self._between(np.clip(x, self._low, self._high), self._high) / self._kept

    def ppf(self, q: Array) -> Array:
        """Invert `cdf`."""
        return self._past(self._low, q * self._kept)

    def isf(self, q: Array) -> Array:
        """Invert `sf`."""
        return self._past(self._high, -q * self._kept)

    def _between(self, low: Array, high: Array) -> Array:
        """Return the probability before the cut, from the tail that keeps its digits."""
        below = self._laws.cdf(high)
        above = self._laws.sf(low)
        return np.where(below < above, below - self._laws.cdf(low), above - self._laws.sf(high))

    def _past(self, bound: Array, mass: Array) -> Array:
        """Return the values that lie this much probability above a bound."""
        below = self._laws.cdf(bound) + mass
        above = self._laws.sf(bound) - mass
        values = np.where(below < above, self._laws.ppf(below), self._laws.isf(above))
        return np.clip(values, self._low, self._high)
