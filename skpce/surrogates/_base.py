"""The protocol of the regressors: physical units outside, standard coordinates inside."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skpce._frames import column_names
from skpce._typing import Array
from skpce.basis import row_blocks
from skpce.distributions import (
    Coordinates,
    joint_for_columns,
    score_coordinates,
    standard_coordinates,
    validate_queries,
    warn_if_implausible,
)
from skpce.surrogates._training import Targets, merge_rows, outline

_QUERY_VALUES = 2**20


class ChaosRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator, ABC):
    """Validation, weights and units. A subclass works on standard inputs and outputs alone."""

    distribution: Any
    # Tells the inspection functions what the runs cover. Pickles of version 0.1 have none.
    _runs: Array | None = None

    @abstractmethod
    def _fit_targets(self, targets: Targets) -> None:
        """Fit distinct, sorted rows, and set the `_coordinates` in which queries are to come."""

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
        self._runs = outline(targets.points, targets.unscaled[:, 0])
        if self._joint is not None:
            warn_if_implausible(self._joint, targets.points)
        return self._fit_merged(targets, flat=y.ndim == 1)

    def _fit_merged(self, targets: Targets, *, flat: bool) -> Self:
        self._y_center, self._y_scale, self._y_is_flat = targets.center, targets.scale, flat
        self._fit_targets(targets)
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
            block, spread = self._predict_rows(X[rows], return_std)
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
        gradient = np.empty((len(X), len(self._y_scale), X.shape[1]))
        for rows in row_blocks(len(X), gradient[0].size, _QUERY_VALUES):
            gradient[rows] = self._gradient_rows(X[rows]) * self._y_scale[:, None]
        return self._like_y(gradient, axis=1)

    def _predict_rows(self, X: Array, return_std: bool) -> tuple[Array, Array | None]:
        """Return `_predict_standard` at physical rows."""
        return self._predict_standard(self._coordinates(X), return_std)

    def _gradient_rows(self, X: Array) -> Array:
        """Return the gradients of the standardised outputs in all the physical columns."""
        gradient = np.zeros((len(X), len(self._y_scale), X.shape[1]))
        standard = self._gradient_standard(self._coordinates(X))
        gradient[:, :, self._coordinates.columns] = self._coordinates.pull(standard, X)
        return gradient

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_fitted" in state and "_coordinates" not in state:
            # Version 0.1 kept the map to the coordinates in loose attributes.
            if state["_uses_scores"]:
                coordinates = score_coordinates(state["_joint"], state["_edge_scores"])
            else:
                coordinates = Coordinates(state["_columns"], state["_x_center"], state["_x_scale"])
            state = {**state, "_coordinates": coordinates}
        super().__setstate__(state)

    @property
    def _uses_scores(self) -> bool:
        """Whether the coordinates are normal scores, in which a finite bound is infinitely far."""
        return self._coordinates.joint is not None

    def _use_standard_coordinates(self, targets: Targets) -> Array:
        """Adopt standard-normal coordinates, or else standardised ones, and return the rows."""
        self._coordinates = standard_coordinates(self._joint, targets.points, targets.weights)
        return self._coordinates(targets.points)

    def _like_y(self, values: Array, axis: int = 0) -> Any:
        """Drop the axis of the outputs if y had none."""
        return values.squeeze(axis)[()] if self._y_is_flat else values
