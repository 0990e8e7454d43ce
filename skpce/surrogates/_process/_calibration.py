"""The factor by which a process understates its variance, having been tuned on the same rows."""

import numpy as np

from skpce._typing import Array
from skpce.surrogates._process._likelihood import Data, optimise
from skpce.surrogates._process._posterior import Posterior, condition

_N_FOLDS = 5
_LEAST_ROWS = 10
_EFFORT = 50


def variance_factor(data: Data, parameters: Array) -> Array:
    """Return a factor for each output, by cross-validation that tunes the parameters anew."""
    n_rows, n_inputs = data.points.shape
    if data.focused or n_rows < _LEAST_ROWS:
        # A study refits after every run and tests its own predictions, so a rule of thumb will do.
        return np.full(data.values.shape[1], 1 + (4 + 2 * n_inputs) / n_rows)
    scores, folds = np.empty_like(data.values), np.arange(n_rows) % _N_FOLDS
    for fold in range(_N_FOLDS):
        rest, held = data.subset(folds != fold), folds == fold
        posterior = Posterior(
            condition(rest, optimise(rest, parameters, _EFFORT)[0], np.eye(n_inputs))
        )
        mean, variance = posterior.mean_and_variance(data.points[held])
        variance += posterior.noise / data.weights[held]
        scores[held] = (data.values[held] - mean) / np.sqrt(variance)[:, None]
    return np.maximum(np.quantile(scores**2, 0.95, axis=0) / 1.96**2, 0.5)
