"""Failure probabilities: the sequential estimator, its refinements and the classical methods."""

from skpce.reliability._adaptive import AdaptiveRefinement
from skpce.reliability._approximation import form, sorm
from skpce.reliability._estimator import SequentialReliabilityEstimator
from skpce.reliability._hosrsm import hosrsm
from skpce.reliability._sampling import importance_sampling, monte_carlo
from skpce.reliability._sparse_grid import SparseGridRefinement

__all__ = [
    "AdaptiveRefinement",
    "SequentialReliabilityEstimator",
    "SparseGridRefinement",
    "form",
    "hosrsm",
    "importance_sampling",
    "monte_carlo",
    "sorm",
]
