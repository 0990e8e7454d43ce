"""Failure modes: the design points of a sampled region, and the share of each."""

import numpy as np

from skpce._typing import Array, BatchFunction
from skpce.rare_events._design_point import DesignPoint, distinct, search
from skpce.rare_events._importance import Estimate
from skpce.rare_events._mixture import cluster

_N_STARTS = 12
_LEAST_SHARE = 0.005


def find_modes(
    g: BatchFunction, estimate: Estimate, rng: np.random.Generator
) -> tuple[list[DesignPoint], Array]:
    """Return the design points, nearest first, and the share of the sample that each draws."""
    points, weights = estimate.points, estimate.weights
    if not len(points):
        return [], np.empty(0)
    n_inputs, norms = points.shape[1], np.linalg.norm(points, axis=1)
    labels = cluster(points, weights / weights.max() + 1e-12, _N_STARTS, rng)
    starts = [points[labels == label][norms[labels == label].argmin()] for label in set(labels)]
    modes = distinct(search(g, [*starts, np.zeros(n_inputs)], n_inputs))
    if not modes:
        return [], np.empty(0)
    real = _shares(modes, points, weights) >= _LEAST_SHARE
    modes = [mode for rank, mode in enumerate(modes) if rank == 0 or real[rank]]
    return modes, _shares(modes, points, weights)


def _shares(modes: list[DesignPoint], points: Array, weights: Array) -> Array:
    """Give each point to the mode whose tangent half-space it lies deepest in."""
    depths = [(points @ mode.direction - mode.index) * np.sign(mode.index) for mode in modes]
    return np.bincount(np.argmax(depths, axis=0), weights, len(modes)) / weights.sum()
