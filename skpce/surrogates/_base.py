"""The protocol of the regressors: physical units outside, standard coordinates inside."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skpce._frames import column_names
from skpce._typing import Array
from skpce.basis._kernel import row_blocks
from skpce.distributions._columns import (
    column_moments,
    joint_for_columns,
    validate_queries,
    warn_if_implausible,
)
from skpce.distributions._scores import EDGE_SCORE
from skpce.surrogates._training import Targets, merge_rows, outline

_QUERY_VALUES = 2**20


class ChaosRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator, ABC):
    """Validation, weights and units. A subclass works on standard inputs and outputs alone."""

    distribution: Any
    # Tells the inspection functions what the runs cover. Pickles of version 0.1 have none.
    _runs: Array | None = None

    @abstractmethod
    def _fit_standard(self, U: Array, targets: Targets) -> None:
        """Fit distinct, sorted rows."""

    @abstractmethod
    def _predict_standard(self, U: Array, return_std: bool) -> tuple[Array, Array | None]:
        """Return means and, if asked, standard deviations, of shape (n_rows, n_outputs)."""

    @abstractmethod
    def _gradient_standard(self, U: Array) -> Array:
        """Return gradients of shape (n_rows, n_outputs, n_columns of U)."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the surrogate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs in physical units.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Outputs.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts. Equal rows are merged into one.

        Returns
        -------
        self
        """
        # A fit that fails must not leave an earlier one half in place.
        self.__dict__.pop("_fitted", None)
        columns = column_names(X)
        X, y = validate_data(self, X, y, dtype=np.float64, multi_output=True, y_numeric=True)
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        self._joint = joint_for_columns(self, columns)
        targets = merge_rows(X, y.reshape(len(y), -1), sample_weight)
        X = targets.points
        self._runs = outline(X, targets.unscaled[:, 0])
        self._uses_scores = self._joint is not None
        if self._joint is None:
            center, scale = column_moments(X, targets.weights)
            self._columns = np.flatnonzero(scale)
            self._x_center, self._x_scale = center[self._columns], scale[self._columns]
        else:
            self._columns = self._joint._random
            warn_if_implausible(self._joint, X)
            # The edge of a support is infinitely far out, where polynomials are wild. The response
            # levels off there, so such a value is read as the farthest one inside.
            sizes = np.abs(self._joint._scores(X))
            self._edge_scores = np.where(sizes == EDGE_SCORE, 0, sizes).max(axis=0)
            self._edge_scores = np.maximum(self._edge_scores, stats.norm.isf(0.25 / len(X)))
        self._y_center, self._y_scale, self._y_is_flat = targets.center, targets.scale, y.ndim == 1
        self._fit_standard(self._to_standard(X), targets)
        self._fitted = True
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the outputs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs in physical units.
        return_std : bool, default=False
            Whether to return the standard deviation of a new observation's error too. It holds
            noise, lack of fit and the uncertainty of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            Predictions.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        X = validate_queries(self, X)
        mean = np.empty((len(X), len(self._y_scale)))
        std = np.empty_like(mean) if return_std else None
        for rows in row_blocks(len(X), X.shape[1] + mean.shape[1], _QUERY_VALUES):
            block, spread = self._predict_standard(self._to_standard(X[rows]), return_std)
            mean[rows] = block * self._y_scale + self._y_center
            if std is not None:
                std[rows] = spread * self._y_scale
        if std is None:
            return self._like_y(mean, axis=1)
        return self._like_y(mean, axis=1), self._like_y(std, axis=1)

    def predict_gradient(self, X: Any) -> Array:
        """Return the derivatives of the prediction with respect to the physical inputs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs in physical units.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_samples, n_outputs, n_features)
            In the column order of `fit`; 0 for a constant column.
        """
        X = validate_queries(self, X)
        gradient = np.zeros((len(X), len(self._y_scale), X.shape[1]))
        for rows in row_blocks(len(X), gradient[0].size, _QUERY_VALUES):
            block = self._gradient_standard(self._to_standard(X[rows])) * self._y_scale[:, None]
            if self._joint is None or not self._uses_scores:
                block /= self._x_scale
            else:
                block = (
                    self._joint._decorrelate(block) * self._joint._score_slopes(X[rows])[:, None]
                )
            gradient[rows, :, self._columns] = block
        return self._like_y(gradient, axis=1)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _to_standard(self, X: Array) -> Array:
        if self._joint is not None and self._uses_scores:
            Z = self._joint._scores(X)
            Z = np.where(np.abs(Z) == EDGE_SCORE, np.copysign(self._edge_scores, Z), Z)
            return self._joint._decorrelate(Z)
        return self._scaled(X)

    def _scaled(self, X: Array) -> Array:
        varying = X if len(self._columns) == X.shape[1] else X[:, self._columns]
        return (varying - self._x_center) / self._x_scale

    def _like_y(self, values: Array, axis: int = 0) -> Any:
        """Drop the axis of the outputs if y had none."""
        return values.squeeze(axis)[()] if self._y_is_flat else values
