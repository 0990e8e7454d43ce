"""Evaluation of orthonormal Hermite bases and expansions.

Values are laid out terms by rows, in blocks that stay in the cache. Each term is its parent (the
same term without its last input) times one univariate polynomial.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from skpce._typing import Array
from skpce.basis._multi_indices import graded_order

_BLOCK_VALUES = 2**17


def row_blocks(n_rows: int, width: int, n_values: int = _BLOCK_VALUES) -> Iterator[slice]:
    """Yield slices of rows that hold about `n_values` values at `width` values a row."""
    size = max(n_values // max(width, 1), 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))


def hermite_table(U: Array, degree: int) -> Array:
    """Return He_k(u) / sqrt(k!) with shape (degree + 1, n_inputs, n_rows)."""
    table = np.empty((degree + 1, *U.T.shape))
    table[0] = 1.0
    table[1:2] = U.T
    for k in range(1, degree):
        np.multiply(table[1], table[k], out=table[k + 1])
        table[k + 1] -= math.sqrt(k) * table[k - 1]
        table[k + 1] *= 1 / math.sqrt(k + 1)
    return table


class Basis:
    """The products of Hermite polynomials with the given exponents.

    Get one from `basis_for`. It is derived from the exponents, so estimators never store it.

    Parameters
    ----------
    indices : ndarray of shape (n_terms, n_inputs)
        Distinct exponents in graded order. Lowering any exponent of a row gives another row.
    """

    def __init__(self, indices: Array) -> None:
        self.indices = indices
        self.n_terms, self.n_inputs = indices.shape
        self._degree = int(indices.max(initial=0))
        self._position = {row.tobytes(): position for position, row in enumerate(indices)}

    def values(self, U: Array) -> Array:
        """Return every term at the rows of U, with shape (n_terms, n_rows)."""
        values = np.empty((self.n_terms, len(U)))
        for rows in row_blocks(len(U), min(self.n_terms, 512)):
            values[:, rows] = self._products(U[rows])
        return values

    def expand(self, U: Array, coef: Array) -> Array:
        """Return the expansions with `coef` of shape (n_terms, n_outputs) at the rows of U."""
        result = np.empty((len(U), coef.shape[1]))
        if coef.shape[1] == 1 and self.n_inputs > 1 and len(U) >= 256:
            self._contract_halves(U, coef[:, 0], result[:, 0])
        else:
            for rows in row_blocks(len(U), min(self.n_terms, 512)):
                result[rows] = self._products(U[rows]).T @ coef
        return result

    def derivative(self, coef: Array, column: int) -> Array:
        """Return the coefficients, in this basis, of the derivative along input `column`."""
        terms = np.flatnonzero(self.indices[:, column])
        lowered = self.indices[terms]
        lowered[:, column] -= 1
        result = np.zeros_like(coef)
        result[self._find(lowered)] = np.sqrt(self.indices[terms, column, None]) * coef[terms]
        return result

    def _find(self, indices: Array) -> Array:
        return np.array([self._position[row.tobytes()] for row in indices], dtype=np.intp)

    @cached_property
    def _steps(self) -> list[tuple[slice, Array, Array]]:
        """For each total degree: its terms, their parents, and their rows of the table."""
        totals, steps = self.indices.sum(axis=1), []
        for total in range(1, totals[-1] + 1):
            terms = slice(*np.searchsorted(totals, [total, total + 1]))
            parents = self.indices[terms].copy()
            rows = np.arange(len(parents))
            last = self.n_inputs - 1 - (parents[:, ::-1] > 0).argmax(axis=1)
            factors = parents[rows, last] * self.n_inputs + last
            parents[rows, last] = 0
            steps.append((terms, self._find(parents), factors))
        return steps

    def _products(self, U: Array) -> Array:
        table = hermite_table(U, self._degree).reshape(-1, len(U))
        values = np.empty((self.n_terms, len(U)))
        values[0] = 1.0
        for terms, parents, factors in self._steps:
            np.multiply(values[parents], table[factors], out=values[terms])
        return values

    @cached_property
    def _halves(self) -> list[tuple["Basis", Array]]:
        """For each half of the inputs: its basis, and the position there of each term."""
        halves = []
        for part in np.hsplit(self.indices, [self.n_inputs // 2]):
            distinct = np.unique(part, axis=0)
            basis = Basis(distinct[graded_order(distinct)])
            halves.append((basis, basis._find(part)))
        return halves

    def _contract_halves(self, U: Array, coef: Array, out: Array) -> None:
        """Evaluate left' C right, which forms only the terms of each half of the inputs.

        Left terms of one degree pair with a leading run of the right terms, so C is kept as one
        dense block for each degree.
        """
        (left, left_position), (right, right_position) = self._halves
        blocks = []
        for terms in [slice(0, 1), *(step[0] for step in left._steps)]:
            inside = (left_position >= terms.start) & (left_position < terms.stop)
            block = np.zeros((terms.stop - terms.start, right_position[inside].max() + 1))
            block[left_position[inside] - terms.start, right_position[inside]] = coef[inside]
            blocks.append((terms, block))
        for rows in row_blocks(len(U), min(left.n_terms + right.n_terms, 512)):
            left_values = left._products(U[rows, : left.n_inputs])
            right_values = right._products(U[rows, left.n_inputs :])
            partial = np.empty_like(left_values)
            for terms, block in blocks:
                np.dot(block, right_values[: block.shape[1]], out=partial[terms])
            out[rows] = np.einsum("ij,ij->j", left_values, partial)


def basis_for(indices: Array) -> Basis:
    """Return the basis with these exponents, reusing the plan of a recent one."""
    return _cached_basis(indices.astype(np.uint8).tobytes(), indices.shape)


@lru_cache(maxsize=16)
def _cached_basis(exponents: bytes, shape: tuple[int, ...]) -> Basis:
    return Basis(np.frombuffer(exponents, dtype=np.uint8).reshape(shape).astype(np.intp))
