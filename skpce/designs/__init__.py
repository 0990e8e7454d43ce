"""Designs of experiments: where to run the model."""

from skpce.designs._collocation import CollocationDesign
from skpce.designs._high_order import HighOrderDesign
from skpce.designs._sparse_grid import MAX_LEVEL, SparseGridDesign, count_points, unit_grid
from skpce.designs._subset import SubsetSimulationDesign

__all__ = [
    "MAX_LEVEL",
    "CollocationDesign",
    "HighOrderDesign",
    "SparseGridDesign",
    "SubsetSimulationDesign",
    "count_points",
    "unit_grid",
]
