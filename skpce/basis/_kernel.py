"""Evaluation of orthonormal polynomial bases and expansions.

Values are laid out terms by rows, in blocks that stay in the cache.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from skpce._utils import Array
from skpce.basis._split import GATHER_COST, Split, best_split
from skpce.basis._tables import differentiate, factor_rows, multiply_rows, polynomial_table

_BLOCK_VALUES = 2**17
# Quadratic forms take many short steps, whose overhead outweighs the misses of the cache.
_FORM_VALUES = 2**19
# With fewer rows, splitting the terms costs more than it saves.
_LEAST_SPLIT_ROWS = 256
# BLAS shares longer vectors out among threads, which costs more than it saves.
_MOST_BLOCK_ROWS = 8192
_LINE = 8


def row_blocks(n_rows: int, width: int, n_values: int = _BLOCK_VALUES) -> Iterator[slice]:
    """Yield slices of rows that hold about `n_values` values at `width` values a row."""
    size = max(n_values // max(width, 1), 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))


def hermite_table(U: Array, degree: int) -> Array:
    """Return He_k(u) / sqrt(k!) with shape (degree + 1, n_inputs, n_rows)."""
    return polynomial_table(U, degree, None)


class Basis:
    """The products of orthonormal polynomials with the given exponents.

    Get one from `basis_for`. It is derived from plain arrays, so estimators never store it.

    Parameters
    ----------
    indices : ndarray of shape (n_terms, n_inputs)
        Distinct exponents.
    recurrence : ndarray, optional
        The inputs' families, as `polynomial_table` takes them.
    """

    def __init__(self, indices: Array, recurrence: Array | None = None) -> None:
        self.n_terms = len(indices)
        # A sparse expansion may read few of many inputs.
        self._inputs = np.flatnonzero(indices.any(axis=0))
        self._indices = indices[:, self._inputs]
        self._recurrence = None if recurrence is None else recurrence[:, :, self._inputs]
        self._degree = int(indices.max(initial=0))
        self._factors = factor_rows(self._indices)
        self._n_table = (self._degree + 1) * len(self._inputs)

    def values(self, U: Array) -> Array:
        """Return every term at the rows of U, with shape (n_terms, n_rows)."""
        if len(U) * self.n_terms <= _FORM_VALUES:
            return self._terms(U)
        values = np.empty((self.n_terms, len(U)))
        for rows in self._blocks(U, self.n_terms):
            values[:, rows] = self._terms(U[rows])
        return values

    def expand(self, U: Array, coef: Array, along: int | None = None) -> Array:
        """Return the expansions with `coef` of shape (n_terms, n_outputs) at the rows of U.

        With `along`, return their derivatives along that input.
        """
        result = np.zeros((len(U), coef.shape[1]))
        if along is not None:
            if along not in self._inputs:
                return result
            along = int(np.searchsorted(self._inputs, along))
            coef = coef * (self._indices[:, [along]] > 0)
        if len(U) >= _LEAST_SPLIT_ROWS and self._forms_pay(coef.shape[1]):
            forms = [self._split.quadratic_form(column) for column in coef.T]
            for rows in self._blocks(U, self._split.n_parts, _FORM_VALUES):
                parts = self._parts(U[rows], along)
                for total, form in zip(result[rows].T, forms, strict=True):
                    for light, heavy, matrix in form:
                        total += np.einsum("ij,ij->j", parts[light], matrix @ parts[heavy])
        else:
            for rows in self._blocks(U, self.n_terms):
                result[rows] = self._terms(U[rows], along).T @ coef
        return result

    def _forms_pay(self, n_outputs: int) -> bool:
        return self._degree > 0 and self._split.cost(n_outputs) < 3 * GATHER_COST * self.n_terms

    def _blocks(self, U: Array, width: int, n_values: int = _BLOCK_VALUES) -> Iterator[slice]:
        # Whole cache lines in each row keep all the rows of `_parts` aligned.
        size = n_values // min(max(width, self._n_table, 1), 512)
        return row_blocks(len(U), 1, min(size, _MOST_BLOCK_ROWS) // _LINE * _LINE)

    def _terms(self, U: Array, along: int | None = None) -> Array:
        if not self._degree:
            return np.ones((self.n_terms, len(U)))
        if len(U) < _LEAST_SPLIT_ROWS or len(self._factors) <= 2:
            return multiply_rows(self._table(U, along), self._factors)
        return multiply_rows(self._parts(U, along), self._split.pairs)

    def _parts(self, U: Array, along: int | None) -> Array:
        # Vector instructions are quicker on rows that start on a cache line.
        memory = np.empty(self._split.n_parts * len(U) + _LINE)
        start = -memory.ctypes.data // memory.itemsize % _LINE
        parts = memory[start : start - _LINE].reshape(-1, len(U))
        table = self._table(U, along, parts[: self._n_table].reshape(self._degree + 1, -1, len(U)))
        multiply_rows(table, self._split.products, out=parts[self._n_table :])
        return parts

    def _table(self, U: Array, along: int | None, out: Array | None = None) -> Array:
        if len(self._inputs) < U.shape[1]:
            U = U[:, self._inputs]
        table = polynomial_table(U, self._degree, self._recurrence, out)
        if along is not None:
            recurrence = None if self._recurrence is None else self._recurrence[:, :, [along]]
            table[1:, [along]] = differentiate(table[:, [along]], recurrence)[1:]
        return table

    @cached_property
    def _split(self) -> Split:
        return best_split(self._factors, len(self._inputs), self._n_table)


def basis_for(indices: Array, recurrence: Array | None = None) -> Basis:
    """Return the basis with these exponents and families, reusing the plan of a recent one."""
    families = None if recurrence is None else recurrence.tobytes()
    return _cached_basis(indices.astype(np.uint8).tobytes(), indices.shape, families)


@lru_cache(maxsize=16)
def _cached_basis(exponents: bytes, shape: tuple[int, int], families: bytes | None) -> Basis:
    indices = np.frombuffer(exponents, dtype=np.uint8).reshape(shape)
    return Basis(indices, np.frombuffer(families).reshape(2, -1, shape[1]) if families else None)
