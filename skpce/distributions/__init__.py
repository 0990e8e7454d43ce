"""Uncertain inputs, and the map between physical and standard-normal space."""

from skpce._utils import ColumnNames
from skpce.distributions._basic_variables import (
    basic_laws,
    basic_names,
    basic_scores,
    can_take,
    conditional_parents,
    copula_edges,
    correlated_pairs,
    count_columns,
    dependent_pairs,
    from_basic,
    input_laws,
    outside_support,
    outside_terms,
    point_blocks,
    to_basic,
)
from skpce.distributions._characteristic import characteristic_factors, fractile_of, fractiles
from skpce.distributions._columns import (
    are_far_from_normal,
    column_moments,
    input_names,
    joint_for_columns,
    physical_rows,
    quiet_fit,
    unrounded,
    validate_queries,
    warn_if_implausible,
    warn_of_unseen_events,
    with_term_names,
)
from skpce.distributions._composition import mixture, truncated
from skpce.distributions._conditional import Conditional, conditional
from skpce.distributions._coordinates import (
    Coordinates,
    smooth_coordinates,
    standard_coordinates,
    with_factors_in_logs,
)
from skpce.distributions._copulas import Copula, copula
from skpce.distributions._dependence import Dependence, GaussianCopula, Independence
from skpce.distributions._derived_laws import MixedLaw, TabulatedLaw, TruncatedLaw
from skpce.distributions._enclosing import Embedding, enclosing
from skpce.distributions._factors import alpha_factors, partial_safety_factors
from skpce.distributions._field import RandomField, is_whole, moments_of
from skpce.distributions._fitting import FittedKind, MarginalFit, fit_marginal
from skpce.distributions._frame import Frame, frame_of, in_frame, prior_of
from skpce.distributions._joint import (
    JointDistribution,
    as_joint,
    checked_n_points,
    count_random,
    how_to_have_fewer,
)
from skpce.distributions._joint_fit import JointFit, copulas_part, fit_joint
from skpce.distributions._karhunen_loeve import Expansion, Modes
from skpce.distributions._laws import describe, support_of
from skpce.distributions._marginal import marginal
from skpce.distributions._moves import moved_by, standard_slopes
from skpce.distributions._perturbation import moves_its_bounds, score_rates
from skpce.distributions._predictive import results_behind
from skpce.distributions._quadrature import discretised
from skpce.distributions._quantile_table import MAX_SCORE, QuantileTable
from skpce.distributions._scores import (
    by_column,
    from_score,
    has_atoms,
    is_normal,
    nearest_possible,
    parameters_of,
    runs_of,
    to_score,
)
from skpce.distributions._slabs import Slabs
from skpce.distributions._steps import Steps
from skpce.distributions._transformer import StandardNormalTransformer

__all__ = [
    "MAX_SCORE",
    "ColumnNames",
    "Conditional",
    "Coordinates",
    "Copula",
    "Dependence",
    "Embedding",
    "Expansion",
    "FittedKind",
    "Frame",
    "GaussianCopula",
    "Independence",
    "JointDistribution",
    "JointFit",
    "MarginalFit",
    "MixedLaw",
    "Modes",
    "QuantileTable",
    "RandomField",
    "Slabs",
    "StandardNormalTransformer",
    "Steps",
    "TabulatedLaw",
    "TruncatedLaw",
    "alpha_factors",
    "are_far_from_normal",
    "as_joint",
    "basic_laws",
    "basic_names",
    "basic_scores",
    "by_column",
    "can_take",
    "characteristic_factors",
    "checked_n_points",
    "column_moments",
    "conditional",
    "conditional_parents",
    "copula",
    "copula_edges",
    "copulas_part",
    "correlated_pairs",
    "count_columns",
    "count_random",
    "dependent_pairs",
    "describe",
    "discretised",
    "enclosing",
    "fit_joint",
    "fit_marginal",
    "fractile_of",
    "fractiles",
    "frame_of",
    "from_basic",
    "from_score",
    "has_atoms",
    "how_to_have_fewer",
    "in_frame",
    "input_laws",
    "input_names",
    "is_normal",
    "is_whole",
    "joint_for_columns",
    "marginal",
    "mixture",
    "moments_of",
    "moved_by",
    "moves_its_bounds",
    "nearest_possible",
    "outside_support",
    "outside_terms",
    "parameters_of",
    "partial_safety_factors",
    "physical_rows",
    "point_blocks",
    "prior_of",
    "quiet_fit",
    "results_behind",
    "runs_of",
    "score_rates",
    "smooth_coordinates",
    "standard_coordinates",
    "standard_slopes",
    "support_of",
    "to_basic",
    "to_score",
    "truncated",
    "unrounded",
    "validate_queries",
    "warn_if_implausible",
    "warn_of_unseen_events",
    "with_factors_in_logs",
    "with_term_names",
]
