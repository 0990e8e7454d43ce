"""Designs of experiments: where to run the model."""

from skpce.designs._collocation import CollocationDesign
from skpce.designs._sparse_grid import SparseGridDesign

__all__ = ["CollocationDesign", "SparseGridDesign"]
