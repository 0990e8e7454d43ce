"""The cheapest design that is safe enough, with one surrogate for all designs."""

from skpce.optimization._optimize import optimize_design
from skpce.optimization._result import OptimalDesign

__all__ = ["OptimalDesign", "optimize_design"]
