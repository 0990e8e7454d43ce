"""Failure probabilities: the sequential estimator, its results and its refinements.

The classical methods can be imported from here too.
"""

from skpce.classical import form, hosrsm, importance_sampling, monte_carlo, sorm
from skpce.reliability._adaptive import AdaptiveRefinement
from skpce.reliability._components import ComponentSurrogates
from skpce.reliability._estimator import SequentialReliabilityEstimator
from skpce.reliability._sparse_grid import SparseGridRefinement
from skpce.reliability._surface import seeded_clone
from skpce.reliability._system import system_for

__all__ = [
    "AdaptiveRefinement",
    "ComponentSurrogates",
    "SequentialReliabilityEstimator",
    "SparseGridRefinement",
    "form",
    "hosrsm",
    "importance_sampling",
    "monte_carlo",
    "seeded_clone",
    "sorm",
    "system_for",
]
