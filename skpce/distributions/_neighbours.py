"""Drawing some dependent variables again, given the others, where no formula does that.

A point borrows them from its nearest neighbour in a large sample, as measured in the variables that
it keeps. A linear regression then moves them across the small gap between the two points.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.spatial import KDTree
from scipy.stats import qmc

from skpce._utils import Array
from skpce.distributions._dependence import Dependence

# The sample has between these powers of 2 of points, and this many for each that asks of it.
_LEAST_POWER = 10
_MOST_POWER = 17
_POOL_PER_POINT = 4


def redraws_by_neighbours(
    dependence: Dependence, U: Array, fresh: Array, turns: Array, n_turns: int
) -> Iterator[Array]:
    """Do what `Dependence.redraws` does, for any kind of dependence."""
    is_dependent = ~dependence.are_alone
    labels = np.unique(dependence.groups[is_dependent])
    groups = [np.flatnonzero(dependence.groups == label) for label in labels]
    power = int(np.clip(np.log2(len(U)) + 1, _LEAST_POWER, _MOST_POWER))
    pool = np.zeros((2**power, U.shape[1]))
    even = qmc.Sobol(max(is_dependent.sum(), 1), seed=1).random(len(pool)) + 0.5**31
    pool[:, is_dependent] = special.ndtri(even)
    pool = dependence.to_scores(pool)
    own = dependence.to_scores(U)
    scores = dependence.to_scores(fresh)
    run = len(U) // len(turns)
    for turn in range(n_turns):
        is_new = np.repeat(turns == turn - 1, run, axis=0)
        scores[is_new] = own[is_new]
        for places in groups:
            are_kept = turns[:, places] < turn
            has_changed = (turns[:, places] == turn - 1).any(axis=1) & ~are_kept.all(axis=1)
            for is_kept in np.unique(are_kept[has_changed], axis=0):
                rows = np.repeat(has_changed & (are_kept == is_kept).all(axis=1), run)
                kept = scores[np.ix_(rows, places[is_kept])]
                sample = pool[: max(_POOL_PER_POINT * len(kept), 2**_LEAST_POWER)]
                borrowed = _borrowed(kept, sample[:, places[is_kept]], sample[:, places[~is_kept]])
                scores[np.ix_(rows, places[~is_kept])] = borrowed
        yield dependence.to_standard(scores)


def _borrowed(kept: Array, sample_kept: Array, sample_others: Array) -> Array:
    nearest = KDTree(sample_kept, balanced_tree=False).query(kept)[1]
    slopes = np.linalg.lstsq(sample_kept, sample_others, rcond=None)[0]
    return sample_others[nearest] + (kept - sample_kept[nearest]) @ slopes
