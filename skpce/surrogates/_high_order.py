"""The chaos with a degree for each input."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skpce._checks import check_degrees, check_integer, check_real, is_auto
from skpce._typing import Array
from skpce.basis import MAX_DEGREE, basis_for, capped_indices, count_capped
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._solvers._degree_search import MAX_SEARCH_TERMS, search_degrees
from skpce.surrogates._solvers._least_squares import LinearFit, fit_linear
from skpce.surrogates._solvers._sparse import beyond_chance
from skpce.surrogates._training import Targets, identifiable

# The paper's full set of mixed terms is kept unless its leave-one-out error is larger by this.
_FULL_SET_ALLOWANCE = 1.05
_ROUND_OFF = 1e-18
# A leave-one-out error this many times the noise comes from rows of high leverage.
_UNSTABLE = 1.5


class HighOrderPCERegressor(ExpansionRegressor):
    """Hermite chaos with a degree for each input, after Gavin and Yau.

    Choose it when the response is far more curved along some inputs than along others, or to learn
    which those are.

    Parameters
    ----------
    degree : int, sequence of int or "auto", default="auto"
        The degree of every input, or one for each column of X, such as the `degrees_` of a
        `HighOrderDesign`. "auto" finds the least that the data support, which may be 0 or 1.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them; degrees then refer to standard-normal
        coordinates. With None, each column is standardised, and `mean_` and `variance_` assume
        independent normal inputs.
    max_degree : int, default=12
        The highest degree that "auto" tries, at most 40.
    tol : float, default=0.01
        "auto" leaves out a degree whose terms move the fit by less than this share of the
        standard deviation of y.

    Attributes
    ----------
    degrees_ : ndarray of shape (n_features,)
        The degree of each input; 0 for a constant.
    degree_ : int
        The highest total degree of a term.
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Coefficients of the orthonormal terms, the constant first.
    multi_indices_ : ndarray of shape (n_terms, n_features)
        The exponents of each term.
    alpha_ : float
        The ridge penalty; 0 for least squares.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, with the degrees held fixed.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
        Moments of the expansion under the distribution.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    For degrees k, the terms have exponents p with ``p[i] <= k[i]`` and ``sum(p) <= max(k)``.
    "auto" raises and lowers one degree at a time by F-tests, on at most 3,000 rows and 1,000 terms.
    It also tests the bound on the total degree of the mixed terms, and departs from ``max(k)``
    where that lowers the leave-one-out error: ``x0 * x1`` gets the degrees 1 and 1, and its term.

    References
    ----------
    H. P. Gavin and S. C. Yau, "High-order limit state functions in the response surface method
    for structural reliability analysis", Structural Safety, 2008.

    Examples
    --------
    >>> import numpy as np
    >>> from skpce import HighOrderPCERegressor
    >>> X = np.random.default_rng(0).normal(size=(100, 4))
    >>> y = X[:, 0] ** 4 + X[:, 1] ** 3 + X[:, 2] ** 2 + X[:, 0] * X[:, 1]
    >>> HighOrderPCERegressor().fit(X, y).degrees_
    array([4, 3, 2, 0])
    """

    def __init__(
        self,
        degree: int | Sequence[int] | str = "auto",
        *,
        distribution: Any = None,
        max_degree: int = 12,
        tol: float = 0.01,
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.max_degree = max_degree
        self.tol = tol

    def _fit_targets(self, targets: Targets) -> None:
        U = self._use_standard_coordinates(targets)
        max_degree = check_integer("max_degree", self.max_degree, 0, MAX_DEGREE)
        tol = check_real("tol", self.tol, at_least=0, below=1)
        if is_auto(self.degree):
            indices, fit = _adapt(U, targets, max_degree, tol)
        else:
            degrees = check_degrees(self.degree, self.n_features_in_, self._columns, MAX_DEGREE)
            indices, fit = _fit(U, targets, degrees, max(degrees, default=0), "auto")
        self._keep(indices, fit, targets)
        self.degrees_ = self.multi_indices_.max(axis=0)
        self.degree_ = int(self.multi_indices_.sum(axis=1).max())


def _fit(
    U: Array, targets: Targets, degrees: Sequence[int], mixed: int, solver: str = "best"
) -> tuple[Array, LinearFit]:
    indices = identifiable(capped_indices(degrees, mixed), U)
    return indices, fit_linear(basis_for(indices), U, targets, solver)


def _adapt(U: Array, targets: Targets, max_degree: int, tol: float) -> tuple[Array, LinearFit]:
    """Fit the degrees that the F-tests find, unless leave-one-out errors speak against them."""

    def error(trial: tuple[Array, LinearFit]) -> float:
        return float(trial[1].loo_error.mean())

    shape = search_degrees(U, targets, max_degree, tol)
    top = max(shape.degrees, default=0)
    best = _fit(U, targets, shape.degrees, shape.mixed)
    if shape.mixed < top and count_capped(shape.degrees, top) <= MAX_SEARCH_TERMS:
        full = _fit(U, targets, shape.degrees, top)
        if error(full) <= _FULL_SET_ALLOWANCE * error(best) + _ROUND_OFF:
            best = full
    # The tests see only residuals, and so pass terms that are wild between the outer rows.
    for cap in range(max(top, shape.mixed) - 1, 0, -1):
        if error(best) < _UNSTABLE * best[1].noise.mean() + _ROUND_OFF:
            break
        lower = _fit(U, targets, np.minimum(shape.degrees, cap).tolist(), min(shape.mixed, cap))
        best = min(best, lower, key=error)
    if targets.is_wide and len(best[0]) > 1:
        plain = _fit(U, targets, [1] * U.shape[1], 1)
        if not beyond_chance(best[0], error(best), error(plain) + _ROUND_OFF, len(U)):
            best = plain
    # The degrees were chosen to make the residuals small.
    indices, fit = best
    optimism = 1 + min(len(indices) / len(U), 1)
    return indices, replace(fit, noise=(fit.noise - targets.scatter) * optimism + targets.scatter)
