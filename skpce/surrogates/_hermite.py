"""The global Hermite chaos."""

from typing import Any

import numpy as np

from skpce._checks import check_choice, check_integer, check_real, is_auto
from skpce._typing import Array
from skpce.basis._kernel import basis_for
from skpce.basis._multi_indices import MAX_DEGREE, count_terms, multi_indices
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._least_squares import LinearFit, fit_linear
from skpce.surrogates._training import Targets, identifiable

_MAX_AUTO_DEGREE = 20
_MAX_AUTO_TERMS = 2000
# Odd and even functions gain nothing from every other degree, and some skip two.
_PATIENCE = 3
_LEAST_GAIN = 0.02
_ROUND_OFF = 1e-22


class HermitePCERegressor(ExpansionRegressor):
    """Polynomial chaos in orthonormal Hermite polynomials of standard-normal coordinates.

    Choose it for a smooth response of roughly normal inputs, and for its mean and variance.

    Parameters
    ----------
    degree : int or "auto", default="auto"
        Total degree, at most 40 and for at most 10,000 terms. "auto" raises it from 1 while the
        leave-one-out error falls, up to 20 or to 2,000 terms.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. With None, each column is
        standardised, and `mean_` and `variance_` assume independent normal inputs.
    q : float, default=1.0
        Keep the terms whose exponents have a q-norm of at most `degree`. Below 1 this drops
        high-order interactions.
    max_interaction : int or None, default=None
        The most inputs in one term.
    solver : {"auto", "ols", "ridge"}, default="auto"
        "ols" is least squares, of least norm if the design is singular. "ridge" penalises all
        terms but the constant, by the amount with the least leave-one-out error. "auto" is
        "ols" for an integer degree and a design of full rank, "ridge" for a singular design,
        and the better of the two under ``degree="auto"``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Coefficients, the constant first.
    multi_indices_ : ndarray of shape (n_terms, n_features_in_)
        The exponents of each term. A column with k distinct values has none above k - 1.
    degree_ : int
        The degree used.
    alpha_ : float
        The ridge penalty on the sum of squared coefficients; 0 for least squares.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared error of leaving out each distinct row, over the variance of y. NaN if some
        row alone determines a coefficient. It is slightly optimistic when it has also chosen
        the degree or the penalty.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
        Moments of the expansion under the distribution.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had string column names.

    Notes
    -----
    With standard coordinates u and exponents p, the model is the sum over terms of
    ``c[p] * prod(He(p[i], u[i]) / sqrt(p[i]!))``. The terms are orthonormal, so the mean is
    ``c[0]`` and the variance is the sum of the other squared coefficients.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import CollocationDesign, HermitePCERegressor
    >>> inputs = [stats.norm(1, 2), stats.norm(0, 1)]
    >>> X, y = CollocationDesign(3).run(lambda X: X[:, 0] ** 2 + X[:, 1], inputs)
    >>> model = HermitePCERegressor(distribution=inputs).fit(X, y)
    >>> print(model.degree_, round(model.mean_, 6), round(model.variance_, 6))
    2 5.0 49.0
    """

    def __init__(
        self,
        degree: int | str = "auto",
        *,
        distribution: Any = None,
        q: float = 1.0,
        max_interaction: int | None = None,
        solver: str = "auto",
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.q = q
        self.max_interaction = max_interaction
        self.solver = solver

    def _fit_standard(self, U: Array, targets: Targets) -> None:
        check_real("q", self.q, above=0, at_most=1)
        check_choice("solver", self.solver, ("auto", "ols", "ridge"))
        if is_auto(self.degree):
            self.degree_, indices, fit = self._select_degree(U, targets)
        else:
            self.degree_ = check_integer("degree", self.degree, 0, MAX_DEGREE, also="'auto'")
            indices, fit = self._fit_degree(U, targets, self.degree_, self.solver)
        self._keep(indices, fit, targets)

    def _interaction_limit(self) -> int | None:
        if self.max_interaction is None:
            return None
        return check_integer("max_interaction", self.max_interaction, 1, also="None")

    def _fit_degree(
        self, U: Array, targets: Targets, degree: int, solver: str
    ) -> tuple[Array, LinearFit]:
        indices = identifiable(
            multi_indices(U.shape[1], degree, self.q, self._interaction_limit()), U
        )
        return indices, fit_linear(basis_for(indices), U, targets, solver)

    def _select_degree(self, U: Array, targets: Targets) -> tuple[int, Array, LinearFit]:
        solver = "best" if self.solver == "auto" else self.solver
        # A ridge can use more terms than rows, but not many more.
        most_terms = min(_MAX_AUTO_TERMS, len(U) - 1 if solver == "ols" else 4 * len(U))
        best_degree, best = 1, self._fit_degree(U, targets, 1, solver)
        for degree in range(2, _MAX_AUTO_DEGREE + 1):
            least_error = np.nan_to_num(best[1].loo_error.mean(), nan=np.inf)
            if (
                least_error < _ROUND_OFF
                or degree > best_degree + _PATIENCE
                or count_terms(U.shape[1], degree, self.q, self._interaction_limit()) > most_terms
            ):
                break
            candidate = self._fit_degree(U, targets, degree, solver)
            if candidate[1].loo_error.mean() < (1 - _LEAST_GAIN) * least_error:
                best_degree, best = degree, candidate
        return best_degree, *best
