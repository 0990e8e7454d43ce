"""What the global expansions share: one coefficient for each orthonormal term."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skpce._typing import Array
from skpce.basis._kernel import basis_for, row_blocks
from skpce.basis._multi_indices import term_names
from skpce.distributions._columns import input_names
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._least_squares import LinearFit, leverage
from skpce.surrogates._training import Targets


class ExpansionRegressor(ChaosRegressor):
    """Prediction and moments. A subclass chooses the terms, fits them, and calls `_keep`."""

    # With no distribution, the terms are orthonormal under normal columns, or else the data's.
    _assumes_normal = True
    # The inputs' polynomial families; None is Hermite's.
    _recurrence: Array | None = None

    def term_table(self) -> dict[str, Array]:
        """Return the expansion as a table of named terms.

        Returns
        -------
        dict of ndarray
            Columns of equal length, as `pandas.DataFrame` and `polars.DataFrame` take them, in
            the order of `coef_`. "term" is a name such as ``P2(load)*P1(span)``, where Pk is that
            input's orthonormal polynomial of degree k. "degree" is its total degree, "coef" its
            coefficient, and "variance_share" its part of `variance_`, NaN if that is 0. If y had
            columns, there is a row for each output and term, and "output" numbers the outputs.

        Examples
        --------
        >>> from scipy import stats
        >>> from skpce import PCERegressor
        >>> model = PCERegressor(1, distribution={"load": stats.norm(50, 10)})
        >>> table = model.fit([[40], [50], [70]], [8, 10, 14]).term_table()
        >>> print(table["term"], table["coef"].round(6))
        ['1' 'P1(load)'] [10.  2.]
        """
        check_is_fitted(self)
        coef = np.atleast_2d(self.coef_)
        variance = np.reshape(self.variance_, (-1, 1))
        shares = coef**2 * self.multi_indices_.any(axis=1) / np.where(variance, variance, np.nan)
        table = {
            "term": np.tile(term_names(self.multi_indices_, input_names(self)), len(coef)),
            "degree": np.tile(self.multi_indices_.sum(axis=1), len(coef)),
            "coef": coef.flatten(),
            "variance_share": shares.ravel(),
        }
        outputs = np.repeat(np.arange(len(coef)), coef.shape[1])
        return table if self._y_is_flat else {"output": outputs, **table}

    @property
    def _columns(self) -> Array:
        """The columns that vary. With no distribution, they have these means and deviations."""
        return self._coordinates.columns

    @property
    def _x_center(self) -> Array:
        return self._coordinates.center

    @property
    def _x_scale(self) -> Array:
        return self._coordinates.scale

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
        basis = basis_for(self._indices, self._recurrence)
        mean = basis.expand(U, self._coef)
        if not return_std:
            return mean, None
        blocks = row_blocks(len(U), basis.n_terms, 2**21)
        variance = np.concatenate(
            [leverage(basis.values(U[rows]), self._spread) for rows in blocks]
        )
        return mean, np.sqrt(np.outer(1 + variance, self._noise))

    def _gradient_standard(self, U: Array) -> Array:
        basis = basis_for(self._indices, self._recurrence)
        gradient = np.empty((len(U), self._coef.shape[1], U.shape[1]))
        for column in range(U.shape[1]):
            gradient[:, :, column] = basis.expand(U, self._coef, along=column)
        return gradient
