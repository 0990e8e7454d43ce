"""The chaos with a degree for each input."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skpce._utils import check_degrees, check_integer, check_real, is_auto
from skpce.basis import MAX_DEGREE, capped_indices, count_capped
from skpce.gp import Targets
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._models._ensemble import combine
from skpce.surrogates._models._model import Trial
from skpce.surrogates._models._outputs import fit_outputs
from skpce.surrogates._solvers._degree_search import (
    MAX_SEARCH_ROWS,
    MAX_SEARCH_TERMS,
    search_degrees,
)
from skpce.surrogates._solvers._sparse import LUCKY_TERMS, luck
from skpce.surrogates._solvers._terms import Rows, Terms
from skpce.surrogates._spaces import Space, hermite_space
from skpce.surrogates._training import highest_degrees, identifiable

# The paper's full set of mixed terms is kept unless its leave-one-out error is larger by this.
_FULL_SET_ALLOWANCE = 1.05
_ROUND_OFF = 1e-18
# A leave-one-out error this many times the noise comes from rows of high leverage.
_UNSTABLE = 1.5
# On a table, a ridge expects each degree to matter this much less than the one before.
_DECAY = 0.5
# Degrees that tell which inputs matter are kept unless a ridge on all has plainly less error.
_PLANE_ALLOWANCE = 1.1
# With fewer rows than this for each input, the tests may well have left out one that matters.
_SURE_ROWS_PER_INPUT = 10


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
        coordinates. With None, each column is standardised and taken as normal, and "auto" yields
        to a ridge where a query is too unlike the rows.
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
    term_coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Coefficients of the orthonormal terms, the constant first.
    multi_indices_ : ndarray of shape (n_terms, n_features)
        The exponents of each term.
    alpha_ : float
        The ridge penalty; 0 for least squares.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, with the degrees held fixed.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
        Moments of the expansion under the distribution. With none, and columns that are
        correlated or far from normal, they are those over the training rows.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share in the variation of the prediction, which scikit-learn's selectors read.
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

    def _fit_targets(self, targets: Targets) -> Trial:
        space = hermite_space(self._joint, targets)
        max_degree = check_integer("max_degree", self.max_degree, 0, MAX_DEGREE)
        tol = check_real("tol", self.tol, at_least=0, below=1)

        def search(some: Targets) -> Trial:
            if is_auto(self.degree):
                is_table = self._is_table(targets)
                return fit_outputs(partial(_adapt, space, max_degree, tol, is_table), some)
            rows = Rows(space, some)
            columns = space.coordinates.columns
            degrees = check_degrees(self.degree, self.n_features_in_, columns, MAX_DEGREE)
            return rows.trial(_fit(rows, degrees, max(degrees, default=0), "auto"))

        trial = self._searched(search, targets, chooses=is_auto(self.degree))
        self.degrees_ = self.multi_indices_.max(axis=0)
        self.degree_ = int(self.multi_indices_.sum(axis=1).max())
        return trial


def _fit(
    rows: Rows, degrees: Sequence[int], mixed: int, solver: str = "best", decay: float | None = None
) -> Terms:
    highest = np.minimum(highest_degrees(rows.U), rows.space.highest)
    return rows.solve(identifiable(capped_indices(degrees, mixed), rows.U, highest), solver, decay)


def _adapt(space: Space, max_degree: int, tol: float, is_table: bool, targets: Targets) -> Trial:
    """Fit the degrees that the F-tests find, unless leave-one-out errors speak against them."""
    rows = Rows(space, targets)
    n_rows = len(targets.weights)
    sample = rows.thinned(MAX_SEARCH_ROWS)
    fit = partial(_fit, sample, decay=_DECAY if is_table else None)
    shape = search_degrees(sample.U, sample.targets, max_degree, tol)
    top = max(shape.degrees, default=0)
    best = fit(shape.degrees, shape.mixed)
    if shape.mixed < top and count_capped(shape.degrees, top) <= MAX_SEARCH_TERMS:
        full = fit(shape.degrees, top)
        if full.error <= _FULL_SET_ALLOWANCE * best.error + _ROUND_OFF:
            best = full
    # The tests see only residuals, and so pass terms that are wild between the outer rows.
    for cap in range(max(top, shape.mixed) - 1, 0, -1):
        if best.error < _UNSTABLE * best.fit.noise.mean() + _ROUND_OFF:
            break
        lower = fit(np.minimum(shape.degrees, cap).tolist(), min(shape.mixed, cap))
        best = min(best, lower, key=lambda terms: terms.error)
    best = rows.refit(best)
    if is_table:
        return _guarded(rows, best, may_be_plane=max_degree > 0)
    if targets.is_wide and len(best.indices) > 1 and max_degree:
        plain = _fit(rows, [1] * rows.U.shape[1], 1)
        if not best.error * luck(best.indices, n_rows) < plain.error + _ROUND_OFF:
            best = plain
    # The degrees were chosen to make the residuals small.
    optimism = 1 + min(len(best.indices) / n_rows, 1)
    return replace(rows.trial(rows.inflated(best, optimism)), error=best.fit.loo_error)


def _guarded(rows: Rows, terms: Terms, *, may_be_plane: bool) -> Trial:
    """Guard the fit to a table by a ridge, which has a share too if the rows are few."""
    plane = rows.trial(rows.plane())
    n_rows, n_inputs = rows.U.shape
    optimism = 1 + np.mean(1 - terms.fit.slack)
    is_unsure = may_be_plane and n_rows < _SURE_ROWS_PER_INPUT * n_inputs
    if is_unsure:
        optimism *= luck(terms.indices[-LUCKY_TERMS:], n_rows)
    trial = combine(plane, [rows.trial(terms, optimism)], rows.targets, average=is_unsure)
    if may_be_plane and trial.error.mean() > _PLANE_ALLOWANCE * plane.error.mean() + _ROUND_OFF:
        return combine(plane, [], rows.targets)
    return trial
