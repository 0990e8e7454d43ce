"""Runs that the user brings, perhaps rounded on their way through a file."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skpce._frames import in_order
from skpce._typing import Array
from skpce.distributions import JointDistribution, nearest_possible, runs_of, support_of

# Four significant digits.
_ROUNDING = 5.01e-4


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


def check_has_values(y: Any) -> None:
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
