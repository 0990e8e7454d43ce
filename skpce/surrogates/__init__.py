"""Polynomial-chaos regressors with scikit-learn's interface."""

from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._contour_fit import SAME_RUN, ContourFit, as_contour_process
from skpce.surrogates._divisors import Divisor, likeliest_divisor
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._features import PolynomialChaosFeatures
from skpce.surrogates._generalised import PCERegressor
from skpce.surrogates._hermite import HermitePCERegressor
from skpce.surrogates._high_order import HighOrderPCERegressor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._models._ensemble import Ensemble
from skpce.surrogates._models._model import Leaf, Model
from skpce.surrogates._models._outputs import Stack
from skpce.surrogates._models._polynomial import Polynomial
from skpce.surrogates._moving import MLSPCERegressor
from skpce.surrogates._poles import OutputFit, allowing_for_a_pole, pole_scale
from skpce.surrogates._process._posterior import Posterior
from skpce.surrogates._process._process import Process, Trended
from skpce.surrogates._process._selection import MANY_INPUTS, Candidate
from skpce.surrogates._process._warp import OutputWarp, warp
from skpce.surrogates._rational import RationalRegressor
from skpce.surrogates._shared_fit import SharedFit, one_output_of
from skpce.surrogates._solvers._moving_surface import MovingSurface
from skpce.surrogates._stereographic import StereographicRegressor

__all__ = [
    "MANY_INPUTS",
    "SAME_RUN",
    "Candidate",
    "ChaosRegressor",
    "ContourFit",
    "Divisor",
    "Ensemble",
    "ExpansionRegressor",
    "HermitePCERegressor",
    "HighOrderPCERegressor",
    "Leaf",
    "MLSPCERegressor",
    "Model",
    "MovingSurface",
    "OutputFit",
    "OutputWarp",
    "PCERegressor",
    "PCKrigingRegressor",
    "Polynomial",
    "PolynomialChaosFeatures",
    "Posterior",
    "Process",
    "RationalRegressor",
    "SharedFit",
    "Stack",
    "StereographicRegressor",
    "Trended",
    "allowing_for_a_pole",
    "as_contour_process",
    "likeliest_divisor",
    "one_output_of",
    "pole_scale",
    "warp",
]
