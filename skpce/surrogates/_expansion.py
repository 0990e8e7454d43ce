"""What the global expansions share: one coefficient for each orthonormal term."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from skpce._utils import Array
from skpce.basis import basis_for, graded_order, term_names
from skpce.distributions import (
    Coordinates,
    JointDistribution,
    are_far_from_normal,
    column_moments,
    input_names,
    warn_of_unseen_events,
    with_term_names,
)
from skpce.gp import Targets
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._dependent_moments import dependent_moments
from skpce.surrogates._error_bars import unseen_variance
from skpce.surrogates._models._model import Leaf, Trial

# The share of tables with independent columns that may be taken for correlated.
_CHANCE = 1e-3


class ExpansionRegressor(ChaosRegressor):
    """Coefficients and moments. A subclass fits polynomials in one space, and calls `_searched`."""

    # With no distribution, the terms are orthonormal under normal columns, or else the data's.
    _assumes_normal = True

    def term_table(self) -> dict[str, Array]:
        """Return the expansion as a table of named terms.

        Returns
        -------
        dict of ndarray
            Columns of equal length, as `pandas.DataFrame` and `polars.DataFrame` take them, in
            the order of `term_coef_`. "term" is a name such as ``P2(load)*P1(span)``, where Pk is
            that input's orthonormal polynomial of degree k. "degree" is its total degree, "coef"
            its coefficient, and "variance_share" its part of the variance for independent inputs,
            NaN if that is 0, or if the term is of a coordinate that mixes dependent inputs. If y
            had columns, there is a row for each output and term, and "output" numbers the outputs.
            A column whose tail was compressed reads ``asinh(load)``.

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
        coef = np.atleast_2d(self.term_coef_)
        variance = (coef[:, 1:] ** 2).sum(axis=1, keepdims=True)
        names = with_term_names(self._joint, input_names(self)).tolist()
        for place, _, _ in self._coordinates.compressed:
            names[self._columns[place]] = f"asinh({names[self._columns[place]]})"
        shares = coef**2 * self.multi_indices_.any(axis=1) / np.where(variance, variance, np.nan)
        if (joint := self._coordinates.joint) is not None:
            # Such a coordinate bears an input's name, but holds some of the others too.
            mixed = self._columns[~joint.dependence.are_alone]
            shares[:, self.multi_indices_[:, mixed].any(axis=1)] = np.nan
        table = {
            "term": np.tile(term_names(self.multi_indices_, names), len(coef)),
            "degree": np.tile(self.multi_indices_.sum(axis=1), len(coef)),
            "coef": coef.flatten(),
            "variance_share": shares.ravel(),
        }
        outputs = np.repeat(np.arange(len(coef)), coef.shape[1])
        return table if self._y_is_flat else {"output": outputs, **table}

    @property
    def _coordinates(self) -> Coordinates:
        return next(self._model.leaves()).model.coordinates

    @property
    def _is_orthonormal(self) -> bool:
        """Whether the terms are, under the distribution; with none, under the law it assumes."""
        return self._joint is None or _keeps_dependence(self._coordinates, self._joint)

    @property
    def _columns(self) -> Array:
        """The columns that vary."""
        return self._coordinates.columns

    def _searched(
        self, search: Callable[[Targets], Trial], targets: Targets, chooses: bool
    ) -> Trial:
        """Return what a `search` fits, and describe it. If it `chooses` terms, test it too."""
        trial = search(targets)
        self._unseen_variance = 0.0
        if chooses:
            self._unseen_variance = unseen_variance(search, trial, targets, self._is_table(targets))
        self._describe(trial, targets)
        return trial

    def _describe(self, trial: Trial, targets: Targets) -> None:
        """Set the attributes of the one expansion that is the weighted sum of the polynomials."""
        leaves = list(trial.model.leaves())
        indices, coef = _sum_of(leaves, len(targets.scale))
        coordinates = leaves[0].model.coordinates
        self.multi_indices_ = np.zeros((len(indices), self.n_features_in_), dtype=np.intp)
        self.multi_indices_[:, coordinates.columns] = indices
        coef = (coef * targets.scale).T
        coef[:, 0] += targets.center
        # It is not called coef_, since scikit-learn's selectors would read that by column.
        self.term_coef_ = self._like_y(coef)
        self.alpha_ = max(leaves, key=lambda leaf: leaf.weights.sum()).model.alpha
        mean = coef[:, 0].copy()
        variance = (coef[:, 1:] ** 2).sum(axis=1)
        recurrence = leaves[0].model.recurrence
        if (joint := self._joint) is not None:
            if not _keeps_dependence(coordinates, joint):
                mean, variance = dependent_moments(joint, coordinates, recurrence, indices, coef)
        elif self._misjudges_rows(U := coordinates(targets.points), targets.weights):
            # The coefficients' moments are those of rows that never occur.
            values = basis_for(indices, recurrence).expand(U, coef.T)
            mean, std = column_moments(values, targets.weights)
            variance = std**2
        self.mean_, self.variance_ = self._like_y(mean), self._like_y(variance)
        if self._joint is not None:
            warn_of_unseen_events(self._joint, targets.points)

    def _misjudges_rows(self, U: Array, weights: Array) -> bool:
        """Tell whether the rows' coordinates plainly differ from the law that it assumes."""
        is_misjudged = self._assumes_normal and are_far_from_normal(U).any()
        return bool(is_misjudged or _are_correlated(U, weights))


def _keeps_dependence(coordinates: Coordinates, joint: JointDistribution) -> bool:
    """Tell whether coordinates are independent under a law, and not those of its marginals."""
    assert coordinates.joint is not None
    return coordinates.joint.dependence.is_independent == joint.dependence.is_independent


def _sum_of(leaves: list[Leaf], n_outputs: int) -> tuple[Array, Array]:
    """Return the exponents and the coefficients of a weighted sum of polynomials."""
    if len(leaves) == 1:
        return leaves[0].model.indices, leaves[0].model.coef * leaves[0].weights
    indices, places = np.unique(
        np.vstack([leaf.model.indices for leaf in leaves]), axis=0, return_inverse=True
    )
    coef = np.zeros((len(indices), n_outputs))
    start = 0
    for polynomial, outputs, weights in leaves:
        own = places.ravel()[start : start + len(polynomial.indices)]
        coef[np.ix_(own, outputs)] += polynomial.coef * weights
        start += len(own)
    order = graded_order(indices)
    return indices[order], coef[order]


def _are_correlated(U: Array, weights: Array) -> bool:
    """Tell whether two standardised columns are more correlated than chance explains."""
    n_rows, n_columns = U.shape
    if n_columns < 2 or n_rows < 3:
        return False
    largest = np.abs(np.triu((U.T * weights) @ U / n_rows, 1)).max()
    chance = special.betainc(n_rows / 2 - 1, 0.5, max(1 - largest**2, 0))
    return bool(chance * math.comb(n_columns, 2) < _CHANCE)
