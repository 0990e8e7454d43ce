"""The estimators that put a question to a model, with scikit-learn's interface."""

from skpce.studies._refinements import AdaptiveRefinement, SparseGridRefinement
from skpce.studies._reliability import SequentialReliabilityEstimator
from skpce.studies._response import SequentialResponseEstimator

__all__ = [
    "AdaptiveRefinement",
    "SequentialReliabilityEstimator",
    "SequentialResponseEstimator",
    "SparseGridRefinement",
]
