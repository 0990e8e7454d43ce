"""Matching the columns of data frames to named inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def column_names(X: Any) -> list[str] | None:
    """Return the column names of a data frame, or None if `X` has no string names."""
    names = list(getattr(X, "columns", []))
    return names if names and all(isinstance(name, str) for name in names) else None


def check_same_names(given: Sequence[str], names: Sequence[str]) -> None:
    """Refuse columns that are not exactly the named inputs, in some order."""
    if sorted(given) != sorted(names):
        missing = [name for name in names if name not in given]
        extra = [name for name in given if name not in names]
        raise ValueError(
            f"X has the columns {list(given)}, but the distribution names {list(names)} (missing: "
            f"{missing}, unknown: {extra}). Select or rename the columns, or pass an array."
        )


def in_order(X: Any, names: Sequence[str] | None) -> Any:
    """Return a data frame, or one labelled row, in the order of `names`; anything else as is."""
    if names is None:
        return X
    given = column_names(X)
    if given is None and hasattr(X, "keys") and np.ndim(X) == 1:
        given = [label for label in X.index if isinstance(label, str)] or None
    if given is None or given == list(names):
        return X
    check_same_names(given, names)
    return X[list(names)]
