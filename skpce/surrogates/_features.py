"""The chaos basis as a pipeline step."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skpce._utils import Array, check_integer, check_size, checked_data, column_names
from skpce.basis import MAX_DEGREE, basis_for, check_truncation, multi_indices, term_names
from skpce.distributions import (
    input_names,
    joint_for_columns,
    validate_queries,
    warn_if_implausible,
    with_term_names,
)
from skpce.gp import merge_rows
from skpce.surrogates._spaces import own_spaces
from skpce.surrogates._training import as_dense, check_weights

MAX_FEATURE_VALUES = 10**9


class PolynomialChaosFeatures(TransformerMixin, OneToOneFeatureMixin, BaseEstimator):
    """The orthonormal terms of `PCERegressor` as features, for any linear model.

    Unlike powers of the columns, they have unit variance and are uncorrelated, so a penalty treats
    them alike. The first is the constant 1.

    Parameters
    ----------
    degree : int, default=2
        Total degree, at most 40 and for at most 10,000 terms.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. With None, each column's law is that of
        its values in `fit`, and a column with k distinct values gets no exponent above k - 1.
    q : float, default=1.0
        Keep the terms whose exponents have a q-norm of at most `degree`.
    max_interaction : int or None, default=None
        The most inputs in one term.

    Attributes
    ----------
    multi_indices_ : ndarray of shape (n_terms, n_features)
        The exponents of each term.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import PolynomialChaosFeatures
    >>> features = PolynomialChaosFeatures(2, distribution={"load": stats.uniform(0, 10)})
    >>> features.fit_transform([[5.0], [10.0]]).round(3)
    array([[ 1.   ,  0.   , -1.118],
           [ 1.   ,  1.732,  2.236]])
    >>> print(features.get_feature_names_out())
    ['1' 'P1(load)' 'P2(load)']
    """

    def __init__(
        self,
        degree: int = 2,
        *,
        distribution: Any = None,
        q: float = 1.0,
        max_interaction: int | None = None,
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.q = q
        self.max_interaction = max_interaction

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find each column's polynomials.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts in the columns' laws, if there is no distribution.

        Returns
        -------
        self
        """
        self.__dict__.pop("multi_indices_", None)
        degree = check_integer("degree", self.degree, 0, MAX_DEGREE)
        q, max_interaction = check_truncation(self.q, self.max_interaction)
        columns = column_names(X)
        X = as_dense(checked_data(self, X, accept_sparse="csr"))
        self._joint = joint_for_columns(self, columns)
        rows = merge_rows(X, np.zeros((len(X), 1)), check_weights(sample_weight, len(X)))
        if self._joint is not None:
            warn_if_implausible(self._joint, rows.points)
        space = own_spaces(self._joint, rows.points, rows.weights, degree, degree)[0]
        self._coordinates = space.coordinates
        self._recurrence = space.recurrence
        indices = multi_indices(len(space.coordinates.columns), degree, q, max_interaction)
        indices = indices[(indices <= space.highest).all(axis=1)]
        self.multi_indices_ = np.zeros((len(indices), X.shape[1]), dtype=np.intp)
        self.multi_indices_[:, space.coordinates.columns] = indices
        return self

    def transform(self, X: Any) -> Array:
        """Evaluate the terms.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units. The result may hold at most 1e9 values.

        Returns
        -------
        ndarray of shape (n_samples, n_terms)
        """
        X = as_dense(validate_queries(self, X, accept_sparse="csr"))
        basis = basis_for(self.multi_indices_[:, self._coordinates.columns], self._recurrence)
        check_size(
            f"X with {len(X):,} rows, at {basis.n_terms:,} terms,",
            len(X) * basis.n_terms,
            MAX_FEATURE_VALUES,
            "values",
            "Transform it in batches, or use PCERegressor, which never holds them all.",
        )
        return basis.values(self._coordinates(X)).T

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return names such as ``P2(load)*P1(span)``, where Pk is the polynomial of degree k.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names of the input columns. By default, those of X or of the distribution.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        given = input_names(self) if input_features is None else input_features
        # The mixin checks the names against those seen in fit.
        names = with_term_names(self._joint, super().get_feature_names_out(given))
        return term_names(self.multi_indices_, names.tolist())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "multi_indices_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
