"""Test results as a laboratory has them: exact values, and ranges that hold the others."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special, stats

from skpce._utils import Array, refuse_masked

LEAST_VALUES = 5
# Run-outs alone say nothing of where a law lies, or of how wide it is.
_LEAST_LOCATED = 3
# A long sample is condensed to groups that are this wide in the normal score of their ranks.
_GROUP_WIDTH = 0.1
_MOST_UNCONDENSED = 150


@dataclass(frozen=True, eq=False)
class Results:
    """Results, of which each may stand for several.

    Attributes
    ----------
    values : ndarray of shape (n_exact,)
        The exact ones, in rising order.
    ranges : ndarray of shape (n_censored, 2)
        The bounds of the censored ones. A run-out has an infinite upper bound.
    value_counts, range_counts : ndarray
        How many results each stands for.
    """

    values: Array
    ranges: Array
    value_counts: Array
    range_counts: Array

    @classmethod
    def of(cls, argument: str, data: Any) -> Self:
        """Return those of an argument that is a sequence of numbers or SciPy's `CensoredData`."""
        if isinstance(data, stats.CensoredData):
            # SciPy has no public way to read this class.
            values = data._uncensored
            below = np.column_stack([np.full(len(data._left), -np.inf), data._left])
            above = np.column_stack([data._right, np.full(len(data._right), np.inf)])
            ranges = np.vstack([below, above, data._interval])
        else:
            values = _checked_values(argument, data)
            ranges = np.empty((0, 2))
        results = cls(np.sort(values), ranges, np.ones(len(values)), np.ones(len(ranges)))
        results._check(argument)
        return results

    def __len__(self) -> int:
        return round(self.value_counts.sum() + self.range_counts.sum())

    @property
    def located(self) -> Array:
        """The exact values and the middles of the finite ranges."""
        return np.append(
            self.values, self.ranges[np.isfinite(self.ranges).all(axis=1)].mean(axis=1)
        )

    @property
    def upper_bounds(self) -> Array:
        """The greatest value that each result can have."""
        return np.append(self.values, self.ranges[:, 1])

    @property
    def stated(self) -> Array:
        """All the numbers that the results name."""
        return np.append(self.values, self.ranges[np.isfinite(self.ranges)])

    def for_scipy(self, shift: float, unit: float) -> Any:
        """Return them as SciPy's fitting takes them, less a shift and in another unit."""
        values = (self.values - shift) / unit
        if not len(self.ranges):
            return values
        return stats.CensoredData(values, interval=(self.ranges - shift) / unit)

    def log_likelihood(self, laws: Any) -> Array:
        """Return it for a frozen law, or for each of those that one holds as arrays."""
        total = self.value_counts @ laws.logpdf(self.values[:, None])
        if len(self.ranges):
            low, high = self.ranges.T[:, :, None]
            below = laws.cdf(high)
            above = laws.sf(low)
            inside = np.where(below < above, below - laws.cdf(low), above - laws.sf(high))
            total = total + self.range_counts @ np.log(inside)
        return np.nan_to_num(total, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def condensed(self) -> "Results":
        """Return a few hundred weighted results, which have all but the same likelihood.

        Neighbours are pooled, in groups that grow from single results at the ends. Two values
        stand for each group, with its mean and its variance.
        """
        values = self.values
        value_counts = self.value_counts
        if len(values) > _MOST_UNCONDENSED:
            groups = _groups(values)
            values = np.ravel([one.mean() + one.std() * np.array([-1, 1]) for one in groups])
            values = values.clip(self.values[0], self.values[-1])
            value_counts = np.repeat([len(one) / 2 for one in groups], 2)
        ranges = [self.ranges[:0]]
        range_counts = [self.range_counts[:0]]
        # Run-outs, detection limits and finite ranges are each pooled among themselves.
        sides = np.isinf(self.ranges) @ [1, 2]
        for side in np.unique(sides):
            own, counts = np.unique(self.ranges[sides == side], axis=0, return_counts=True)
            if len(own) > _MOST_UNCONDENSED:
                groups = _groups(np.repeat(own, counts, axis=0))
                own = np.array([one.mean(axis=0) for one in groups])
                counts = np.array([len(one) for one in groups])
            ranges.append(own)
            range_counts.append(counts)
        return Results(values, np.vstack(ranges), value_counts, np.concatenate(range_counts))

    def fractiles(self, law: Any) -> Array:
        """Return each result's probability under a law, in rising order. It is even if that fits.

        Results that are censored, or rounded to the same value, are spread evenly over their range.
        """
        distinct = np.unique(self.values)
        has_ties = 1 < len(distinct) < len(self.values)
        rounding = np.diff(distinct).min() / 2 if has_ties else 0.0
        ranges = np.vstack([self.values[:, None] + [-rounding, rounding], self.ranges])
        ranges, counts = np.unique(ranges, axis=0, return_counts=True)
        low, high = np.repeat(law.cdf(ranges), counts, axis=0).T
        turns = np.arange(len(low)) - np.repeat(np.cumsum(counts) - counts, counts)
        # The golden ratio spreads ranges that occur once each, as run-outs at several loads do.
        offsets = np.repeat((0.5 + 0.618034 * np.arange(len(counts))) % 1, counts)
        return np.sort(low + (high - low) * (turns + offsets) / np.repeat(counts, counts))

    def _check(self, argument: str) -> None:
        if len(self) < LEAST_VALUES:
            raise ValueError(
                f"{argument} has {len(self)} results: pass at least {LEAST_VALUES}. With fewer, "
                "state the law with skpce.marginal."
            )
        if len(self.located) < _LEAST_LOCATED:
            raise ValueError(
                f"{argument} has {len(self.located)} results that are more than a one-sided bound: "
                f"pass at least {_LEAST_LOCATED}, or state the law with skpce.marginal."
            )
        if not np.ptp(self.located):
            raise ValueError(
                f"{argument} is {self.located[0]:g} throughout: pass that number as a constant "
                "input."
            )


def _groups(rows: Array) -> list[Array]:
    """Split sorted rows where the normal score of their rank passes a multiple of the width."""
    scores = special.ndtri((np.arange(len(rows)) + 0.5) / len(rows))
    return np.split(rows, 1 + np.flatnonzero(np.diff(scores // _GROUP_WIDTH)))


def _checked_values(argument: str, data: Any) -> Array:
    refuse_masked(argument, data, "pass numpy.ma.compressed(data) to leave such values out")
    try:
        # Dates would pass for numbers.
        values = np.array("" if np.asarray(data).dtype.kind == "M" else data, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{argument}={data!r:.80} is not valid: pass a sequence of numbers."
        ) from None
    if values.size != max(values.shape, default=0):
        raise ValueError(f"{argument} has shape {values.shape}: pass one column of values.")
    values = values.ravel()
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(
            f"{argument} has {values[rows[0]]} at position {rows[0]}: drop a missing result. For "
            "a run-out or a value below a detection limit, pass scipy.stats.CensoredData."
        )
    return values
