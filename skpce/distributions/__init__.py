"""Uncertain inputs, and the map between physical and standard-normal space."""

from skpce.distributions._columns import (
    column_moments,
    input_names,
    joint_for_columns,
    quiet_fit,
    validate_queries,
    warn_if_implausible,
)
from skpce.distributions._coordinates import Coordinates, score_coordinates, standard_coordinates
from skpce.distributions._factors import importance_factors, partial_safety_factors
from skpce.distributions._joint import (
    JointDistribution,
    as_joint,
    copula_root,
    count_random,
    outside_support,
)
from skpce.distributions._laws import describe, support_of
from skpce.distributions._marginal import marginal
from skpce.distributions._scores import MAX_SCORE, from_score, is_normal, parameters_of, to_score
from skpce.distributions._transformer import StandardNormalTransformer

__all__ = [
    "MAX_SCORE",
    "Coordinates",
    "JointDistribution",
    "StandardNormalTransformer",
    "as_joint",
    "column_moments",
    "copula_root",
    "count_random",
    "describe",
    "from_score",
    "importance_factors",
    "input_names",
    "is_normal",
    "joint_for_columns",
    "marginal",
    "outside_support",
    "parameters_of",
    "partial_safety_factors",
    "quiet_fit",
    "score_coordinates",
    "standard_coordinates",
    "support_of",
    "to_score",
    "validate_queries",
    "warn_if_implausible",
]
