"""Polynomial-chaos surrogates and failure probabilities from few model runs.

The public interface is what this module and `skpce.problems` export.
"""

from skpce.designs import CollocationDesign, SparseGridDesign
from skpce.distributions import JointDistribution, StandardNormalTransformer, marginal
from skpce.evaluation import LimitState, LimitStateError
from skpce.reliability import (
    SequentialReliabilityEstimator,
    SparseGridRefinement,
    form,
    importance_sampling,
    monte_carlo,
    sorm,
)
from skpce.surrogates import HermitePCERegressor, MLSPCERegressor

__version__ = "0.1.0"

__all__ = [
    "CollocationDesign",
    "HermitePCERegressor",
    "JointDistribution",
    "LimitState",
    "LimitStateError",
    "MLSPCERegressor",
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
