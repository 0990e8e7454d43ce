"""Polynomial-chaos regressors with scikit-learn's interface."""

from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._by_output import (
    ComponentSurrogates,
    JoinedSurrogates,
    SharedSurrogates,
    as_one_regressor,
)
from skpce.surrogates._emulator._emulator import Draws, Emulator
from skpce.surrogates._emulator._guided import GuidedEmulator
from skpce.surrogates._examples import Examples
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._features import PolynomialChaosFeatures
from skpce.surrogates._generalised import PCERegressor
from skpce.surrogates._guided_regressor import GuidedRegressor
from skpce.surrogates._hermite import HermitePCERegressor
from skpce.surrogates._high_order import HighOrderPCERegressor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._models._ensemble import Ensemble
from skpce.surrogates._models._model import Leaf, Model
from skpce.surrogates._models._outputs import Stack
from skpce.surrogates._models._polynomial import Polynomial
from skpce.surrogates._moving import MLSPCERegressor
from skpce.surrogates._of_processes import process_options_of, regressor_of, regressor_of_shared
from skpce.surrogates._pole_regressors import RationalRegressor, StereographicRegressor
from skpce.surrogates._process._model import ProcessModel, Trended
from skpce.surrogates._regime_regressor import RegimeRegressor
from skpce.surrogates._solvers._moving_surface import MovingSurface

__all__ = [
    "ChaosRegressor",
    "ComponentSurrogates",
    "Draws",
    "Emulator",
    "Ensemble",
    "Examples",
    "ExpansionRegressor",
    "GuidedEmulator",
    "GuidedRegressor",
    "HermitePCERegressor",
    "HighOrderPCERegressor",
    "JoinedSurrogates",
    "Leaf",
    "MLSPCERegressor",
    "Model",
    "MovingSurface",
    "PCERegressor",
    "PCKrigingRegressor",
    "Polynomial",
    "PolynomialChaosFeatures",
    "ProcessModel",
    "RationalRegressor",
    "RegimeRegressor",
    "SharedSurrogates",
    "Stack",
    "StereographicRegressor",
    "Trended",
    "as_one_regressor",
    "process_options_of",
    "regressor_of",
    "regressor_of_shared",
]
