"""Training data in a canonical form, in which a weight is a repeat count.

A fit to it depends neither on the order of the rows, nor on whether a row is repeated or weighted.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.distributions import JointDistribution, column_moments
from skpce.gp._neighbours import Tangents

# Tuning a process costs the cube of its rows at every step, so it reads at most this many.
MAX_TUNING_ROWS = 300
_FEW_ROWS_PER_INPUT = 4


@dataclass(frozen=True)
class Targets:
    """The standardised outputs at distinct rows.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_outputs)
        The weighted mean of each row's outputs, less `center`, over `scale`. A constant output,
        whose `scale` is 0, is all zeros.
    weights : ndarray of shape (n_rows,)
        The rows' total weights, scaled to a mean of 1.
    scatter : ndarray of shape (n_outputs,)
        The share of each output's variance that lies between repeats of the same row.
    center, scale : ndarray of shape (n_outputs,)
        Mean and standard deviation of each output.
    unscaled : ndarray of shape (n_rows, n_outputs)
        `values` in their own units.
    points : ndarray of shape (n_rows, n_features)
        The rows, in physical units.
    gradients : ndarray of shape (n_rows, n_outputs, n_features) or None
        Those of `values`, with NaN where one is unknown.
    """

    values: Array
    weights: Array
    scatter: Array
    center: Array
    scale: Array
    unscaled: Array
    points: Array
    gradients: Array | None = None

    @property
    def is_wide(self) -> bool:
        """Whether the rows are so few for the columns that a search finds patterns by chance."""
        return len(self.points) < _FEW_ROWS_PER_INPUT * self.points.shape[1]

    def subset(self, rows: Array) -> "Targets":
        """Return the targets of some rows, on the same scale."""
        weights = self.weights[rows]
        arrays = {name: getattr(self, name)[rows] for name in ("values", "unscaled", "points")}
        gradients = None if self.gradients is None else self.gradients[rows]
        return replace(self, weights=weights / weights.mean(), gradients=gradients, **arrays)

    def outputs(self, columns: Array) -> "Targets":
        """Return the targets of some outputs."""
        names = ("values", "scatter", "center", "scale", "unscaled")
        arrays = {name: getattr(self, name).take(columns, -1) for name in names}
        gradients = None if self.gradients is None else self.gradients[:, columns]
        return replace(self, gradients=gradients, **arrays)

    def tangents(
        self, joint: JointDistribution | None, order: Array | None = None
    ) -> Tangents | None:
        """Return those of the `values`, in some order of the rows; by default a mixed one."""
        if self.gradients is None:
            return None
        if order is None:
            order = np.random.default_rng(0).permutation(len(self.points))
        return Tangents.of(self.points, self.values, self.gradients, order, joint)


def merge_rows(X: Array, Y: Array, weights: Array) -> Targets:
    """Drop rows of zero weight, merge equal rows and sort them."""
    if not weights.all():
        X = X[weights > 0]
        Y = Y[weights > 0]
        weights = weights[weights > 0]
    order = np.argsort(X[:, 0])
    if (np.diff(X[order, 0]) == 0).any():
        order = np.lexsort(X.T[::-1])
    X = X[order]
    Y = Y[order]
    weights = weights[order]

    is_first = np.concatenate([[True], (X[1:] != X[:-1]).any(axis=1)])
    starts = np.flatnonzero(is_first)
    group = np.cumsum(is_first) - 1
    totals = np.add.reduceat(weights, starts)
    # Averaging offsets from a first row gives repeats and weights the very same bits.
    offsets = np.add.reduceat(weights[:, None] * (Y - Y[starts][group]), starts)
    means = Y[starts] + offsets / totals[:, None]
    # Summed column by column, an output gets the same bits among others as it does alone.
    center, between = column_moments(np.asfortranarray(means), totals)
    within = column_moments(np.asfortranarray(Y - means[group]), weights)[1]
    scale = np.hypot(between, within)
    scale[within + between <= 16 * np.finfo(float).eps * np.abs(center)] = 0.0
    divisor = np.where(scale > 0, scale, np.inf)
    return Targets(
        (means - center) / divisor,
        totals / totals.mean(),
        (within / divisor) ** 2,
        center,
        scale,
        means,
        X[starts],
    )


def row_priority(n_rows: int, rng: np.random.Generator, margins: Array | None = None) -> Array:
    """Return the order in which to take rows where not all can be.

    It is random, and favours the rows of small `margins`.
    """
    if n_rows <= MAX_TUNING_ROWS:
        return np.arange(n_rows)
    keys = rng.random(n_rows)
    return np.argsort(keys if margins is None else keys * stats.rankdata(margins))
