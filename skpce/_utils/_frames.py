"""Matching the columns of data frames and arrays to named inputs."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

_POINT_OF_FIELD = re.compile(r"(.*)\[(\d+)\]", re.DOTALL)


class ColumnNames(tuple[str, ...]):
    """Names of columns, among which ``E[0]``, ``E[1]``, ... are one input if E is in `fields`."""

    fields: tuple[str, ...] = ()


def columns_by_input(
    names: Sequence[str], fields: Collection[str] = ()
) -> dict[str, int | list[int]]:
    """Return the column of each input, or a list of them for a field.

    `fields` are taken for fields too, if some columns are named after them.
    """
    fields = {*getattr(names, "fields", ()), *fields}.difference(names)
    inputs: dict[str, Any] = {}
    for column, name in enumerate(names):
        if fields and (match := _POINT_OF_FIELD.fullmatch(name)) and match[1] in fields:
            inputs.setdefault(match[1], {})[int(match[2])] = column
        else:
            inputs[name] = column
    return {
        name: [at[point] for point in sorted(at)] if isinstance(at, dict) else at
        for name, at in inputs.items()
    }


def column_names(X: Any) -> list[str] | None:
    """Return the column names of a data frame, or None if `X` has no string names."""
    names = list(getattr(X, "columns", []))
    return names if names and all(isinstance(name, str) for name in names) else None


def check_same_names(given: Sequence[str], names: Sequence[str]) -> None:
    """Refuse columns that are not exactly the named inputs, in some order."""
    if sorted(given) != sorted(names):
        has = set(given)
        wants = set(names)
        missing = [name for name in names if name not in has]
        extra = [name for name in given if name not in wants]
        raise ValueError(
            f"X has the columns {list(given)!r:.500}, but the distribution names "
            f"{list(names)!r:.500} (missing: {missing!r:.300}, unknown: {extra!r:.300}). Select or "
            "rename the columns, or pass an array."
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
