"""Truncated sets of multi-indices, counted before they are built."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer, check_real, check_size

MAX_DEGREE = 40
MAX_TERMS = 10_000


def check_truncation(q: Any, max_interaction: Any) -> tuple[float, int | None]:
    """Return a user's `q` and `max_interaction`, or refuse them."""
    if max_interaction is not None:
        max_interaction = check_integer("max_interaction", max_interaction, 1, also="None")
    return check_real("q", q, above=0, at_most=1), max_interaction


def count_terms(
    n_inputs: int, degree: int, q: float = 1.0, max_interaction: int | None = None
) -> int:
    """Return the exact number of rows of `multi_indices`, without building them."""
    order = min(n_inputs, degree, max_interaction or n_inputs)
    if q == 1:
        return sum(math.comb(n_inputs, k) * math.comb(degree, k) for k in range(order + 1))
    return sum(
        math.perm(n_inputs, len(pattern))
        // math.prod(map(math.factorial, Counter(pattern).values()))
        for pattern in _patterns(degree**q, q, degree, order)
    )


def multi_indices(
    n_inputs: int, degree: int, q: float = 1.0, max_interaction: int | None = None
) -> Array:
    """Return the exponents of a truncated basis, one row for each term.

    A row p is kept if ``sum(p**q) <= degree**q`` and at most `max_interaction` of its entries are
    not zero. Rows come by rising total degree, and then in the order of `PolynomialFeatures`.
    """
    check_size(
        f"degree={degree} with {n_inputs} inputs",
        count_terms(n_inputs, degree, q, max_interaction),
        MAX_TERMS,
        "terms",
        "Lower degree, or, where the estimator has them, q or max_interaction.",
    )
    return _listed(n_inputs, degree, q, max_interaction).astype(np.intp)


# Listing the terms of a small basis takes a tenth as long as fitting them.
@lru_cache(maxsize=8)
def _listed(n_inputs: int, degree: int, q: float, max_interaction: int | None) -> Array:
    by_order: dict[int, list[tuple[int, ...]]] = {}
    for pattern in _patterns(degree**q, q, degree, min(n_inputs, max_interaction or n_inputs)):
        by_order.setdefault(len(pattern), []).extend(_arrangements(pattern))
    blocks = []
    for order, exponents in by_order.items():
        inputs = np.array(list(combinations(range(n_inputs), order)), dtype=np.intp)
        block = np.zeros((len(exponents), len(inputs), n_inputs), dtype=np.intp)
        block[:, np.arange(len(inputs))[:, None], inputs] = np.array(exponents)[:, None]
        blocks.append(block.reshape(len(exponents) * len(inputs), n_inputs))
    indices = np.concatenate(blocks)
    return indices[graded_order(indices)].astype(np.int8)


def graded_order(indices: Array) -> Array:
    """Return the permutation that sorts by total degree, and then by falling exponents."""
    return np.lexsort((*(-indices.T[::-1]), indices.sum(axis=1)))


def term_names(indices: Array, inputs: Sequence[str]) -> Array:
    """Return a name such as "P2(load)*P1(span)" for each term, and "1" for the constant."""
    factors = ([f"P{row[i]}({inputs[i]})" for i in row.nonzero()[0].tolist()] for row in indices)
    return np.array(["*".join(names) or "1" for names in factors], dtype=object)


def _patterns(budget: float, q: float, largest: int, length: int) -> Iterator[tuple[int, ...]]:
    """Yield the falling tuples of positive exponents whose q-th powers fit in `budget`."""
    yield ()
    for first in range(1, largest + 1 if length else 0):
        left = budget - first**q
        if left < -1e-9:
            return
        for rest in _patterns(left, q, first, length - 1):
            yield (first, *rest)


def _arrangements(pattern: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the distinct permutations of `pattern`."""
    if not pattern:
        yield ()
    for first in set(pattern):
        position = pattern.index(first)
        for rest in _arrangements(pattern[:position] + pattern[position + 1 :]):
            yield (first, *rest)
