"""A monotone warp of the output that keeps its sign.

On each side of zero it is ``((1 + |y| / knee)**power - 1) / power``: linear below the knee, and a
power or a logarithm above it. The sides have their own powers, and may differ in slope.
"""

import numpy as np

from skpce._typing import Array

# The log of the knee, the power above and below zero, and the log of the slope below zero.
IDENTITY = np.array([0.0, 1.0, 1.0, 0.0])
BOUNDS = [(-30.0, 4.0), (-0.5, 4.0), (-0.5, 4.0), (-5.0, 5.0)]
PRIOR_WIDTHS = np.array([3.0, 0.4, 0.4, 0.15])
STARTS = [IDENTITY, np.array([-12.0, 0.4, 0.4, 0.0]), np.array([-4.0, 2.0, 2.0, 0.0])]


def _sides(values: Array, parameters: Array) -> tuple[Array, Array, Array]:
    below = values < 0
    power = np.where(below, parameters[..., 2:3], parameters[..., 1:2])
    slope = np.where(below, -np.exp(parameters[..., 3:4]), 1.0)
    return np.exp(parameters[..., :1]), np.where(np.abs(power) < 1e-9, 1e-9, power), slope


def warp(y: Array, parameters: Array) -> tuple[Array, Array]:
    """Return the warped values and the log of the slope; a row for each row of parameters."""
    knee, power, slope = _sides(y, parameters)
    logs = np.log1p(np.abs(y) / knee)
    return slope * knee * np.expm1(power * logs) / power, (power - 1) * logs + np.log(np.abs(slope))


def unwarp(values: Array, parameters: Array, largest: float) -> tuple[Array, Array]:
    """Invert `warp`, and return dy/dvalues too. It goes on straight beyond |y| = `largest`."""
    knee, power, slope = _sides(values, parameters)
    limit = np.abs(warp(np.where(values < 0, -largest, largest), parameters)[0])
    inside = np.minimum(np.abs(values), limit)
    logs = np.log1p(power * inside / (np.abs(slope) * knee)) / power
    steepness = np.exp((1 - power) * logs) / np.abs(slope)
    return np.sign(slope) * (
        knee * np.expm1(logs) + steepness * (np.abs(values) - inside)
    ), steepness
