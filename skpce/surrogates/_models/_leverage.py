"""The variance of a linear fit at a query, in units of the noise."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skpce._utils import Array

# So many random directions give a leverage to 25%, and under a third of it once in 10,000 times.
_N_PROBES = 32
_MARGIN = 3.0


def leverage(values: Array, spread: dict[str, Array]) -> Array:
    """Return the variance of the fit, in units of the noise, where the basis has `values`."""
    if "sizes" in spread:
        values = values * spread["sizes"][:, None]
    centred = values - spread["mean"][:, None]
    squares = (spread["directions"] @ centred) ** 2
    result = spread["constant"] + spread["variances"] @ squares
    if spread["prior"]:
        # Directions that no row has probed keep the variance of the ridge's prior.
        result += spread["prior"] * np.maximum((centred**2).sum(0) - squares.sum(0), 0)
    return result


def mean_leverage(spread: dict[str, Array]) -> float:
    """Return the mean of `leverage` under the law for which the basis is orthonormal."""
    directions = spread["directions"]
    offset = -spread["mean"]
    offset[0] += 1
    squares = (directions[:, 1:] ** 2).sum(axis=1) + (directions @ offset) ** 2
    unprobed = max(len(offset) - 1 + offset @ offset - squares.sum(), 0)
    return float(spread["constant"] + spread["variances"] @ squares + spread["prior"] * unprobed)


def leverage_beyond(reach: float, spread: dict[str, Array]) -> Callable[[Array], Array]:
    """Return `leverage`, or a quicker function that may give 0 for one well below `reach`."""
    if not reach or spread["prior"] or len(spread["variances"]) < 4 * _N_PROBES:
        return partial(leverage, spread=spread)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_PROBES, len(spread["variances"])))
    probes = signs * np.sqrt(spread["variances"]) @ spread["directions"]
    sketch = {**spread, "directions": probes, "variances": np.full(_N_PROBES, 1 / _N_PROBES)}

    def screened(values: Array) -> Array:
        result = np.zeros(values.shape[1])
        near = ~(_MARGIN * leverage(values, sketch) < reach)
        result[near] = leverage(values[:, near], spread)
        return result

    return screened
