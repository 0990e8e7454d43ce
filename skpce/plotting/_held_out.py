"""Predictions of runs by surrogates that were fitted without them."""

from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from skpce._utils import Array
from skpce.distributions import quiet_fit
from skpce.reliability import seeded_clone


def assign_folds(X: Any, max_folds: int) -> Array:
    """Return a fold for each row. Equal rows share one, or each would give the other away."""
    rows = np.asarray(X)
    if rows.dtype.kind not in "biuf":
        rows = rows.astype(str)
    group = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    if group.max() < 1:
        raise ValueError("X has one distinct row, so none can be left out: pass more runs.")
    # Dealt at random, since every n-th row of a grid can be all the rows of one level.
    return np.random.default_rng(0).permutation(group.max() + 1)[group] % max_folds


def predict_held_out(regressor: Any, X: Any, y: Array, folds: Array) -> Array:
    """Fit a copy without each fold in turn, and return its predictions for that fold."""
    regressor = seeded_clone(regressor, np.random.default_rng(0))
    with quiet_fit():
        return cross_val_predict(regressor, X, y, cv=PredefinedSplit(folds))
