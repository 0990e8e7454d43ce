"""What a fitted surrogate says about the response, with no new run of the model."""

from skpce.inspection._fragility import FragilityCurve, fragility_curve
from skpce.inspection._propagation import Response, propagate
from skpce.inspection._sobol import SobolIndices, sobol_indices
from skpce.inspection._target import solve_design

__all__ = [
    "FragilityCurve",
    "Response",
    "SobolIndices",
    "fragility_curve",
    "propagate",
    "sobol_indices",
    "solve_design",
]
