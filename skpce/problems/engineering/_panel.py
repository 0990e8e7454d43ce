"""The shear buckling of a thin panel with hat stiffeners, in SI units."""

import numpy as np
from scipy import special

from skpce._utils import Array

_SHEAR_FLOW = 165.0
# Normal scores with this correlation have a rank correlation of -0.8.
_SCORE_CORRELATION = 2 * np.sin(-0.8 * np.pi / 6)


def stiffened_panel(X: Array) -> Array:
    """Return the shear flow at which the panel buckles less the acting one, in N/m."""
    E, nu, hat_height, side_length, foot_score, top_score = X[:, :6].T
    thickness, panel_width, spacing, half_width = X[:, 6:].T
    foot_width, top_width = _stiffener_widths(foot_score, top_score)
    taper = foot_width - top_width

    rigidity = E * thickness**3 / (12 * (1 - nu**2))
    buckling_coefficient = 5.35 + 4 * (spacing / panel_width) ** 2
    bare_plate = buckling_coefficient * (np.pi / spacing) ** 2 * rigidity

    first_moment = side_length * (hat_height + 2 * thickness) + thickness * taper
    neutral_axis = first_moment / (2 * (side_length + half_width) + taper)
    restraint = 2 * half_width * (hat_height + thickness - 2 * neutral_axis) - hat_height * taper
    stiffening = 1 + restraint / (4 * neutral_axis * side_length)
    return bare_plate * stiffening - _SHEAR_FLOW


def _stiffener_widths(foot_score: Array, top_score: Array) -> tuple[Array, Array]:
    """Return the widths of foot and top, uniform and correlated, from two independent scores."""
    own_share = np.sqrt(1 - _SCORE_CORRELATION**2)
    correlated_score = _SCORE_CORRELATION * foot_score + own_share * top_score
    foot_width = 0.0266 + 0.0028 * special.ndtr(foot_score)
    top_width = 0.00627 + 0.00066 * special.ndtr(correlated_score)
    return foot_width, top_width
