"""Designs of experiments: where to run the model."""

from skpce.designs._collocation import CollocationDesign
from skpce.designs._high_order import HighOrderDesign
from skpce.designs._sparse_grid import SparseGridDesign
from skpce.designs._subset import SubsetSimulationDesign

__all__ = ["CollocationDesign", "HighOrderDesign", "SparseGridDesign", "SubsetSimulationDesign"]
