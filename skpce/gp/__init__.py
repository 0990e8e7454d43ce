"""Gaussian processes with a polynomial trend. For the other packages alone.

`PCKrigingRegressor` wraps a `Posterior`, and a study learns with a `ContourProcess`.
"""

from skpce.gp._blocks import BlockPosterior, n_inducing
from skpce.gp._contour import (
    SAME_RUN,
    TWINS_WITHIN,
    ContourProcess,
    LatentProcess,
    LeaveOneOut,
    Observations,
    RefittableProcess,
)
from skpce.gp._discrepancy import Discrepancy
from skpce.gp._divisors import Divisor, likeliest_divisor
from skpce.gp._kernel import factorise, inverse_from
from skpce.gp._level import LevelFit, ProcessOptions, fit_about_level
from skpce.gp._likelihood import TrainingData, hyperprior, optimise, starting_points
from skpce.gp._neighbours import NEIGHBOUR_STEP, Neighbours, Tangents, left_out_together
from skpce.gp._poles import pole_scale
from skpce.gp._posterior import Posterior
from skpce.gp._regimes import GATE_STEEPNESS, RegimeProcess, blend
from skpce.gp._ridges import likeliest_ridge
from skpce.gp._rivals import OutputProcess, fit_output
from skpce.gp._selection import MANY_INPUTS, Hyperparameters, place, retune, tune
from skpce.gp._shared import SharedProcess
from skpce.gp._slopes import tune_with_slopes
from skpce.gp._targets import MAX_TUNING_ROWS, Targets, merge_rows, row_priority
from skpce.gp._transforms import TimesDivisor
from skpce.gp._warp import OutputWarp

__all__ = [
    "GATE_STEEPNESS",
    "MANY_INPUTS",
    "MAX_TUNING_ROWS",
    "NEIGHBOUR_STEP",
    "SAME_RUN",
    "TWINS_WITHIN",
    "BlockPosterior",
    "ContourProcess",
    "Discrepancy",
    "Divisor",
    "Hyperparameters",
    "LatentProcess",
    "LeaveOneOut",
    "LevelFit",
    "Neighbours",
    "Observations",
    "OutputProcess",
    "OutputWarp",
    "Posterior",
    "ProcessOptions",
    "RefittableProcess",
    "RegimeProcess",
    "SharedProcess",
    "Tangents",
    "Targets",
    "TimesDivisor",
    "TrainingData",
    "blend",
    "factorise",
    "fit_about_level",
    "fit_output",
    "hyperprior",
    "inverse_from",
    "left_out_together",
    "likeliest_divisor",
    "likeliest_ridge",
    "merge_rows",
    "n_inducing",
    "optimise",
    "place",
    "pole_scale",
    "retune",
    "row_priority",
    "starting_points",
    "tune",
    "tune_with_slopes",
]
