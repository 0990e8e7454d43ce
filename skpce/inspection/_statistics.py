"""The mean, the deviation and the quantiles of responses, from a weighted sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.inspection._sampling import N_BLOCKS, Sample

# The columns of the statistics, of which the quantiles are the last.
MEAN = 0
STD = 1
QUANTILES = slice(2, None)
# A smoothed quantile is the mean of those whose tail probabilities are within this share of its
# own. One point alone would pass its whole error on to the quantile, where many average theirs out.
WINDOW = 0.3
# A quantile with fewer points beyond it could be anywhere farther out.
_LEAST_BEYOND = 8
_ROUND_OFF = 1e-13


class Measured(NamedTuple):
    """Statistics and the standard errors of their sampling, with a row for each response."""

    values: Array
    errors: Array


def statistics_of(values: Array, weights: Array, scores: Array, *, smooth: bool = False) -> Array:
    """Return those of each column of values, with the quantiles at some normal scores."""
    weights = weights / weights.sum()
    result = np.empty((values.shape[1], 2 + len(scores)))
    tails = special.ndtr(-np.abs(scores))
    # Each tail is summed from its own end, so that small probabilities keep their digits.
    sides = [(mask, step) for mask, step in ((scores <= 0, 1), (scores > 0, -1)) if mask.any()]
    for found, series in zip(result, _columns(values), strict=True):
        # About its first value, the mean of a constant is exact.
        found[MEAN] = series[0] + (series - series[0]) @ weights
        is_constant = np.ptp(series) <= _ROUND_OFF * abs(found[MEAN])
        found[STD] = 0.0 if is_constant else np.sqrt((series - found[MEAN]) ** 2 @ weights)
        order = np.argsort(series) if sides else np.empty(0, dtype=int)
        for mask, step in sides:
            rows = order[::step]
            found[QUANTILES][mask] = _quantiles(series[rows], weights[rows], tails[mask], smooth)
    return result


def measured(values: Array, sample: Sample, scores: Array) -> Measured:
    """Return `statistics_of` a sample, with their errors."""
    blocks = (sample.blocks == block for block in range(N_BLOCKS))
    by_block = [
        statistics_of(values[rows], sample.weights[rows], scores) for rows in blocks if rows.any()
    ]
    found = statistics_of(values, sample.weights, scores)
    # About the whole sample's value, the scatter holds the bias of a block's too.
    squares = ((np.array(by_block) - found) ** 2).sum(axis=0)
    errors = np.sqrt(squares / (len(by_block) * (len(by_block) - 1)))
    most_extreme = np.partition(values, [_LEAST_BEYOND, -_LEAST_BEYOND - 1], axis=0)
    low, high = most_extreme[[_LEAST_BEYOND, -_LEAST_BEYOND - 1], :, None]
    errors[:, QUANTILES][(found[:, QUANTILES] < low) | (found[:, QUANTILES] > high)] = np.inf
    return Measured(found, errors)


def _columns(values: Array) -> Iterator[Array]:
    """Yield each column in a memory of its own, copying as many at once as a cache line holds."""
    for start in range(0, values.shape[1], 8):
        yield from np.ascontiguousarray(values[:, start : start + 8].T)


def _quantiles(ordered: Array, weights: Array, tails: Array, smooth: bool) -> Array:
    """Return the values at which the weights, summed from the start, reach these tails."""
    cumulative = weights.cumsum()
    plain = ordered[np.searchsorted(cumulative, tails).clip(max=len(ordered) - 1)]
    if not smooth:
        return plain
    ends = np.outer([1 - WINDOW, 1 + WINDOW], tails)
    integral = np.append(0.0, ((ordered - ordered[0]) * weights).cumsum())
    inner, outer = np.interp(ends, np.append(0.0, cumulative), integral)
    return ordered[0] + (outer - inner) / (2 * WINDOW * tails)
