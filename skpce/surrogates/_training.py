"""Checking the training rows of a regressor, and choosing among them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from skpce._utils import Array, check_size, checked_array
from skpce.distributions import column_moments
from skpce.gp import Targets

MAX_DENSE_VALUES = 10**8
# Twins are nearer than this share of the usual distance to a tenth neighbour, and their outputs
# differ by less than this share of the deviation. So little is lost even if they are no copies.
_TWIN_DISTANCE = 0.05
_NEIGHBOUR = 10
_TWIN_OUTPUT = 1e-3
_SPACING_ROWS = 2000
_OUTLINE_VALUES = 20_000


def as_dense(X: Any) -> Array:
    """Return validated rows as an array, even if they came as a sparse matrix."""
    if not sparse.issparse(X):
        return X
    what = f"A sparse X of {X.shape[0]:,} rows and {X.shape[1]:,} columns"
    remedy = "Pass fewer columns, as OneHotEncoder does with min_frequency or max_categories."
    check_size(what, X.shape[0] * X.shape[1], MAX_DENSE_VALUES, "values when made dense", remedy)
    return X.toarray()


def without_twins(targets: Targets) -> Targets:
    """Count a row that all but repeats another, in X and in y, as a repeat of that one.

    A rounded copy predicts its original when that is left out, so noise would pass for signal.
    """
    center, scale = column_moments(targets.points, targets.weights)
    U = (targets.points - center) / np.where(scale, scale, np.inf)
    sample = U[:: -(-len(U) // _SPACING_ROWS)]
    distances = np.sort(cdist(sample[:: -(-len(sample) // 100)], sample))
    radius = _TWIN_DISTANCE * np.median(distances[:, min(_NEIGHBOUR, len(sample) // 2)])
    if not radius:
        return targets
    outputs = targets.values[:, :: -(-targets.values.shape[1] // 10)]
    tree = KDTree(np.hstack([U / radius, outputs / _TWIN_OUTPUT]))
    has_twin = tree.query(tree.data, 2, distance_upper_bound=1.0)[0][:, 1] < np.inf
    weights = targets.weights.copy()
    for row in np.flatnonzero(has_twin):
        if weights[row]:
            twins = tree.query_ball_point(tree.data[row], 1.0)
            total = weights[twins].sum()
            weights[twins] = 0.0
            weights[row] = total
    return replace(targets, weights=weights).subset(weights > 0) if has_twin.any() else targets


def outline(X: Array, y: Array) -> Array:
    """Return a bounded number of rows of X that reach as far as all of them do."""
    n_kept = max(_OUTLINE_VALUES // X.shape[1], 100)
    if len(X) <= n_kept:
        return X
    extremes = [X.argmin(axis=0), X.argmax(axis=0), [y.argmin(), y.argmax()]]
    return X[np.unique(np.concatenate([*extremes, np.arange(0, len(X), len(X) // n_kept + 1)]))]


def thinned(targets: Targets, n_rows: int) -> tuple[Array | slice, Targets]:
    """Return at most `n_rows` evenly spaced rows, and their targets."""
    if len(targets.weights) <= n_rows:
        return slice(None), targets
    rows = np.linspace(0, len(targets.weights) - 1, n_rows).astype(np.intp)
    return rows, targets.subset(rows)


def highest_degrees(U: Array) -> Array:
    """Return the highest exponent that the distinct values of each column can determine."""
    return np.array([len(np.unique(column)) - 1 for column in U.T], dtype=np.intp)


def identifiable(indices: Array, U: Array, highest: Array | None = None) -> Array:
    """Drop the terms that too few distinct rows or values cannot tell from lower ones."""
    highest = highest_degrees(U) if highest is None else highest
    return indices[(indices <= highest).all(axis=1) & (indices.sum(axis=1) < len(U))]


def check_weights(sample_weight: Any, n_rows: int) -> Array:
    """Return the `sample_weight` argument as a weight for each row."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = checked_array("sample_weight", sample_weight, ensure_2d=False)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}: pass one weight for each row, ({n_rows},)."
        )
    if weights.min() < 0:
        raise ValueError(f"sample_weight has {weights.min():g}: pass weights of at least 0.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row: make at least one weight positive.")
    return weights
