"""The arguments of `fit`: the runs that the user brings, perhaps rounded in a file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skpce._frames import column_names, in_order
from skpce._typing import Array
from skpce.active_learning import Runs, check_outputs_fit, check_own_surrogates
from skpce.distributions import (
    JointDistribution,
    joint_for_columns,
    nearest_possible,
    runs_of,
    support_of,
    warn_if_implausible,
)
from skpce.evaluation import names_of

# Four significant digits.
_ROUNDING = 5.01e-4


def check_fit_arguments(study: Any, X: Any, y: Any, limit_state: Any) -> None:
    """Refuse a combination of arguments that leaves nothing to do."""
    if callable(X):
        raise TypeError(f"X={X!r:.80} is a function: pass it as fit(limit_state=...).")
    if X is None and (y is not None or limit_state is None):
        raise ValueError("X=None leaves nothing to fit: pass X and y, a limit_state, or both.")
    if limit_state is None and study.n_verify:
        raise ValueError(
            f"n_verify={study.n_verify} needs a model to run: pass limit_state, or n_verify=0."
        )
    if limit_state is not None and study.distribution is None:
        raise ValueError(
            "A limit_state needs the law of its inputs, but distribution=None: pass a list "
            "or a dict of marginals as distribution."
        )


def validate_runs(
    study: Any, X: Any, y: Any, joint: JointDistribution | None, may_be_empty: bool
) -> tuple[Array, Array, tuple[str, ...] | None]:
    """Return the given runs as arrays, and the names of their outputs if they have any."""
    if joint is not None and may_be_empty and (X is None or np.shape(X)[:1] == (0,)):
        study.n_features_in_ = len(joint.names)
        return np.empty((0, len(joint.names))), np.empty(0), None
    X, (y, names) = X if joint is None else in_order(X, joint.given_names), _named_outputs(y)
    _check_has_values(y)
    shape = np.asarray(y).shape
    n_outputs = shape[1] if len(shape) == 2 else 1
    check_outputs_fit(study.system, n_outputs)
    X, y = validate_data(
        study, X, y, dtype=np.float64, y_numeric=True, multi_output=n_outputs > 1, copy=True
    )
    if joint is not None:
        joint_for_columns(study, None)
        X = unrounded(joint, X)
        warn_if_implausible(joint, X)
    return X, y.astype(float), names


def check_outputs(system: Any, n_outputs: int, is_shared: bool, given: Runs | None = None) -> None:
    """Refuse outputs that suit neither the system nor the `given` runs, or are too many."""
    if given and n_outputs != given.Y.shape[1]:
        raise ValueError(
            f"The limit state returns {n_outputs} output(s), but y has {given.Y.shape[1]}: "
            "give y a column for each."
        )
    check_outputs_fit(system, n_outputs)
    if not is_shared:
        check_own_surrogates(n_outputs)


def _named_outputs(y: Any) -> tuple[Any, tuple[str, ...] | None]:
    if not isinstance(y, Mapping):
        return y, tuple(column_names(y) or ()) or None
    shapes = {key: np.shape(part) for key, part in y.items()}
    is_table = len({shape[:1] for shape in shapes.values()}) == 1
    if not (is_table and all(isinstance(k, str) and len(s) in (1, 2) for k, s in shapes.items())):
        raise ValueError(
            f"y is a dict with the shapes {shapes!r:.300}: give each key, a string, one value or "
            "one row of values for each run."
        )
    values = np.column_stack(list(y.values()))
    names = names_of({key: math.prod(shape[1:]) for key, shape in shapes.items()})
    return values if values.shape[1] > 1 else values[:, 0], names


def unrounded(joint: JointDistribution, X: Array) -> Array:
    """Return X, with values put back that rounding has moved off those that can be taken."""
    X = X.copy()
    for law, columns in runs_of(joint.marginals):
        values, (lower, upper) = X[:, columns], support_of([law])[:, 0]
        inside = nearest_possible(law, np.clip(values, lower, upper))
        slack = _ROUNDING * np.abs(inside)
        if lower < upper:
            # Rounding that is coarse beside the input's own spread has spoilt the run.
            spread = law.ppf(0.75) - law.ppf(0.25)
            slack = np.minimum(slack, 0.05 * (spread or upper - lower))
        values[:] = np.where(np.abs(values - inside) <= slack, inside, values)
    return X


def excluded_points(joint: JointDistribution, exclude: Any) -> Array:
    """Return the `exclude` argument as distinct physical points."""
    if exclude is None or np.shape(exclude)[:1] == (0,):
        return np.empty((0, len(joint.names)))
    X = in_order(exclude, joint.given_names)
    X = np.atleast_2d(check_array(X, dtype=np.float64, ensure_2d=False, input_name="exclude"))
    if X.shape[1] != len(joint.names):
        raise ValueError(
            f"exclude has shape {X.shape}, but there are {len(joint.names)} inputs: pass a row "
            "for each point, as suggest returned it."
        )
    return np.unique(unrounded(joint, X), axis=0)


def _check_has_values(y: Any) -> None:
    """Say what to do about runs without a value, of which scikit-learn would only complain."""
    try:
        values = np.asarray(np.nan if y is None else y, dtype=float) if np.isrealobj(y) else 0.0
    except (TypeError, ValueError):
        return
    if np.ndim(values) and np.isnan(values).any():
        rows = np.unique(np.argwhere(np.isnan(values))[:, 0])
        raise ValueError(
            f"Input y contains NaN in {len(rows)} row(s), the first being {rows[0]}: drop the runs "
            "that have no value from X and y, and pass their points to suggest as exclude."
        )
