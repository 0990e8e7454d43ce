"""Polynomial-chaos regressors with scikit-learn's interface."""

from skpce.surrogates._features import PolynomialChaosFeatures
from skpce.surrogates._generalised import PCERegressor
from skpce.surrogates._hermite import HermitePCERegressor
from skpce.surrogates._high_order import HighOrderPCERegressor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._moving import MLSPCERegressor

__all__ = [
    "HermitePCERegressor",
    "HighOrderPCERegressor",
    "MLSPCERegressor",
    "PCERegressor",
    "PCKrigingRegressor",
    "PolynomialChaosFeatures",
]
