"""Searches and samplers for a function g(u) in standard space. For the other packages alone."""

from skpce.rare_events._design_point import MAX_COORDINATE, DesignPoint, distinct, search
from skpce.rare_events._importance import (
    MOSTLY_FAILING,
    Estimate,
    as_failure_interval,
    as_failure_probability,
    estimate_probability,
    safe_side,
    sum_over,
)
from skpce.rare_events._measure import Measure, reach
from skpce.rare_events._mixture import (
    Component,
    Mixture,
    cluster,
    fit_gaussian,
    fit_mixture,
    index_of,
    mixture_on,
    pooled_sample,
    unit_mixture,
    wide_mixture,
)
from skpce.rare_events._modes import find_modes
from skpce.rare_events._projection import tangent_feet
from skpce.rare_events._proposals import PROPOSALS, Santoso
from skpce.rare_events._resampling import systematic_sample
from skpce.rare_events._strata import search_strata
from skpce.rare_events._subset import subset_simulation

__all__ = [
    "MAX_COORDINATE",
    "MOSTLY_FAILING",
    "PROPOSALS",
    "Component",
    "DesignPoint",
    "Estimate",
    "Measure",
    "Mixture",
    "Santoso",
    "as_failure_interval",
    "as_failure_probability",
    "cluster",
    "distinct",
    "estimate_probability",
    "find_modes",
    "fit_gaussian",
    "fit_mixture",
    "index_of",
    "mixture_on",
    "pooled_sample",
    "reach",
    "safe_side",
    "search",
    "search_strata",
    "subset_simulation",
    "sum_over",
    "systematic_sample",
    "tangent_feet",
    "unit_mixture",
    "wide_mixture",
]
