"""Whether the formats of a deck keep enough digits of the values that they write."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.evaluation._errors import SetupError
from skpce.evaluation.external._templates import Template, input_of

# Rounding is too coarse past this share of a value's range, which is some 0.02 of its standard
# deviation. Coarser steps are noise that keeps a study from converging.
_COARSEST = 1 / 300
# A value that varies by less than this share of its size is a constant with round-off.
_ROUND_OFF = 1e-13
_MOST_ITEMS = 20


def check_rounding(templates: Iterable[Template], points: Sequence[Mapping[str, Any]]) -> None:
    """Refuse a placeholder that loses its third digit, or its spread over these points.

    Each point has values by name. Placeholders that it has no value for are passed over.
    """
    for template in templates if points else ():
        for name, style in template.placeholders(points[0]):
            items = [
                _numbers_in(template.value(name, point))
                for point in points
                if input_of(name, point) in point
            ]
            # The length of a list may change from point to point, as that of a mesh does.
            if size := min(map(len, items), default=0):
                _check_values(template, name, style, [numbers[:size] for numbers in items])


def _check_values(template: Template, name: str, style: str | None, rows: list[list[Any]]) -> None:
    """Check the numbers of one placeholder, of which there is a row for each point."""
    texts = [[template.formatted(name, number, style) for number in row] for row in rows]
    try:
        written = np.array([[float(text.replace(",", "")) for text in row] for row in texts])
    except ValueError:
        # Its format is not that of a plain number, such as a percentage.
        return
    values = np.array(rows, dtype=float)
    errors = np.abs(written - values)
    spread = np.ptp(values, axis=0).max()
    if (is_lost := errors > _half_of_the_third_digit(values)).any():
        lost = "its third digit"
    elif spread > _ROUND_OFF * np.abs(values).max() and errors.max() > _COARSEST * spread:
        is_lost = errors == errors.max()
        lost = f"its spread, of {spread:.3g} over these points"
    else:
        return
    row, item = np.argwhere(is_lost)[0]
    raise SetupError(
        f"{template.describe(name, style)}, which writes {values[row, item]:.12g} as "
        f"{texts[row][item].strip()}, and so rounds away {lost}. The solver would get other values "
        "than those meant: give the format more digits, or an exponent, as in 12.5e."
    )


def _half_of_the_third_digit(values: Array) -> Array:
    """Return the largest error that keeps three digits of each value. A column is one quantity."""
    sizes = np.abs(values)
    largest = sizes.max(axis=0)
    usual = np.median(sizes, axis=0)
    # A value that is near 0 by chance needs no more decimals than the others do. That is so if the
    # quantity changes sign, or comes near 0 without spanning decades, as a uniform one may.
    changes_sign = (values.min(axis=0) <= 0) & (values.max(axis=0) >= 0)
    is_near_zero = (sizes < usual / 30) & (largest < 10 * usual)
    sizes = np.where(changes_sign, largest, np.where(is_near_zero, usual, sizes))
    exponents = np.floor(np.log10(np.maximum(sizes, np.finfo(float).tiny)))
    # In a list of coordinates, one that should be 0 may be round-off of the others.
    return 0.5001 * 10.0 ** (exponents - 2) + _ROUND_OFF * largest.max()


def _numbers_in(value: Any) -> list[Any]:
    """Return a value's finite numbers; of a long list, some from all along it."""
    items = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    some = items[:: -(-len(items) // _MOST_ITEMS) or 1]
    return [item for item in some if isinstance(item, Real) and np.isfinite(float(item))]
