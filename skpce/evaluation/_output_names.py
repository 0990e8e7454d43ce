"""Outputs that a model returns by name, as a dict of margins."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array, column_names, masked_as_nan
from skpce.evaluation._calling import read_output
from skpce.evaluation._errors import OutputError

# Each key, with the number of outputs under it.
Layout: TypeAlias = dict[str, int]


def read_named(
    result: Mapping[Any, Any], X: Array, known: Layout | None, **options: bool
) -> tuple[Array, Layout]:
    """Return the values as `read_output` does, with the keys in the `known` order, if any."""
    if not result or not all(isinstance(key, str) for key in result):
        raise OutputError(
            f"The limit state returned a dict with the keys {list(result)!r:.200}: name each "
            "margin with a string.",
            X,
        )
    parts = {
        key: read_output(part, X, **options).reshape(len(X), -1) for key, part in result.items()
    }
    layout = {key: part.shape[1] for key, part in parts.items()}
    if known and layout != known:
        raise OutputError(
            f"The limit state returned the outputs {layout!r:.300}, but its earlier runs have "
            f"{known!r:.300}: return the same keys and sizes each time, and use a new store for "
            "a changed model.",
            X,
        )
    values = np.hstack([parts[key] for key in known or layout])
    return (values if values.shape[1] > 1 else values[:, 0]), known or layout


def names_of(layout: Layout | None) -> tuple[str, ...] | None:
    """Return a name for each output: its key, and its place there if the key has several."""
    if layout is None:
        return None
    return tuple(
        key if size == 1 else f"{key}[{place}]"
        for key, size in layout.items()
        for place in range(size)
    )


def named_outputs(y: Any) -> tuple[Any, tuple[str, ...] | None]:
    """Return a `y` argument as values, and their names if it is a dict or a data frame."""
    if not isinstance(y, Mapping):
        return masked_as_nan(y), tuple(column_names(y) or ()) or None
    y = {key: masked_as_nan(part) for key, part in y.items()}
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
