"""Failure probabilities: the sequential estimator, its results and its refinements."""

from skpce.reliability._adaptive import AdaptiveRefinement
from skpce.reliability._estimator import SequentialReliabilityEstimator
from skpce.reliability._modes import Mode, modes_of
from skpce.reliability._provenance import Provenance
from skpce.reliability._region import Region
from skpce.reliability._sensitivities import Sensitivities, sensitivities_part
from skpce.reliability._sparse_grid import SparseGridRefinement
from skpce.reliability._summary import (
    inputs_part,
    modes_part,
    moments_of,
    outputs_part,
    provenance_part,
    remarks_of,
    result_part,
)
from skpce.reliability._verdict import verdict_of

__all__ = [
    "AdaptiveRefinement",
    "Mode",
    "Provenance",
    "Region",
    "Sensitivities",
    "SequentialReliabilityEstimator",
    "SparseGridRefinement",
    "inputs_part",
    "modes_of",
    "modes_part",
    "moments_of",
    "outputs_part",
    "provenance_part",
    "remarks_of",
    "result_part",
    "sensitivities_part",
    "verdict_of",
]
