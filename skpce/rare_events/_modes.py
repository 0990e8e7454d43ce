"""Failure modes: the design points of a sampled region, and the share of each."""

from collections.abc import Callable, Sequence

import numpy as np

from skpce._utils import Array, BatchFunction
from skpce.rare_events._design_point import DesignPoint, corner, distinct, search, within_piece
from skpce.rare_events._importance import Estimate
from skpce.rare_events._mixture import cluster

_N_STARTS = 12
_LEAST_SHARE = 0.005


def find_modes(
    g: BatchFunction,
    estimate: Estimate,
    rng: np.random.Generator,
    intersections: Sequence[Sequence[BatchFunction]] = (),
    piece_at: Callable[[Array], tuple[BatchFunction, Array, Array]] | None = None,
) -> tuple[list[DesignPoint], Array]:
    """Return the design points, nearest first, and the share of the sample that each draws.

    Each of the `intersections` is a set of functions, of which g fails wherever all do. If g has
    steps, `piece_at` gives the piece round a point that has none, as `within_piece` takes it.
    """
    points = estimate.points
    weights = estimate.weights
    if not len(points):
        return [], np.empty(0)
    n_inputs = points.shape[1]
    norms = np.linalg.norm(points, axis=1)
    labels = cluster(points, weights / weights.max() + 1e-12, _N_STARTS, rng)
    starts = [points[labels == label][norms[labels == label].argmin()] for label in set(labels)]
    if piece_at is not None:
        origin_fails = bool(g(np.zeros((1, n_inputs)))[0] <= 0)
        if (g(np.array(starts)) <= 0).mean().round() == origin_fails:
            # The sample is of the origin's own side.
            starts = _past_the_surface(g, n_inputs, origin_fails, rng)
        modes = distinct(within_piece(g, piece_at(start), start, origin_fails) for start in starts)
    else:
        corners = [_corner_from(start, intersections) for start in starts]
        starts = [start for start, found in zip(starts, corners, strict=True) if found is None]
        if not any(corners):
            starts.append(np.zeros(n_inputs))
        modes = distinct([*filter(None, corners), *search(g, starts, n_inputs)])
    if not modes:
        return [], np.empty(0)
    real = _shares(modes, points, weights) >= _LEAST_SHARE
    modes = [mode for rank, mode in enumerate(modes) if rank == 0 or real[rank]]
    return modes, _shares(modes, points, weights)


def _past_the_surface(
    g: BatchFunction, n_inputs: int, origin_fails: bool, rng: np.random.Generator
) -> list[Array]:
    points = rng.standard_normal((100 * _N_STARTS, n_inputs))
    points = points[(g(points) <= 0) != origin_fails]
    return list(points[np.argsort(np.linalg.norm(points, axis=1))[:_N_STARTS]])


def _corner_from(
    start: Array, intersections: Sequence[Sequence[BatchFunction]]
) -> DesignPoint | None:
    for parts in intersections:
        if all(part(start[None])[0] <= 0 for part in parts):
            return corner(parts, start)
    return None


def _shares(modes: list[DesignPoint], points: Array, weights: Array) -> Array:
    """Give each point to the mode whose tangent half-space it lies deepest in."""
    depths = [(points @ mode.direction - mode.index) * np.sign(mode.index) for mode in modes]
    return np.bincount(np.argmax(depths, axis=0), weights, len(modes)) / weights.sum()
