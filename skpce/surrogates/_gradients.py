"""The `gradients` argument of a regressor: reading it, and checking it against the outputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from skpce._utils import Array, checked_array, column_names, in_order, masked_as_nan, warn
from skpce.gp import Targets
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._models._model import Trial
from skpce.surrogates._training import as_dense, check_weights, thinned

# The rows alone get a fit too if they are so many for each column, or if the gradients predict
# their changes poorly. It is kept if it has less than the second share of the error.
_ROWS_TO_COMPARE = 5
_PLAINLY_BETTER = 0.6
# Few rows flatter the errors of both fits. So from the first number of rows, and up to the second
# number of slopes, doubtful gradients are judged on so many folds instead.
_FOLDED = (6, 400)
_N_FOLDS = 4
# So many rows are enough to see a contradiction, and so many outputs are looked at.
_MOST_CHECKED = (1000, 10)
# Between neighbouring rows, y changes about as the mean of their gradients says. A miss counts if
# it is over this share of the changes, and this many times what the bending of y could explain.
_LEAST_MISS = 0.25
_OVER_BENDING = 2.0
# Noise in y makes such misses too. So other factors on the columns must remove them, more than
# they would by chance in this share of tables.
_CHANCE = 1e-3
# On few rows, those factors may leave this share of the squared changes unexplained.
_LEFT_BY_MANY = 0.1
# A miss of so many times the changes is a contradiction however much y bends.
_ABSURD = 30.0
_NOT_USED = (
    "The gradients were not used, since held-out rows are predicted better without them. Check "
    "their signs, units and order, unless y is known to have jumps."
)


class GradientRegressor(ChaosRegressor):
    """A regressor whose `_fit_targets` also learns from the gradients that the targets may have."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, gradients: Any = None) -> Self:
        """Fit the surrogate.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Outputs.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts. Equal rows are merged into one.
        gradients : array-like of X's shape, or (n_samples, n_outputs, n_features), optional
            The derivatives of y by the columns that this regressor receives, with NaN where one is
            unknown. Gradients that plainly contradict y are refused, as they are after a scaler.

        Returns
        -------
        self
        """
        targets = self._begin_fit(X, y, sample_weight)
        if gradients is not None:
            found = _of_targets(targets, X, gradients, sample_weight)
            if np.isfinite(found).any():
                sloped = replace(targets, gradients=found)
                return self._end_fit(self._fit_either(sloped, self._are_doubtful(sloped)), targets)
        return self._end_fit(self._fit_targets(targets), targets)

    def _fit_either(self, sloped: Targets, are_doubtful: bool) -> Trial:
        """Return the fit with the gradients, unless the rows do plainly better alone."""
        plain = replace(sloped, gradients=None)
        n_rows, n_columns = sloped.points.shape
        is_long = n_rows >= _ROWS_TO_COMPARE * (n_columns + 2)
        may_fold = n_rows >= _FOLDED[0] and sloped.points.size <= _FOLDED[1]
        if not self._is_automatic or not (is_long or (are_doubtful and may_fold)):
            return self._fit_targets(sloped)
        if are_doubtful and may_fold:
            alone, with_gradients = map(self._error_on_folds, (plain, sloped))
            if alone.mean() < _PLAINLY_BETTER * with_gradients.mean():
                # Right gradients can lose by one far row. Wrong ones lose at the typical row too.
                if np.median(alone) < _PLAINLY_BETTER * np.median(with_gradients):
                    warn(_NOT_USED)
                return self._fit_targets(plain)
            trial = self._fit_targets(sloped)
            self._unseen_variance = np.fmax(with_gradients.mean(axis=0) - trial.error, 0.0)
            return trial
        rival = self._fit_targets(plain)
        attributes = self.__dict__.copy()
        alone = rival.error + self._unseen_variance
        trial = self._fit_targets(sloped)
        if alone.mean() < _PLAINLY_BETTER * trial.error.mean():
            self.__dict__.update(attributes)
            return rival
        return trial

    def _error_on_folds(self, targets: Targets) -> Array:
        """Return the squared errors at each row, of a fit in which that row had no part."""
        folds = np.random.default_rng(0).permutation(len(targets.points)) % _N_FOLDS
        errors = np.empty_like(targets.values)
        for fold in range(_N_FOLDS):
            model = self._fit_targets(targets.subset(folds != fold)).model
            held = targets.subset(folds == fold)
            errors[folds == fold] = held.values - model.predict(held.points)[0]
        return errors**2

    def _are_doubtful(self, targets: Targets) -> bool:
        """Tell whether the gradients predict the changes of y poorly. Refuse a contradiction."""
        most_rows, most_outputs = _MOST_CHECKED
        targets = thinned(targets, most_rows)[1]
        assert targets.gradients is not None
        are_doubtful = False
        for output in np.flatnonzero(targets.scale)[:most_outputs]:
            gradients = targets.gradients[:, output]
            is_missed, blamed = _misses(targets.points, targets.values[:, output], gradients)
            are_doubtful |= is_missed
            if blamed:
                column, factor = blamed
                names = getattr(self, "feature_names_in_", None)
                name = f"column {column}" if names is None else repr(names[column])
                raise ValueError(
                    f"gradients contradict y: along {name}, y changes about {factor:.2g} times as "
                    "fast as they say. They must be by the columns that this regressor receives, "
                    "and of the y that it receives, so check their signs, units and order, and "
                    "put no scaler before it. If y has jumps, leave them out."
                )
        return are_doubtful


