"""The estimators that put a question to a model, with scikit-learn's interface."""

from skpce.studies._refinements import AdaptiveRefinement, SparseGridRefinement
from skpce.studies._reliability import SequentialReliabilityEstimator

__all__ = ["AdaptiveRefinement", "SequentialReliabilityEstimator", "SparseGridRefinement"]
