"""A concrete gravity wall that retains a sloping fill. Forces are in kN for each metre of wall."""

import numpy as np

from skpce._utils import Array

_HEIGHT = 4.0
_TOP_WIDTH = 2.5
_BASE_WIDTH = 3.5
_CONCRETE_WEIGHT = 23.58
_FILL_SLOPE = np.radians(5)
# The front is vertical, and the back leans by this angle.
_BATTER = np.arctan((_BASE_WIDTH - _TOP_WIDTH) / _HEIGHT)
# The angle of friction between concrete and soil, as a share of the soil's own.
_ROUGHNESS = 2 / 3


def gravity_wall_margins(X: Array) -> Array:
    """Return the margins against sliding and bearing failure, in kN, and overturning, in kN m."""
    fill_weight, ground_weight, fill_friction, ground_friction = X.T
    horizontal_thrust, vertical_thrust = _active_thrust(fill_weight, np.radians(fill_friction))
    phi = np.radians(ground_friction)

    block = _CONCRETE_WEIGHT * _TOP_WIDTH * _HEIGHT
    wedge = _CONCRETE_WEIGHT * (_BASE_WIDTH - _TOP_WIDTH) * _HEIGHT / 2
    vertical_load = block + wedge + vertical_thrust
    moment_about_toe = (
        block * _TOP_WIDTH / 2
        + wedge * (2 * _TOP_WIDTH + _BASE_WIDTH) / 3
        + vertical_thrust * (_TOP_WIDTH + 2 * _BASE_WIDTH) / 3
        - horizontal_thrust * _HEIGHT / 3
    )

    eccentricity = np.abs(moment_about_toe / vertical_load - _BASE_WIDTH / 2)
    effective_width = _BASE_WIDTH - 2 * eccentricity
    inclination_factor = (1 - np.arctan(horizontal_thrust / vertical_load) / phi) ** 2
    capacity = ground_weight * effective_width**2 / 2 * _n_gamma(phi) * inclination_factor

    sliding = vertical_load * np.tan(_ROUGHNESS * phi) - horizontal_thrust
    bearing = capacity - vertical_load
    return np.column_stack([sliding, bearing, moment_about_toe])


def _active_thrust(unit_weight: Array, phi: Array) -> tuple[Array, Array]:
    """Return the horizontal and the vertical part of Coulomb's active thrust."""
    wall_friction = _ROUGHNESS * phi
    inclination = _BATTER + wall_friction
    # A fill that is steeper than its angle of friction would make this negative.
    sines = np.maximum(np.sin(phi + wall_friction) * np.sin(phi - _FILL_SLOPE), 0)
    root = np.sqrt(sines / (np.cos(inclination) * np.cos(_BATTER - _FILL_SLOPE)))
    coefficient = (np.cos(phi - _BATTER) / (np.cos(_BATTER) * (1 + root))) ** 2
    thrust = coefficient / np.cos(inclination) * unit_weight * _HEIGHT**2 / 2
    return thrust * np.cos(inclination), thrust * np.sin(inclination)


def _n_gamma(phi: Array) -> Array:
    """Return Vesic's bearing capacity factor for the weight of the soil."""
    n_q = np.exp(np.pi * np.tan(phi)) * (1 + np.sin(phi)) / (1 - np.sin(phi))
    return 2 * (n_q + 1) * np.tan(phi)
