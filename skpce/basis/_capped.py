"""Sets of multi-indices with a degree for each input."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from skpce._utils import Array, check_size
from skpce.basis._multi_indices import MAX_TERMS


def count_capped(degrees: Sequence[int], mixed_degree: int) -> int:
    """Return the exact number of rows of `capped_indices`, without building them."""
    # A search asks for many shapes that differ only in the order of their inputs.
    return _count(tuple(sorted(degrees)), mixed_degree)


@lru_cache(maxsize=256)
def _count(degrees: tuple[int, ...], mixed_degree: int) -> int:
    by_total = [1] + [0] * mixed_degree
    for degree in filter(None, degrees):
        by_total = [sum(by_total[max(t - degree, 0) : t + 1]) for t in range(mixed_degree + 1)]
    return sum(by_total) + sum(max(degree - mixed_degree, 0) for degree in degrees)


def check_capped_size(degrees: Sequence[int], mixed_degree: int, remedy: str) -> int:
    """Return the number of terms, or refuse it."""
    count = count_capped(degrees, mixed_degree)
    check_size(f"A surface of the degrees {list(degrees)}", count, MAX_TERMS, "terms", remedy)
    return count


def capped_indices(degrees: Sequence[int], mixed_degree: int) -> Array:
    """Return, in graded order, the exponents that are at most `degrees` in each input.

    Terms in several inputs also have a total degree of at most `mixed_degree`. Gavin and Yau's
    set has ``mixed_degree=max(degrees)``.
    """
    check_capped_size(degrees, mixed_degree, "Lower degree, or pass degree='auto'.")
    columns = np.arange(len(degrees))
    levels = [np.zeros((1, len(degrees)), dtype=np.intp)]
    last = np.zeros(1, dtype=np.intp)
    for total in range(1, max([mixed_degree, *degrees]) + 1):
        # Raising only the last input of a term, or a later one, reaches each term once.
        allowed = (columns >= last[:, None]) & (levels[-1] < degrees)
        if total > mixed_degree:
            allowed &= levels[-1] == total - 1
        parents, last = np.nonzero(allowed)
        levels.append(levels[-1][parents])
        levels[-1][np.arange(len(last)), last] += 1
    return np.concatenate(levels)
