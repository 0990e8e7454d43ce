"""Checks of the arrays that the physical models take."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array


def check_values(
    name: str, values: Any, unit: str, *, above: float = -math.inf, at_most: float = math.inf
) -> Array:
    """Return `values` as an array of finite floats in (above, at_most]."""
    span = f" above {above:g}" if math.isfinite(above) else ""
    span += f" of at most {at_most:g}" if math.isfinite(at_most) else ""
    remedy = f"is not valid: pass finite numbers{span}{unit and ', in ' + unit}."
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name}={values!r} {remedy}")
    array = array.astype(float)
    valid = np.isfinite(array) & (array > above) & (array <= at_most)
    if not valid.all():
        raise ValueError(f"{name}={float(array[~valid][0])!r} {remedy}")
    return array


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    """Broadcast the arrays to one shape, or name those that do not fit."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(
            f"The shapes {shapes} do not broadcast: pass numbers, or arrays of one shape."
        ) from None


def columns(X: Any, names: Sequence[str]) -> dict[str, Array]:
    """Return the columns of the points `X` by name."""
    points = np.asarray(X, dtype=float)
    if points.ndim != 2 or points.shape[1] != len(names):
        raise ValueError(
            f"X has shape {points.shape}: pass an array of shape (n, {len(names)}), with the "
            f"columns {', '.join(names)}."
        )
    return dict(zip(names, points.T, strict=True))
