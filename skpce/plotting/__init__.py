"""Plots of studies and surrogates, as Display classes. They need matplotlib, the extra `plot`."""

from skpce.plotting._base import matplotlib
from skpce.plotting._convergence import ConvergenceDisplay
from skpce.plotting._density import DensityDisplay
from skpce.plotting._dependence import DependenceDisplay
from skpce.plotting._fragility import FragilityDisplay
from skpce.plotting._importance import ImportanceDisplay
from skpce.plotting._limit_surface import LimitSurfaceDisplay
from skpce.plotting._optimization import OptimizationDisplay
from skpce.plotting._over_time import FailureOverTimeDisplay
from skpce.plotting._parity import ParityDisplay
from skpce.plotting._posterior import PosteriorDisplay
from skpce.plotting._probability_plot import ProbabilityPlotDisplay
from skpce.plotting._response_over_time import ResponseOverTimeDisplay
from skpce.plotting._sensitivity import SensitivityDisplay
from skpce.plotting._sobol import SobolDisplay

__all__ = [
    "ConvergenceDisplay",
    "DensityDisplay",
    "DependenceDisplay",
    "FailureOverTimeDisplay",
    "FragilityDisplay",
    "ImportanceDisplay",
    "LimitSurfaceDisplay",
    "OptimizationDisplay",
    "ParityDisplay",
    "PosteriorDisplay",
    "ProbabilityPlotDisplay",
    "ResponseOverTimeDisplay",
    "SensitivityDisplay",
    "SobolDisplay",
    "matplotlib",
]
