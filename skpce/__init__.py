"""Polynomial-chaos surrogates and failure probabilities from few model runs.

The public interface is what this module and `skpce.problems` export.
"""

from skpce.designs import CollocationDesign, SparseGridDesign
from skpce.distributions import JointDistribution, StandardNormalTransformer, marginal
from skpce.evaluation import LimitState, LimitStateError
from skpce.reliability import (
    AdaptiveRefinement,
    SequentialReliabilityEstimator,
    SparseGridRefinement,
    form,
    importance_sampling,
    monte_carlo,
    sorm,
)
from skpce.surrogates import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    MLSPCERegressor,
    PCKrigingRegressor,
)

__version__ = "0.2.0"

__all__ = [
    "AdaptiveRefinement",
    "CollocationDesign",
    "HermitePCERegressor",
    "HighOrderPCERegressor",
    "JointDistribution",
    "LimitState",
    "LimitStateError",
    "MLSPCERegressor",
    "PCKrigingRegressor",
    "SequentialReliabilityEstimator",
    "SparseGridDesign",
    "SparseGridRefinement",
    "StandardNormalTransformer",
    "form",
    "importance_sampling",
    "marginal",
    "monte_carlo",
    "sorm",
]
