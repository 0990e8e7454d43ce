"""How an estimator reads the columns of X: by a given distribution, or by their own moments."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    check_same_names,
    checked_array,
    checked_data,
    column_names,
    in_order,
    recorded_warnings,
    warn,
)
from skpce.distributions._basic_variables import basic_laws, basic_names, outside_terms, to_basic
from skpce.distributions._joint import JointDistribution, as_joint
from skpce.distributions._laws import describe, support_of
from skpce.distributions._scores import EDGE_SCORE, has_atoms, has_steps, nearest_possible, runs_of

# The most by which rounding to four significant digits moves a value.
_FOUR_DIGITS = 5.01e-4
# Rows lack an input's rare values if more than this share of its variance lies beyond them, by
# more than this share of their range.
_MOST_UNSEEN_VARIANCE = 0.5
_NEAR_THE_ROWS = 0.15
# With fewer rows, no test can tell whether a column is normal.
_LEAST_TESTED_ROWS = 20


def joint_for_columns(estimator: Any, columns: list[str] | None) -> JointDistribution | None:
    """Return the distribution of an estimator that has just validated X, in X's column order.

    `columns` are X's names, read directly: not every scikit-learn knows every kind of frame.
    """
    if estimator.distribution is None:
        return None
    joint = as_joint(estimator.distribution)
    if joint.given_names and columns is not None:
        given = tuple(columns)
        check_same_names(given, joint.names)
        return joint if given == joint.names else joint._reordered(given)
    if len(joint.names) != estimator.n_features_in_:
        raise ValueError(
            f"distribution has {len(joint.names)} marginals ({', '.join(joint.names):.300}), but "
            f"X has {estimator.n_features_in_} columns: give one marginal or constant for each "
            "column, or a field for several."
        )
    return joint


def validate_queries(estimator: Any, X: Any, *, accept_sparse: str | bool = False) -> Any:
    """Validate X for a fitted estimator with a `_joint`, matching named columns by name."""
    check_is_fitted(estimator)
    joint = estimator._joint
    if joint is not None and joint.given_names and column_names(X) is not None:
        X = in_order(X, joint.names)
        if not hasattr(estimator, "feature_names_in_"):
            X = np.asarray(X)
    return checked_data(estimator, X, reset=False, accept_sparse=accept_sparse)


def input_names(estimator: Any) -> list[str]:
    """Return the names of a fitted estimator's columns: the frame's, the law's, or x0, x1, ..."""
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    if estimator._joint is not None:
        return list(estimator._joint.names)
    return [f"x{column}" for column in range(estimator.n_features_in_)]


def with_term_names(joint: JointDistribution | None, names: Sequence[str] | Array) -> Array:
    """Return the columns' names, with those that stand for an expansion's terms replaced."""
    result = np.array(names, dtype=object)
    for expansion in joint._expansions if joint else ():
        result[expansion.columns[: len(expansion.places)]] = expansion.term_names
    return result