def _of_targets(targets: Targets, X: Any, gradients: Any, sample_weight: Any) -> Array:
    """Return the gradients at the targets' points, in the units of their values."""
    if isinstance(gradients, Mapping):
        raise TypeError(
            f"gradients={gradients!r:.80} is a dict, which a search could not split: pass an array "
            "of X's shape, or a data frame with its columns."
        )
    table = in_order(gradients, column_names(X)) if column_names(gradients) else gradients
    X = as_dense(checked_array("X", X, accept_sparse="csr"))
    table = masked_as_nan(as_dense(table))
    given = checked_array(
        "gradients", table, ensure_all_finite="allow-nan", allow_nd=True, ensure_2d=False
    )
    shape = len(X), len(targets.scale), X.shape[1]
    if given.shape != shape and not (shape[1] == 1 and given.shape == X.shape):
        wanted = X.shape if shape[1] == 1 else shape
        raise ValueError(
            f"gradients has shape {given.shape}: pass the shape {wanted}, with a derivative by "
            "each column of X at each row, and NaN where one is unknown."
        )
    counted = np.flatnonzero(check_weights(sample_weight, len(X)))
    # Of equal rows, the first one's gradient stands for all.
    rows = {(X[row] + 0.0).tobytes(): row for row in counted[::-1]}
    chosen = [rows[(point + 0.0).tobytes()] for point in targets.points]
    return given.reshape(shape)[chosen] / np.where(targets.scale, targets.scale, np.inf)[:, None]


def _misses(X: Array, y: Array, gradients: Array) -> tuple[bool, tuple[int, float] | None]:
    """Tell whether the gradients miss the changes of y.

    If they plainly contradict those, also return the column to blame, and its true factor.
    """
    has_gradient = np.isfinite(gradients).any(axis=1)
    X = X[has_gradient]
    y = y[has_gradient]
    gradients = gradients[has_gradient]
    if len(X) < 3:
        return False, None
    scaled = X / np.where(X.std(axis=0), X.std(axis=0), 1.0)
    first, second = minimum_spanning_tree(cdist(scaled, scaled)).nonzero()
    steps = X[second] - X[first]
    changes = y[second] - y[first]
    terms = (gradients[first] + gradients[second]) / 2 * steps
    bends = np.nansum((gradients[second] - gradients[first]) / 2 * steps, axis=1)
    # An unknown derivative may have any one value.
    unknown = np.where(np.isnan(terms), steps, 0.0)
    terms = np.nan_to_num(terms)
    misses = changes - terms.sum(axis=1)

    def unexplained(columns: Array) -> tuple[Array, int, Array]:
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        coef, _, rank, _ = np.linalg.lstsq(columns / sizes, misses, rcond=1e-10)
        return (misses - columns @ (coef / sizes)) ** 2, int(rank), coef / sizes

    as_given, n_used, _ = unexplained(unknown)
    miss = np.sqrt(as_given.sum())
    size = np.linalg.norm(changes)
    is_plain = miss > max(_LEAST_MISS * size, _OVER_BENDING * np.linalg.norm(bends))
    # The factor is first taken to be the same for all the columns, as few rows can show that too.
    for columns in (terms, terms.sum(axis=1, keepdims=True)):
        rescaled, rank, coef = unexplained(np.hstack([columns, unknown]))
        n_free = len(misses) - rank
        if n_free < 1 or rank == n_used:
            continue
        ratio = np.sum(as_given - rescaled) / (rank - n_used) / (rescaled.sum() / n_free + 1e-300)
        is_sure = stats.f.sf(ratio, rank - n_used, n_free) < _CHANCE
        # Right gradients miss too, over a long step that spans a wave of y. Wrong ones miss over
        # the typical step as well.
        is_sure &= np.median(rescaled) < _PLAINLY_BETTER * np.median(as_given)
        # A factor near 0 also removes the misses over such steps, but then explains no change of y.
        # With nearly as many factors as steps, chance explains much, so they must explain more.
        allowed = _PLAINLY_BETTER if n_free >= 2 * rank else _LEFT_BY_MANY
        explains = rescaled.sum() < allowed * size**2
        if is_sure and ((is_plain and explains) or miss > _ABSURD * size):
            errors = np.broadcast_to(coef[: columns.shape[1]], X.shape[1])
            column = int((np.abs(errors) * np.linalg.norm(terms, axis=0)).argmax())
            return True, (column, 1 + float(errors[column]))
    return bool(miss > _LEAST_MISS * size), None
