"""What the global expansions share: one coefficient for each orthonormal term."""

import numpy as np

from skpce._typing import Array
from skpce.basis._kernel import basis_for, row_blocks
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._least_squares import LinearFit, leverage
from skpce.surrogates._training import Targets


class ExpansionRegressor(ChaosRegressor):
    """Prediction and moments. A subclass chooses the terms, fits them, and calls `_keep`."""

    # With no distribution, the terms are orthonormal under normal columns, or else the data's.
    _assumes_normal = True

    def _keep(self, indices: Array, fit: LinearFit, targets: Targets) -> None:
        self._indices, self._coef = indices, fit.coef
        self._noise, self._spread = fit.noise, fit.spread
        self.multi_indices_ = np.zeros((len(indices), self.n_features_in_), dtype=np.intp)
        self.multi_indices_[:, self._columns] = indices
        coef = (fit.coef * targets.scale).T
        coef[:, 0] += targets.center
        self.coef_ = self._like_y(coef)
        self.alpha_ = fit.alpha
        self.loo_error_ = self._like_y(fit.loo_error)
        self.mean_ = self._like_y(coef[:, 0].copy())
        self.variance_ = self._like_y((coef[:, 1:] ** 2).sum(axis=1))

    def _predict_standard(self, U: Array, return_std: bool) -> tuple[Array, Array | None]:
        basis = basis_for(self._indices)
        mean = basis.expand(U, self._coef)
        if not return_std:
            return mean, None
        blocks = row_blocks(len(U), basis.n_terms, 2**21)
        variance = np.concatenate(
            [leverage(basis.values(U[rows]), self._spread) for rows in blocks]
        )
        return mean, np.sqrt(np.outer(1 + variance, self._noise))

    def _gradient_standard(self, U: Array) -> Array:
        basis = basis_for(self._indices)
        gradient = np.empty((len(U), self._coef.shape[1], U.shape[1]))
        for column in range(U.shape[1]):
            gradient[:, :, column] = basis.expand(U, self._coef, along=column)
        return gradient
