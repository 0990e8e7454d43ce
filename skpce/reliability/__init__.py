"""Failure probabilities: the sequential estimator, its results and its refinements.

The classical methods can be imported from here too.
"""

from skpce.classical import form, hosrsm, importance_sampling, monte_carlo, sorm
from skpce.reliability._adaptive import AdaptiveRefinement
from skpce.reliability._estimator import SequentialReliabilityEstimator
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
