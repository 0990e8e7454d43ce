"""Reading the user's arrays, in which a masked entry is a missing value.

NumPy and scikit-learn drop the mask when they convert a masked array, and go on with whatever
numbers it hid. So every array from outside passes through this module first: through
`masked_as_nan` where NaN has a meaning, and through one of the checks where it has none.
"""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skpce._utils._typing import Array

_MAY_HOLD_A_MASK = (np.ma.MaskedArray, list, tuple)


def masked_as_nan(values: Any) -> Any:
    """Return `values` with NaN for each masked entry, also within lists and tuples.

    Anything without a masked entry is returned as it is.
    """
    if _first_masked(values) is None:
        return values
    if isinstance(values, list | tuple):
        parts = [masked_as_nan(part) for part in values]
        return parts if isinstance(values, list) else tuple(parts)
    is_numeric = values.dtype.kind in "fiuc"
    data = values.data if is_numeric else values.data.astype(object)
    return np.where(values.mask, np.nan, data)


def refuse_masked(argument: str, values: Any, remedy: str = "drop or fill such values") -> None:
    """Raise a ValueError if an argument that cannot be missing has a masked entry."""
    position = _first_masked(values)
    if position is not None:
        entry = f"{argument}[{', '.join(map(str, position))}]" if position else argument
        raise ValueError(f"{entry} is masked, which means missing, as NaN does: {remedy}.")


def checked_array(argument: str, values: Any, **options: Any) -> Array:
    """Return an argument as finite floats. The `options` are those of `check_array`."""
    refuse_masked(argument, values)
    return check_array(values, dtype=np.float64, input_name=argument, **options)


def checked_data(estimator: Any, X: Any, **options: Any) -> Any:
    """Return X, and any `y` among the `options`, as `validate_data` does, in floats."""
    refuse_masked("X", X)
    refuse_masked("y", options.get("y"))
    return validate_data(estimator, X, dtype=np.float64, **options)


class CheckedScoreMixin(RegressorMixin):
    """scikit-learn's mixin for regressors, with a score that never reads hidden values."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, R², of the prediction.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs in physical units.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The true outputs.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
        """
        refuse_masked("y", y)
        refuse_masked("sample_weight", sample_weight)
        return super().score(X, y, sample_weight=sample_weight)


def _first_masked(values: Any) -> tuple[int, ...] | None:
    """Return the position of the first masked entry, or None if there is none."""
    if isinstance(values, np.ma.MaskedArray):
        # An array of records is no array of numbers, and the caller refuses it anyway.
        if values.dtype.names or not values.mask.any():
            return None
        return tuple(np.argwhere(values.mask)[0].tolist())
    if isinstance(values, list | tuple):
        for index, part in enumerate(values):
            if isinstance(part, _MAY_HOLD_A_MASK) and (inner := _first_masked(part)) is not None:
                return (index, *inner)
    return None
