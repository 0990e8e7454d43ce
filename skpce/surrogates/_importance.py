"""The importance of each column, from accumulated local effects (Apley and Zhu).

Permuting a correlated column makes rows that never occur, where no fit can be trusted. So each of
some rows is instead carried through the range of one column, while the others move as they do in
the table. The effects of that column alone are added up along the way, and their variance is its
importance. For independent columns that is the total Sobol index, times the variance of y.
"""

import numpy as np

from skpce._utils import Array
from skpce.surrogates._models._model import Model

_N_BINS = 24
# Predictions to spend, and bounds on the paths for each column: more are steadier, and slower.
_BUDGET = 2**15
_FEWEST_PATHS = 16
_MOST_PATHS = 512
# An effect is read off this middle share of a step, which keeps near-collinear columns together.
_SHARE = 0.1


def column_importances(model: Model, X: Array) -> Array:
    """Return shares that sum to 1 over the columns of the rows X; equal ones for a flat model."""
    grids = [_grid(column) for column in X.T]
    n_steps = sum(len(nodes) - 1 for nodes, _ in grids)
    n_paths = min(len(X), np.clip(_BUDGET // (2 * n_steps + 1), _FEWEST_PATHS, _MOST_PATHS))
    starts = X[np.sort(np.random.default_rng(0).choice(len(X), n_paths, replace=False))]
    # A flag has no values between its two, so it stays as it is while another column moves.
    moves = np.array([len(nodes) > 2 for nodes, _ in grids])
    centred = X - X.mean(axis=0)
    box = (X.min(axis=0), X.max(axis=0))
    variances = np.zeros(X.shape[1])
    for column, (nodes, weights) in enumerate(grids):
        if len(nodes) < 2:
            continue
        own = centred[:, column] / np.ptp(nodes)
        slopes = moves * (own @ centred) / (own @ centred[:, column])
        middles = (nodes[1:] + nodes[:-1]) / 2
        steps = np.diff(nodes)
        paths = np.clip(
            starts + np.subtract.outer(middles, starts[:, column])[..., None] * slopes, *box
        )
        # Nor has a column of few values any between them.
        share = _SHARE if len(nodes) > _N_BINS / 2 else 1.0
        ends = []
        for side in (-0.5, 0.5):
            paths[:, :, column] = (middles + side * share * steps)[:, None]
            ends.append(model.predict(paths.reshape(-1, X.shape[1]))[0].reshape(len(steps), -1))
        effects = np.vstack(
            [np.zeros(ends[0].shape[1]), np.cumsum(ends[1] - ends[0], axis=0) / share]
        )
        variances[column] = np.mean(weights @ (effects - weights @ effects) ** 2)
    total = variances.sum()
    return variances / total if total > 0 else np.full(len(variances), 1 / len(variances))


def _grid(x: Array) -> tuple[Array, Array]:
    """Return the means of x in bins of about equal counts, and the bins' shares of the rows."""
    values, counts = np.unique(x, return_counts=True)
    if len(values) <= _N_BINS:
        return values, counts / len(x)
    bins = np.unique((np.cumsum(counts) - counts / 2) * _N_BINS // len(x), return_inverse=True)[1]
    totals = np.bincount(bins, counts)
    return np.bincount(bins, counts * values) / totals, totals / len(x)
