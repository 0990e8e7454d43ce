"""What the global expansions share: one coefficient for each orthonormal term."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skpce._checks import is_auto
from skpce._typing import Array
from skpce.basis import basis_for, multi_indices, row_blocks, term_names
from skpce.distributions import input_names
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._process._fence import find_fence
from skpce.surrogates._solvers._least_squares import LinearFit, fit_linear, leverage
from skpce.surrogates._training import Targets, thinned

_MAX_PLANE_ROWS = 20_000


class ExpansionRegressor(ChaosRegressor):
    """Prediction and moments. A subclass chooses the terms, fits them, and calls `_keep`."""

    degree: Any
    # With no distribution, the terms are orthonormal under normal columns, or else the data's.
    _assumes_normal = True
    # The inputs' polynomial families; None is Hermite's.
    _recurrence: Array | None = None
    # The box in the coordinates beyond which the fit goes on with the `_slopes` of a plane.
    _fence: Array | None = None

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
        """The columns that vary."""
        return self._coordinates.columns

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
        self._fence = None
        if self._joint is None and is_auto(self.degree):
            self._build_fence(fit, thinned(targets, _MAX_PLANE_ROWS)[1], targets.points)

    def _build_fence(self, fit: LinearFit, sample: Targets, X: Array) -> None:
        indices, basis = self._indices, basis_for(self._indices, self._recurrence)
        self._fence = find_fence(
            # A leverage of up to 1 is that of a training row.
            lambda U: fit.noise.max() * (leverage(basis.values(U), fit.spread) - 1),
            self._coordinates(X),
            np.flatnonzero(indices[indices.sum(axis=1) > 1].any(axis=0)),
            gaps=True,
        )
        if self._fence is not None:
            # The expansion's own linear terms may be huge, and cancelled by the higher ones.
            plane = basis_for(multi_indices(indices.shape[1], 1))
            U = self._coordinates(sample.points)
            self._slopes = fit_linear(plane, U, sample, "best").coef[1:]

    def _predict_standard(self, U: Array, return_std: bool) -> tuple[Array, Array | None]:
        basis = basis_for(self._indices, self._recurrence)
        if self._fence is None:
            mean = basis.expand(U, self._coef)
        else:
            inside = np.clip(U, *self._fence)
            mean = basis.expand(inside, self._coef) + (U - inside) @ self._slopes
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
        inside = U if self._fence is None else np.clip(U, *self._fence)
        for column in range(U.shape[1]):
            gradient[:, :, column] = basis.expand(inside, self._coef, along=column)
        if self._fence is None:
            return gradient
        return np.where((inside != U)[:, None], self._slopes.T, gradient)
