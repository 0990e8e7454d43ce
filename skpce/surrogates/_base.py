"""The protocol of the regressors: physical units outside, standard coordinates inside."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    CheckedScoreMixin,
    UpgradeMixin,
    checked_array,
    checked_data,
    column_names,
    is_auto,
    warn,
)
from skpce.basis import row_blocks
from skpce.distributions import joint_for_columns, validate_queries, warn_if_implausible
from skpce.gp import Targets, merge_rows
from skpce.surrogates._examples import Examples
from skpce.surrogates._importance import column_importances
from skpce.surrogates._models._model import Trial
from skpce.surrogates._training import as_dense, check_weights, outline, without_twins

_QUERY_VALUES = 2**20
# With fewer rows, leave-one-out errors say too little to weigh or to guard the fits to a table.
_LEAST_TABLE_ROWS = 5


class ChaosRegressor(UpgradeMixin, MultiOutputMixin, CheckedScoreMixin, BaseEstimator, ABC):
    """Validation, weights and units. A subclass fits a `Model` to standardised outputs."""

    degree: Any
    distribution: Any
    # An outline of the training rows, which tells the inspection functions what they cover.
    _runs: Array
    # Some of them with their outputs, from which errors are judged. Old pickles have none.
    _examples: Examples | None = None
    # The part of `loo_error_` that only a test of the choice of terms has shown.
    _unseen_variance: Array | float = 0.0

    @abstractmethod
    def _fit_targets(self, targets: Targets) -> Trial:
        """Fit distinct, sorted rows, and set the attributes that this regressor alone has."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the surrogate.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Outputs.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts. Equal rows are merged into one.

        Returns
        -------
        self
        """
        targets = self._begin_fit(X, y, sample_weight)
        return self._end_fit(self._fit_targets(targets), targets)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the outputs.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.
        return_std : bool, default=False
            Whether to return the standard deviation of a new observation's error too. It holds
            noise, which may vary with the prediction, lack of fit and the uncertainty of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            Predictions.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        X = validate_queries(self, X, accept_sparse="csr")
        mean = np.empty((X.shape[0], len(self._y_scale)))
        std = np.empty_like(mean) if return_std else None
        for rows in row_blocks(len(mean), X.shape[1] + mean.shape[1], _QUERY_VALUES):
            block, variance = self._standard_prediction(as_dense(X[rows]), return_std)
            mean[rows] = block * self._y_scale + self._y_center
            if std is not None:
                std[rows] = np.sqrt(variance) * self._y_scale
        if std is None:
            return self._like_y(mean, axis=1)
        return self._like_y(mean, axis=1), self._like_y(std, axis=1)

    def predict_gradient(self, X: Any) -> Array:
        """Return the derivatives of the prediction with respect to the physical inputs.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_samples, n_outputs, n_features)
            In the column order of `fit`; 0 for a constant column.
        """
        X = as_dense(validate_queries(self, X, accept_sparse="csr"))
        gradient = np.empty((len(X), len(self._y_scale), X.shape[1]))
        for rows in row_blocks(len(X), gradient[0].size, _QUERY_VALUES):
            gradient[rows] = self._model.gradient(X[rows]) * self._y_scale[:, None]
        return self._like_y(gradient, axis=1)

    @property
    def feature_importances_(self) -> Array:
        """Each column's share in the variation of the prediction, of shape (n_features,).

        The shares are at least 0 and sum to 1. They are the variances of accumulated local effects,
        computed when read, among up to 512 training rows. For independent columns they are in
        proportion to the total Sobol indices, and a column gets nothing for being correlated with
        one that matters. scikit-learn's `SelectFromModel`, `RFE` and `RFECV` choose columns by
        these shares.
        """
        check_is_fitted(self)
        return column_importances(self._model, self._runs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _standard_prediction(self, X: Array, return_variance: bool) -> tuple[Array, Any]:
        """Return that of the model, with the whole variance if it is asked for."""
        mean, variance = self._model.predict(X, return_variance)
        if not return_variance:
            return mean, None
        variance = variance + self._unseen_variance
        if self._examples is not None:
            profiles = self._examples.noise_profiles(self._model, self._y_center, self._y_scale)
            for output, profile in profiles.items():
                whole = variance[:, output]
                factor = profile(mean[:, output])
                # Far from the rows, the doubt about the fit stays, however slight the noise is.
                noise = np.minimum(whole, 2 * self._model.noise[output])
                whole += (factor - 1) * np.where(factor < 1, noise, whole)
        return mean, variance

    def _begin_fit(self, X: Any, y: Any, sample_weight: Any) -> Targets:
        """Check the arguments of `fit`, note their columns and units, and return the targets."""
        # A fit that fails must not leave an earlier one half in place.
        self.__dict__.pop("_fitted", None)
        columns = column_names(X)
        X, y = checked_data(self, X, y=y, accept_sparse="csr", multi_output=True, y_numeric=True)
        y = checked_array("y", y, ensure_2d=False)
        self._joint = joint_for_columns(self, columns)
        X = as_dense(X)
        targets = merge_rows(X, y.reshape(len(y), -1), check_weights(sample_weight, len(X)))
        self._runs = outline(targets.points, targets.unscaled[:, 0])
        self._examples = Examples.of(targets)
        if self._joint is not None:
            warn_if_implausible(self._joint, targets.points)
        elif self._is_table(targets):
            targets = without_twins(targets)
        self._y_center = targets.center
        self._y_scale = targets.scale
        self._y_is_flat = y.ndim == 1
        return targets

    def _end_fit(self, trial: Trial, targets: Targets) -> Self:
        """Keep the model that was fitted to the targets."""
        self._model = trial.model
        self.loo_error_ = self._like_y(trial.error + self._unseen_variance)
        self._fitted = True
        if np.isnan(trial.error).any():
            warn(
                f"loo_error_ is NaN: of {len(targets.weights):,} distinct rows, some alone "
                "determine a coefficient, so the fit is untested. Add rows, or lower degree."
            )
        return self

    @property
    def _uses_scores(self) -> bool:
        """Whether any coordinates are normal scores, in which a finite bound is infinitely far."""
        return any(leaf.model.coordinates.joint is not None for leaf in self._model.leaves())

    def _is_table(self, targets: Targets) -> bool:
        """Tell whether the rows alone must say where a fit holds, and how flexible it may be."""
        has_rows = len(targets.weights) >= _LEAST_TABLE_ROWS
        return self._joint is None and has_rows and self._is_automatic

    @property
    def _is_automatic(self) -> bool:
        return is_auto(self.degree)

    def _like_y(self, values: Array, axis: int = 0) -> Any:
        """Drop the axis of the outputs if y had none."""
        return values.squeeze(axis)[()] if self._y_is_flat else values
