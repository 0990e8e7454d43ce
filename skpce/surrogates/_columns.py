"""Coordinates for the columns of a table, which may be skewed, or flags with a rare value."""

from dataclasses import replace

import numpy as np

from skpce._utils import Array
from skpce.distributions import Coordinates, column_moments, standard_coordinates
from skpce.gp import Targets
from skpce.surrogates._training import thinned

# A column is left alone if it is nearer to normal than one with this skewness.
_LEAST_SKEWNESS = 0.8
# In standard deviations. A smaller knee would tear a column's least value away from the rest.
_KNEES = np.array([2.0, 1.0, 0.5, 0.25, 0.1, 0.03])
# Each step to a smaller knee must bring the column this much nearer to normal.
_KNEE_CHARGE = 1.15
_MAX_ROWS = 2000


def flag_scales(U: Array) -> Array:
    """Return 1 for each column, but for a two-valued one the factor that sets its values 2 apart.

    Standardising makes a rare flag huge, so that its few rows count as much as a whole column.
    """
    low = U.min(axis=0)
    high = U.max(axis=0)
    is_flag = ((low == U) | (high == U)).all(axis=0) & (high > low)
    return 2 / np.where(is_flag, high - low, 2.0)


def with_level_flags(coordinates: Coordinates, X: Array) -> Coordinates:
    """Return the coordinates with every flag scaled by `flag_scales`."""
    return replace(coordinates, scale=coordinates.scale / flag_scales(coordinates(X)))


def compressed_coordinates(targets: Targets) -> Coordinates | None:
    """Return standardised columns with the long tails compressed, or None if there are none."""
    plain = standard_coordinates(None, targets.points, targets.weights)
    sample = thinned(targets, _MAX_ROWS)[1]
    found = [_compression(sample.points[:, column], sample.weights) for column in plain.columns]
    compressed = tuple((place, *pair) for place, pair in enumerate(found) if pair)
    if not compressed:
        return None
    unscaled = Coordinates(
        plain.columns, np.zeros_like(plain.center), np.ones_like(plain.scale), compressed=compressed
    )
    center, scale = column_moments(unscaled(targets.points), targets.weights)
    return replace(unscaled, center=center, scale=scale)


def _compression(x: Array, weights: Array) -> tuple[float, float] | None:
    """Return the anchor and the knee that make asinh((x - anchor) / knee) nearest to normal."""
    (center,), (scale,) = column_moments(x[:, None], weights)
    if not scale or len(np.unique(x)) < 4:
        return None
    u = (x - center) / scale
    plain = _abnormality(u[:, None], weights)[0]
    if plain < _LEAST_SKEWNESS**2:
        return None
    anchors, knees = (grid.ravel() for grid in np.meshgrid(np.quantile(u, [0, 0.5, 1]), _KNEES))
    costs = _abnormality(np.arcsinh((u[:, None] - anchors) / knees), weights) + 0.1
    best = np.argmin(costs * np.repeat(_KNEE_CHARGE ** np.arange(len(_KNEES)), 3))
    return float(center + scale * anchors[best]), float(scale * knees[best])


def _abnormality(columns: Array, weights: Array) -> Array:
    """Return Jarque and Bera's statistic of each column, over the rows; short tails pass."""
    center, scale = column_moments(columns, weights)
    u = (columns - center) / scale
    skewness, kurtosis = (
        np.average(power, axis=0, weights=weights) for power in (u * u * u, (u * u) ** 2)
    )
    return skewness**2 + np.maximum(kurtosis - 3, 0) ** 2 / 4
