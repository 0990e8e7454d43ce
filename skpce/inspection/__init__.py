"""What a fitted surrogate says about the response, with no new run of the model."""

from skpce.inspection._fragility import fragility_curve
from skpce.inspection._propagation import propagate
from skpce.inspection._sobol import sobol_indices
from skpce.inspection._target import solve_design

__all__ = ["fragility_curve", "propagate", "sobol_indices", "solve_design"]
