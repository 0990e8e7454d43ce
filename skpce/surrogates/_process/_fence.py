"""How far beyond a table's rows a fit is followed.

With no distribution nothing says where queries will lie, and a polynomial that suits the rows can
be wild just past them. Along each input it is followed for as long as its own standard deviation
stays moderate, which for an exact fit is for ever.
"""

from collections.abc import Callable

import numpy as np

from skpce._typing import Array

# Distances beyond the rows at which to look, in units of their range.
_STEPS = np.append(0.0, 0.01 * 1.6 ** np.arange(17))
_N_PROBES = 5
_OUTER_SHARE, _N_GAPS = 0.05, 24
# The fit's variance may grow to this share of the variance of y.
_MOST_VARIANCE = 0.1


def find_fence(
    variance: Callable[[Array], Array], U: Array, columns: Array, *, gaps: bool = False
) -> Array | None:
    """Return the least and the greatest value of each coordinate, or None if there is no limit.

    `variance` gives that of the fit to standardised outputs. Only `columns` can get a limit. With
    `gaps`, a limit may lie among the outermost rows, between which a high degree can be wild too.
    """
    fence = np.outer([-np.inf, np.inf], np.ones(U.shape[1]))
    rows = U[((np.arange(_N_PROBES) + 0.5) / _N_PROBES * len(U)).astype(np.intp)]
    for column in columns:
        low, high = U[:, column].min(), U[:, column].max()
        places = np.array([low - (high - low) * _STEPS, high + (high - low) * _STEPS])
        if gaps:
            inner = np.quantile(U[:, column], [_OUTER_SHARE, 1 - _OUTER_SHARE])
            places = np.hstack([np.linspace(inner, [low, high], _N_GAPS, False).T, places])
        probes = np.tile(rows, (places.size, 1))
        probes[:, column] = np.repeat(places, _N_PROBES)
        wild = variance(probes).reshape(*places.shape, -1).mean(axis=2) > _MOST_VARIANCE
        for side in np.flatnonzero(wild.any(axis=1)):
            fence[side, column] = places[side, max(wild[side].argmax() - 1, 0)]
    return fence if np.isfinite(fence).any() else None
