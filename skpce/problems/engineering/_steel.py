"""Structural steel: a cracked weld, and a beam in a fire. Stresses are in MPa, and lengths in m."""

import numpy as np

from skpce._utils import Array

_PLATE_THICKNESS = 0.025

_SPAN = 8.0
# In this unit, 1e-3 m³, a stress in MPa gives a moment in kN m.
_PLASTIC_MODULUS = 1.307
# The heated perimeter over the area of the section, in 1/m.
_SECTION_FACTOR = 140.0
_ROOM_HEIGHT = 3.0
# The minutes of standard fire for each MJ/m² of fuel.
_CONVERSION_FACTOR = 0.055
# The share of its yield strength that steel keeps at each temperature, in °C.
_TEMPERATURES = (400, 500, 600, 700, 800, 900, 1000, 1100, 1200)
_STRENGTH_KEPT = (1, 0.78, 0.47, 0.23, 0.11, 0.06, 0.04, 0.02, 0)


def weld_fracture(X: Array) -> Array:
    """Return how far a surface crack lies inside the circle of a failure assessment diagram."""
    limit_radius, toughness, residual_stress, fy, applied_stress = X[:, :5].T
    crack_depth, aspect_ratio, load_factor, intensity_factor = X[:, 5:].T
    # The formulas are for a crack that is no deeper than its half-length, and does not go through.
    crack_depth = np.minimum(crack_depth, 0.95 * _PLATE_THICKNESS)
    aspect_ratio = np.minimum(aspect_ratio, 1)
    depth_ratio = crack_depth / _PLATE_THICKNESS
    stress = load_factor * applied_stress

    net_section = 1 - depth_ratio / (1 + aspect_ratio / depth_ratio)
    load_ratio = stress / (net_section * fy)
    # Yielding relaxes the residual stress.
    most_residual = np.maximum(fy * (1.4 - load_ratio / 1.2), 0)
    total_stress = stress + np.minimum(residual_stress, most_residual)

    geometry_factor = _newman_raju_factor(depth_ratio, aspect_ratio)
    stress_intensity = geometry_factor * total_stress * np.sqrt(np.pi * crack_depth)
    fracture_ratio = intensity_factor * stress_intensity / toughness
    return limit_radius - np.hypot(fracture_ratio, load_ratio)


def _newman_raju_factor(depth_ratio: Array, aspect_ratio: Array) -> Array:
    """Return the geometry factor at the deepest point of a semi-elliptical crack in tension."""
    constant = 1.13 - 0.09 * aspect_ratio
    quadratic = 0.89 / (0.2 + aspect_ratio) - 0.54
    quartic = 0.5 - 1 / (0.65 + aspect_ratio) + 14 * (1 - aspect_ratio) ** 24
    shape_factor = 1 + 1.464 * aspect_ratio**1.65
    polynomial = constant + quadratic * depth_ratio**2 + quartic * depth_ratio**4
    return polynomial / np.sqrt(shape_factor)


def steel_fire(X: Array) -> Array:
    """Return the plastic moment of a boarded beam at its hottest less the acting one, in kN m."""
    fire_load, share_burnt, share_shut, board_thickness, board_conductivity = X[:, :5].T
    time_factor, fy, resistance_factor, dead_load, live_load = X[:, 5:].T

    # The fire counts as a standard fire of an equivalent duration.
    opening_ratio = np.clip(0.2 * (1 - share_shut), 0.025, 0.25)
    ventilation = (6 / _ROOM_HEIGHT) ** 0.3 * (0.62 + 90 * (0.4 - opening_ratio) ** 4)
    fuel = fire_load * share_burnt
    minutes = time_factor * fuel * _CONVERSION_FACTOR * np.maximum(ventilation, 0.5)

    conductance = board_conductivity * _SECTION_FACTOR / board_thickness
    temperature = 140 + minutes / 40 * conductance**0.77
    hot_strength = fy * np.interp(temperature, _TEMPERATURES, _STRENGTH_KEPT)
    acting_moment = (dead_load + live_load) * _SPAN**2 / 8
    return resistance_factor * hot_strength * _PLASTIC_MODULUS - acting_moment
