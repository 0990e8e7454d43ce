"""Reinforced concrete: the start of corrosion, and shear in a slab. Lengths are in mm."""

import numpy as np
from scipy import special

from skpce._utils import Array

_YEARS_EXPOSED = 5.0
_YEARS_AT_TEST = 28 / 365
# A diffusivity of 1e-12 m²/s is so many mm² a year.
_DIFFUSIVITY_UNIT = 31.536

_BAR_RADIUS = 8.0
_STRIP_WIDTH = 1000.0


def chloride(X: Array) -> Array:
    """Return the critical chloride content less that at the reinforcement after five years."""
    critical_content, surface_content, cover, ageing, tested_diffusivity, environment_factor = X.T
    # The diffusivity falls as a power of the age, and this is its mean over the exposure.
    age_ratio = _YEARS_AT_TEST / _YEARS_EXPOSED
    power = 1 - ageing
    mean_decay = ((1 + age_ratio) ** power - age_ratio**power) / power * age_ratio**ageing
    diffusivity = environment_factor * tested_diffusivity * _DIFFUSIVITY_UNIT * mean_decay
    penetration = 2 * np.sqrt(diffusivity * _YEARS_EXPOSED)
    return critical_content - surface_content * special.erfc(cover / penetration)


def slab_shear(X: Array) -> Array:
    """Return the shear resistance of a slab without stirrups less the shear force, in kN/m."""
    fc, thickness, cover, steel_area, resistance_factor, dead_load, live_load, load_factor = X.T
    effective_depth = thickness - cover - _BAR_RADIUS
    size_factor = np.minimum(1 + np.sqrt(200 / effective_depth), 2)
    steel_ratio = np.minimum(steel_area / (_STRIP_WIDTH * effective_depth), 0.02)
    strength = 0.18 * size_factor * np.cbrt(100 * steel_ratio * fc)
    least_strength = 0.035 * size_factor**1.5 * np.sqrt(fc)
    resistance = effective_depth * np.maximum(strength, least_strength)
    return resistance_factor * resistance - load_factor * (dead_load + live_load)
