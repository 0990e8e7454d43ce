"""Polynomial-chaos surrogates, failure probabilities and response statistics from few model runs.

The public interface is what this module and `skpce.problems` export.
"""

from skpce import _pickles
from skpce.classical import (
    FormResult,
    SamplingResult,
    SormResult,
    form,
    hosrsm,
    importance_sampling,
    monte_carlo,
    sorm,
)
from skpce.designs import (
    CollocationDesign,
    HighOrderDesign,
    SparseGridDesign,
    SubsetSimulationDesign,
)
from skpce.distributions import (
    Conditional,
    Copula,
    JointDistribution,
    JointFit,
    MarginalFit,
    RandomField,
    StandardNormalTransformer,
    conditional,
    copula,
    fit_joint,
    fit_marginal,
    marginal,
    mixture,
    truncated,
)
from skpce.evaluation import ExternalModel, LimitState, LimitStateError
from skpce.evidence import InputPosterior, Observation, observed
from skpce.inspection import (
    FragilityCurve,
    Response,
    ShapleyEffects,
    SobolIndices,
    fragility_curve,
    propagate,
    shapley_effects,
    sobol_indices,
    solve_design,
)
from skpce.io import RunTable, read_runs, write_runs
from skpce.optimization import OptimalDesign, optimize_design
from skpce.plotting import (
    ConvergenceDisplay,
    DensityDisplay,
    DependenceDisplay,
    FailureOverTimeDisplay,
    FragilityDisplay,
    ImportanceDisplay,
    LimitSurfaceDisplay,
    OptimizationDisplay,
    ParityDisplay,
    PosteriorDisplay,
    ProbabilityPlotDisplay,
    ResponseOverTimeDisplay,
    SensitivityDisplay,
    SobolDisplay,
)
from skpce.reliability import ReliabilityResult, Sensitivities
from skpce.response import ResponseResult
from skpce.studies import (
    AdaptiveRefinement,
    SequentialReliabilityEstimator,
    SequentialResponseEstimator,
    SparseGridRefinement,
)
from skpce.surrogates import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    PolynomialChaosFeatures,
)

__version__ = "0.4.0"

__all__ = [
    "AdaptiveRefinement",
    "CollocationDesign",
    "Conditional",
    "ConvergenceDisplay",
    "Copula",
    "DensityDisplay",
    "DependenceDisplay",
    "ExternalModel",
    "FailureOverTimeDisplay",
    "FormResult",
    "FragilityCurve",
    "FragilityDisplay",
    "HermitePCERegressor",
    "HighOrderDesign",
    "HighOrderPCERegressor",
    "ImportanceDisplay",
    "InputPosterior",
    "JointDistribution",
    "JointFit",
    "LimitState",
    "LimitStateError",
    "LimitSurfaceDisplay",
    "MLSPCERegressor",
    "MarginalFit",
    "Observation",
    "OptimalDesign",
    "OptimizationDisplay",
    "PCERegressor",
    "PCKrigingRegressor",
    "ParityDisplay",
    "PolynomialChaosFeatures",
    "PosteriorDisplay",
    "ProbabilityPlotDisplay",
    "RandomField",
    "ReliabilityResult",
    "Response",
    "ResponseOverTimeDisplay",
    "ResponseResult",
    "RunTable",
    "SamplingResult",
    "Sensitivities",
    "SensitivityDisplay",
    "SequentialReliabilityEstimator",
    "SequentialResponseEstimator",
    "ShapleyEffects",
    "SobolDisplay",
    "SobolIndices",
    "SormResult",
    "SparseGridDesign",
    "SparseGridRefinement",
    "StandardNormalTransformer",
    "SubsetSimulationDesign",
    "conditional",
    "copula",
    "fit_joint",
    "fit_marginal",
    "form",
    "fragility_curve",
    "hosrsm",
    "importance_sampling",
    "marginal",
    "mixture",
    "monte_carlo",
    "observed",
    "optimize_design",
    "propagate",
    "read_runs",
    "shapley_effects",
    "sobol_indices",
    "solve_design",
    "sorm",
    "truncated",
    "write_runs",
]

_pickles.restore_old_places()
