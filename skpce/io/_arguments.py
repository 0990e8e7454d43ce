"""The checks of the options that `read_runs` and `write_runs` take."""

from numbers import Real
from typing import Any

import numpy as np


def output_names(outputs: Any) -> list[str]:
    """Return the `outputs` argument as a list."""
    names = list(outputs) if isinstance(outputs, list | tuple | np.ndarray) else [outputs]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise TypeError(
            f"outputs={outputs!r:.200} is not valid: pass a column's name, or a list of names."
        )
    if len(set(names)) < len(names):
        raise ValueError(f"outputs={outputs!r:.200} has a name twice: give each its own.")
    return [str(name) for name in names]


def missing_numbers(missing: Any) -> list[float]:
    """Return the `missing` argument as a list."""
    values = list(missing) if np.iterable(missing) else [missing]
    if not all(isinstance(one, Real) and not isinstance(one, bool) for one in values):
        raise TypeError(
            f"missing={missing!r:.200} is not valid: pass the numbers that stand for a failed run, "
            "such as [-1, 1e30]. A word such as 'diverged' needs no mention."
        )
    return [float(one) for one in values]


def checked_encoding(encoding: Any) -> str | None:
    """Return the `encoding` argument, checked."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError):
            raise ValueError(
                f"encoding={encoding!r:.80} is not valid: pass the name of a text encoding, such "
                'as "utf-8" or "cp1251".'
            ) from None
    return encoding


def check_options_apply(label: str, sheet: Any, encoding: str | None, *, is_workbook: bool) -> None:
    """Refuse a sheet for a text file, and an encoding for a workbook."""
    if is_workbook and encoding is not None:
        raise ValueError(f"encoding={encoding!r} is for text, but {label} is a workbook: omit it.")
    if not is_workbook and sheet is not None:
        raise ValueError(f"sheet={sheet!r:.80} is for a workbook, but {label} is text: omit it.")
