"""A sparse expansion as the trend of a process."""

from dataclasses import dataclass, replace

import numpy as np

from skpce._typing import Array
from skpce.distributions import JointDistribution
from skpce.surrogates._generalised import PCERegressor
from skpce.surrogates._training import Targets


@dataclass(frozen=True, eq=False)
class SparseTrend:
    """An expansion of the standardised outputs, and its `share` in the prediction of each."""

    expansion: PCERegressor
    share: Array

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Array | float]:
        """Return the trend at physical rows and, if asked, its variance beyond the training rows.

        Among those rows, where the leverage is at most 1, the process accounts for the error.
        """
        mean, std = self.expansion._predict_rows(X, return_variance)
        if std is None:
            return self.share * mean, 0.0
        return self.share * mean, self.share**2 * np.maximum(std**2 - 2 * self.expansion._noise, 0)

    def gradient(self, X: Array) -> Array:
        """Return its gradients, of shape (n_rows, n_outputs, n_features)."""
        return self.share[:, None] * self.expansion._gradient_rows(X)


def fit_trend(joint: JointDistribution | None, targets: Targets, *, wide: bool) -> SparseTrend:
    """Fit a sparse expansion in the inputs' own families, with a share of 1.

    For a `wide` table it may be a ridge instead, which selects nothing.
    """
    expansion = PCERegressor(distribution=joint, solver="auto" if wide else "lars")
    expansion._joint, expansion.n_features_in_ = joint, targets.points.shape[1]
    expansion._fit_merged(targets, flat=False)
    # Whether a row outside the supports is refused is up to the process's coordinates.
    expansion._coordinates = replace(expansion._coordinates, bounds=None)
    return SparseTrend(expansion, np.ones(len(targets.scale)))
