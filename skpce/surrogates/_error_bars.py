"""What any regressor adds to the error bars of its fit: for luck, and for noise that varies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.gp import Targets
from skpce.surrogates._models._model import ROUND_OFF, Trial

# The choice of terms is put to a test if there are at most the first number of rows; or the second,
# and under three for each term. Luck plays little part in a longer table, and a test takes 8 fits.
_FEW_ROWS = 40
_CROWDED_ROWS = 150
_N_FOLDS = 8
_MISSING_ROWS = 10
# A fit is exact, and no work of luck, if it meets so many more rows than it has terms.
_SPARE_ROWS = 2

# The noise is measured in up to this many ranges of the prediction, each of at least so many rows.
_MOST_RANGES = 8
ROWS_PER_RANGE = 30
# A noise is taken to vary only if chance would make it seem so in less than this share of tables.
_CHANCE = 0.01
# Residuals show the noise only if their squares make at least this share of the stated variance.
_LEAST_RESIDUAL = 0.2


def unseen_variance(
    search: Callable[[Targets], Trial], trial: Trial, targets: Targets, is_table: bool
) -> Array:
    """Return what choosing among many sets of terms has hidden from each output's error.

    Some set always passes close to a few rows, even to those that are left out in turn. Only rows
    that had no part in the `search` can show that.
    """
    n_rows = len(targets.weights)
    n_terms = max(len(leaf.model.indices) for leaf in trial.model.leaves())
    is_crowded = not is_table and n_rows <= min(3 * n_terms, _CROWDED_ROWS)
    is_exact = n_rows >= n_terms + _SPARE_ROWS and (trial.error < 1e4 * ROUND_OFF).all()
    if is_exact or n_rows < 4 or not (n_rows <= _FEW_ROWS or is_crowded):
        return np.zeros_like(trial.error)
    folds = np.random.default_rng(0).permutation(n_rows) % _N_FOLDS
    errors = []
    for fold in np.unique(folds):
        model = search(targets.subset(folds != fold)).model
        held = targets.subset(folds == fold)
        squares = (held.values - model.predict(held.points)[0]) ** 2
        errors.append(np.average(squares, axis=0, weights=held.weights))
    # The worst fold may lack just the row that the terms need, so it counts as the next worst.
    capped = np.minimum(errors, np.sort(errors, axis=0)[-2])
    # A few rows seldom include one of the large errors, and so make their mean too low.
    tested = capped.mean(axis=0) * (1 + _MISSING_ROWS / n_rows)
    return np.fmax(tested + targets.scatter - trial.error, 0.0)


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """A factor on the variance of one output, which is `exp(logs)` at the predictions `knots`."""

    knots: Array
    logs: Array

    @classmethod
    def of(cls, values: Array, means: Array, variances: Array) -> Self | None:
        """Return it from the fit at its own rows; None if the noise is even, or cannot be seen."""
        n_ranges = min(len(values) // ROWS_PER_RANGE, _MOST_RANGES)
        squares = (values - means) ** 2
        if not squares.mean() > _LEAST_RESIDUAL * variances.mean() + ROUND_OFF:
            return None
        scores = squares / (variances + ROUND_OFF)
        ranges = np.array_split(np.argsort(means, kind="stable"), n_ranges)
        if not np.ptp(scores) or stats.kruskal(*(scores[rows] for rows in ranges)).pvalue > _CHANCE:
            return None
        knots = np.array([np.median(means[rows]) for rows in ranges])
        logs = np.log([scores[rows].mean() / scores.mean() + 1e-4 for rows in ranges])
        # The trend of the outer ranges goes on to the outermost rows, but the noise only grows so.
        ends = np.quantile(means, [0.0, 1.0])
        slopes = (logs[[0, -1]] - logs[[1, -2]]) / (
            np.abs(knots[[0, -1]] - knots[[1, -2]]) + 1e-300
        )
        further = logs[[0, -1]] + np.clip(slopes * np.abs(ends - knots[[0, -1]]), 0.0, 1.5)
        shape = cls(np.r_[ends[0], knots, ends[1]], np.r_[further[0], logs, further[1]])
        # The fit's variances were made to hold 95% of all the rows, and so must the new ones.
        before, after = np.quantile([scores, scores / shape(means)], 0.95, axis=1)
        # The last term allows for the error of a range's few rows.
        return cls(shape.knots, shape.logs + np.log(after / before) + 4 / len(ranges[0]))

    def __call__(self, means: Array) -> Array:
        """Return the factor where the fit has these means."""
        return np.exp(np.interp(means, self.knots, self.logs))
