"""Two ways for a dike to fail: waves pass over it, or water erodes the sand beneath it."""

import numpy as np
from scipy import special

from skpce._utils import Array

_GRAVITY = 9.81

_CREST_LEVEL = 10.0
_SLOPE = 1 / 3

_BASE_WIDTH = 30.0
_WATER_WEIGHT = 10.0
_KINEMATIC_VISCOSITY = 1.33e-6
# These four are the constants of Sellmeijer's rule.
_SUBMERGED_GRAIN_DENSITY = 1.65
_DRAG_COEFFICIENT = 0.25
_BEDDING_ANGLE = np.radians(37)
_REFERENCE_GRAIN_SIZE = 2.08e-4


def overtopping(X: Array) -> Array:
    """Return the allowed discharge over the crest less the mean one, in m³/s for each metre."""
    water_level, wave_height, wave_period, allowed_discharge = X.T
    freeboard = (_CREST_LEVEL - water_level) / wave_height
    iribarren = _SLOPE * wave_period * np.sqrt(_GRAVITY / (2 * np.pi * wave_height))

    # Each regime gives the logarithm of a discharge without dimension.
    breaking = np.log(0.067 / np.sqrt(_SLOPE) * iribarren) - 4.3 * freeboard / iribarren
    surging = np.log(0.2) - 2.3 * freeboard
    shallow = -0.6778 * np.log(10) - freeboard / (0.33 + 0.022 * np.maximum(iribarren, 7))
    transition = surging + (shallow - surging) * (iribarren - 5) / 2
    log_discharge = np.select(
        [iribarren <= 5, iribarren < 7],
        [np.minimum(breaking, surging), np.maximum(surging, transition)],
        default=shallow,
    )
    return allowed_discharge - np.sqrt(_GRAVITY * wave_height**3) * np.exp(log_discharge)


def piping(X: Array) -> Array:
    """Return the largest of the margins against uplift, heave and erosion, since all must occur."""
    river_level, polder_level = X[:, :2].T
    blanket_thickness, blanket_weight, blanket_conductivity = X[:, 2:5].T
    aquifer_conductivity, aquifer_thickness = X[:, 5:7].T
    seepage_length, foreland_length, d70, critical_gradient = X[:, 7:11].T
    head_factor, uplift_factor, erosion_factor = X[:, 11:].T

    head = river_level - polder_level
    transmissivity = aquifer_conductivity * aquifer_thickness
    leakage_length = np.sqrt(transmissivity * blanket_thickness / blanket_conductivity)
    damping = leakage_length / (foreland_length + _BASE_WIDTH + leakage_length)
    exit_head = head_factor * damping * head

    uplift = uplift_factor * blanket_thickness * (blanket_weight / _WATER_WEIGHT - 1) - exit_head
    heave = critical_gradient - exit_head / blanket_thickness
    critical_head = _sellmeijer_head(aquifer_conductivity, aquifer_thickness, seepage_length, d70)
    # The crack through the blanket takes up a part of the head.
    erosion = erosion_factor * critical_head - (head - 0.3 * blanket_thickness)
    return np.max([uplift, heave, erosion], axis=0)


def _sellmeijer_head(conductivity: Array, thickness: Array, length: Array, d70: Array) -> Array:
    """Return the head at which a pipe grows through the aquifer, in m."""
    resistance = _SUBMERGED_GRAIN_DENSITY * _DRAG_COEFFICIENT * np.tan(_BEDDING_ANGLE)
    permeability = _KINEMATIC_VISCOSITY / _GRAVITY * conductivity
    grain_factor = (d70 / _REFERENCE_GRAIN_SIZE) ** 0.4
    scale = _REFERENCE_GRAIN_SIZE / np.cbrt(permeability * length) * grain_factor
    # This is 0.91 r^(0.28 / (r^2.8 - 1) + 0.04), in a form that has a value at a ratio r of 1.
    log_ratio = np.log(thickness / length)
    geometry = 0.91 * np.exp(0.1 / special.exprel(2.8 * log_ratio) + 0.04 * log_ratio)
    return resistance * scale * geometry * length
