"""The map to standard-normal space as a pipeline step."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skpce._utils import Array, checked_array, checked_data, column_names, in_order
from skpce.distributions._columns import (
    column_moments,
    joint_for_columns,
    validate_queries,
    warn_if_implausible,
    with_term_names,
)


class StandardNormalTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Map physical inputs to independent standard-normal coordinates.

    Parameters
    ----------
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns. Its constant inputs are left out of the result, and a field
        becomes its terms. With None, each column is standardised by its moments in `fit`.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import StandardNormalTransformer
    >>> StandardNormalTransformer([stats.norm(10, 2)]).fit_transform([[8.0], [14.0]])
    array([[-1.],
           [ 2.]])
    """

    def __init__(self, distribution: Any = None) -> None:
        self.distribution = distribution

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check X against the distribution, or learn the columns' moments.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Physical points.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        columns = column_names(X)
        X = checked_data(self, X)
        self._joint = joint_for_columns(self, columns)
        if self._joint is None:
            self._center, scale = column_moments(X)
            self._scale = np.where(scale > 0, scale, 1.0)
        else:
            warn_if_implausible(self._joint, X)
        return self

    def transform(self, X: Any) -> Array:
        """Map physical points to standard-normal space.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Physical points.

        Returns
        -------
        U : ndarray of shape (n_samples, n_random)
        """
        X = validate_queries(self, X)
        if self._joint is None:
            return (X - self._center) / self._scale
        return self._joint.to_standard(X)

    def inverse_transform(self, X: Any) -> Array:
        """Map standard-normal points back to physical units.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_random)
            Points in standard-normal space.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        names = list(self.get_feature_names_out())
        if sorted(column_names(X) or []) == sorted(names):
            X = in_order(X, names)
        U = checked_array("X", X)
        if U.shape[1] != len(names):
            raise ValueError(
                f"X has {U.shape[1]} columns: pass the {len(names)} that transform returns."
            )
        if self._joint is None:
            return U * self._scale + self._center
        return self._joint.from_standard(U)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns that `transform` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names of the input columns. By default, those of X or of the distribution.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        if input_features is None and self._joint is not None:
            input_features = self._joint.given_names
        names = super().get_feature_names_out(input_features)
        return (
            names
            if self._joint is None
            else with_term_names(self._joint, names)[self._joint.random_columns]
        )
