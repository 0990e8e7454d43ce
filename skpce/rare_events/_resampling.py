"""Drawing distinct rows with known, unequal chances."""

import numpy as np

from skpce._utils import Array


def systematic_sample(odds: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return `size` distinct rows drawn by their odds, and every row's chance of being drawn.

    There are fewer rows only if fewer have any odds.
    """
    chances = (odds > 0).astype(float)
    certain = np.zeros(len(odds), dtype=bool)
    while (odds > 0).sum() > size:
        rest = np.where(certain, 0.0, odds)
        chances = certain + (size - certain.sum()) * (rest / rest.sum())
        if chances.max() <= 1:
            break
        certain |= chances > 1
    order = rng.permutation(len(odds))
    marks = np.floor(np.cumsum(chances[order]) + rng.random())
    return order[np.diff(marks, prepend=0.0) > 0][:size], chances