def column_moments(X: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Return the mean and standard deviation of each column; 0 for a constant plus round-off."""
    least = X.min(axis=0)
    greatest = X.max(axis=0)
    size = np.maximum(greatest, -least)
    size[size == 0] = 1.0
    scaled = X / size
    mean = np.average(scaled, axis=0, weights=weights)
    scaled -= mean
    std = np.sqrt(np.average(np.square(scaled, out=scaled), axis=0, weights=weights))
    constant = greatest - least <= 16 * np.finfo(float).eps * size
    return mean * size, np.where(constant, 0.0, std * size)


def physical_rows(argument: str, X: Any, joint: JointDistribution, row_is: str) -> Array:
    """Return an argument of any number of points as rows. `row_is` ends the error's remedy."""
    if np.shape(X)[:1] == (0,):
        return np.empty((0, len(joint.names)))
    X = in_order(X, joint.given_names)
    X = np.atleast_2d(checked_array(argument, X, ensure_2d=False))
    if X.shape[1] != len(joint.names):
        raise ValueError(
            f"{argument} has shape {X.shape}, but there are {len(joint.names)} inputs: pass a row "
            f"for each {row_is}."
        )
    return X


def unrounded(joint: JointDistribution, X: Array) -> Array:
    """Return X, with values put back that rounding has moved off those that can be taken."""
    X = X.copy()
    for law, columns in runs_of(joint.marginals):
        values = X[:, columns]
        lower, upper = support_of([law])[:, 0]
        inside = nearest_possible(law, np.clip(values, lower, upper))
        slack = _FOUR_DIGITS * np.abs(inside)
        if lower < upper:
            # Rounding that is coarse beside the input's own spread has spoilt the run.
            spread = law.ppf(0.75) - law.ppf(0.25)
            slack = np.minimum(slack, 0.05 * (spread or upper - lower))
        values[:] = np.where(np.abs(values - inside) <= slack, inside, values)
    return X


def warn_if_implausible(joint: JointDistribution, X: Array) -> None:
    """Warn when columns are on another scale than their laws. Designs in the tails pass."""
    scores = joint._scores(X).T
    basic = to_basic(joint, X).T
    for name, are_outside in outside_terms(joint, X).items():
        if are_outside.any():
            warn(
                f"Row {are_outside.argmax()} of X is implausible under the distribution: its "
                f"values of {name} vary in ways that the terms of that field or singular "
                "correlation cannot, and the rest counts as noise. Check the rows, or add terms."
            )
            return
    laws = basic_laws(joint)
    names = basic_names(joint)
    for column, name, law, values, z in zip(
        joint.random_columns, names, laws, basic, scores, strict=True
    ):
        far = np.mean((np.abs(z) > 7) & (np.abs(z) != EDGE_SCORE)) > 0.4
        narrow = len(z) >= 10 and 0 < np.ptp(z) < 0.1 and not has_atoms(law)
        standardised = (
            abs(values.mean()) < 1e-6
            and abs(values.std() - 1) < 1e-6
            and (abs(z.mean()) > 0.5 or not 0.6 < z.std() < 1.6)
            and abs(law.median()) > 1e-6
        )
        if far or narrow or standardised:
            warn(
                f"Column {column} ({name!r}) of X spans [{values.min():.4g}, "
                f"{values.max():.4g}], which is implausible under its distribution, "
                f"{describe(law)}. distribution describes the columns as this step receives "
                "them: remove any scaler in front, check the units, or pass distribution=None."
            )
            return


def warn_of_unseen_events(joint: JointDistribution, X: Array) -> None:
    """Warn if the rows lack a rare event that makes most of some input's variance.

    A fit cannot know how the response answers to it, and would give it no effect.
    """
    for name, law, seen in zip(joint.names, joint.marginals, X.T, strict=True):
        if not has_steps(law):
            continue
        _, values, weights = law._rule
        squares = weights * (values - weights @ values) ** 2
        margin = _NEAR_THE_ROWS * np.ptp(seen)
        is_unseen = (values < seen.min() - margin) | (values > seen.max() + margin)
        share = squares[is_unseen].sum() / squares.sum()
        if share > _MOST_UNSEEN_VARIANCE:
            warn(
                f"The runs lack the rare values of {name!r}: they span [{seen.min():.4g}, "
                f"{seen.max():.4g}], and {share:.0%} of that input's variance lies beyond. Moments "
                "and Sobol indices can then be far off. Add runs at such values, as "
                "CollocationDesign does."
            )
            return


def are_far_from_normal(columns: Array) -> Array:
    """Tell which standardised columns are plainly skewed, flat or long-tailed."""
    if len(columns) < _LEAST_TESTED_ROWS or not columns.size:
        return np.zeros(columns.shape[1], dtype=bool)
    shape = np.maximum(np.abs(stats.skew(columns)), np.abs(stats.kurtosis(columns)))
    is_significant = stats.normaltest(columns).pvalue < 1e-3 / columns.shape[1]
    return (shape > 0.8) & is_significant


@contextmanager
def quiet_fit() -> Iterator[None]:
    """Hide the warnings about a fit's rows: the caller chose them, or has warned of them."""
    # A record of its own keeps them out of the report of a study too.
    with warnings.catch_warnings(), recorded_warnings():
        warnings.filterwarnings("ignore", ".* is implausible under|loo_error_ is NaN|The runs lack")
        yield
