"""The cells that sum up several seeds."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def probability(value: float, digits: int = 4) -> str:
    """Return so many digits, with an exponent below 0.01."""
    if value >= 0.01:
        return f"{value:#.{digits}g}"
    return f"{value:.{digits - 1}e}".replace("e-0", "e-")


def median_and_worst(errors: ArrayLike, spec: str = ".1%") -> str:
    """Return the median size of the errors and the signed worst, or a lone error as it is.

    If even the worst rounds to zero, return a bound of one unit in the last place.
    """
    errors = np.ravel(errors)
    worst = f"{max(errors, key=abs):+{spec}}"
    if not float(worst.rstrip("%")):
        return "< " + "1".join(worst[1:].rsplit("0", 1))
    return worst if len(errors) == 1 else f"{np.median(np.abs(errors)):{spec}}, {worst}"


def listed(values: Iterable[int]) -> str:
    """Return degrees or levels, in order."""
    return ", ".join(map(str, values))
