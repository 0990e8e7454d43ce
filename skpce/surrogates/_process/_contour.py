"""How rows are read when one contour of the output matters most. Values are relative to it."""

import numpy as np

from skpce._typing import Array


def signed_margins(values: Array) -> Array:
    """Return values in which a plateau at 0 lies below 0, as it does in the event y <= level."""
    if not values.any():
        return values - 1.0
    if values.min() == 0 and np.count_nonzero(values) < len(values) - 1:
        # The output is clipped, and says nothing of how far below it would have been.
        return np.where(values == 0, -np.median(values[values > 0]), values)
    step = np.abs(values[values != 0]).min()
    if len(np.unique(values)) > 3 and step > 1e-6 * np.abs(values).max():
        multiples = values / step
        if np.abs(multiples - multiples.round()).max() < 1e-4:
            # The output is rounded, so the contour lies between 0 and its next value.
            return values - step / 2
    return values


def remoteness_of(U: Array, values: Array) -> Array:
    """Return how far each row lies beyond the likely points and the rows nearest the contour."""
    radii = np.linalg.norm(U, axis=1)
    nearest = np.abs(values) <= np.quantile(np.abs(values), 0.25)
    edge = max(np.sqrt(U.shape[1] + 16), np.median(radii[nearest]) + 1)
    return np.maximum(radii / edge - 1, 0)
