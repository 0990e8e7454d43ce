"""Tables of each input's orthonormal polynomials, and products of their rows.

A `recurrence` of shape (2, n_degrees, n_inputs) holds the a and b of each input's family, in
``b[k+1] p[k+1](u) = (u - a[k]) p[k](u) - b[k] p[k-1](u)``. Inputs have mean 0 and variance 1, so
p[0] = 1 and p[1] = u. None stands for the Hermite family.
"""

import math

import numpy as np
from scipy.linalg import blas

from skpce._utils import Array
from skpce.basis._families import hermite_recurrence

# From this length on, a call for each row costs less than the temporary arrays that it saves.
_LONG_ROW = 2000


def polynomial_table(
    U: Array, degree: int, recurrence: Array | None, out: Array | None = None
) -> Array:
    """Return each input's polynomials, with shape (degree + 1, n_inputs, n_rows)."""
    table = np.empty((degree + 1, *U.T.shape)) if out is None else out
    table[0] = 1.0
    table[1:2] = U.T
    if len(U) >= _LONG_ROW and degree > 1:
        _fill_in_place(table, recurrence)
        return table
    for k in range(1, degree):
        shifted, lower, upper = _recurrence_step(table[1], k, recurrence)
        following = np.multiply(shifted, table[k], out=table[k + 1])
        following -= lower * table[k - 1] if k > 1 else lower
        following *= 1 / upper
    return table


def _fill_in_place(table: Array, recurrence: Array | None) -> None:
    """Run the recurrence for one input at a time, which stays in the fastest cache."""
    for column in range(table.shape[1]):
        p = list(table[:, column])
        a, b = (
            hermite_recurrence(len(p) - 1) if recurrence is None else recurrence[..., column]
        ).tolist()
        for k in range(1, len(p) - 1):
            following = np.multiply(p[1], p[k], out=p[k + 1])
            if a[k]:
                blas.daxpy(p[k], following, a=-a[k])
            blas.daxpy(p[k - 1], following, a=-b[k])
            blas.dscal(1 / b[k + 1], following)


def differentiate(table: Array, recurrence: Array | None) -> Array:
    """Return the derivatives of a `polynomial_table`."""
    slopes = np.zeros_like(table)
    slopes[1:2] = 1.0
    for k in range(1, len(table) - 1):
        shifted, lower, upper = _recurrence_step(table[1], k, recurrence)
        slopes[k + 1] = (table[k] + shifted * slopes[k] - lower * slopes[k - 1]) / upper
    return slopes


def _recurrence_step(
    u: Array, k: int, recurrence: Array | None
) -> tuple[Array, Array | float, Array | float]:
    """Return u - a[k], b[k] and b[k+1]."""
    if recurrence is None:
        return u, math.sqrt(k), math.sqrt(k + 1)
    a, b = recurrence[..., None]
    return u - a[k], b[k], b[k + 1]


def factor_rows(indices: Array) -> Array:
    """Return the rows of a flattened table whose product is each term: (n_factors, n_terms)."""
    terms, inputs = np.nonzero(indices)
    places = np.arange(len(terms)) - np.searchsorted(terms, terms)
    # Row 0 of a table is the constant, which pads the terms with fewer factors.
    rows = np.zeros((places.max(initial=0) + 1, len(indices)), dtype=np.intp)
    rows[places, terms] = indices[terms, inputs].astype(np.intp) * indices.shape[1] + inputs
    return rows


def multiply_rows(table: Array, rows: Array, out: Array | None = None) -> Array:
    """Return the product of the rows of a flattened table that each column of `rows` lists."""
    table = table.reshape(-1, table.shape[-1])
    if table.shape[1] >= _LONG_ROW and len(rows) == 2:
        values = np.empty((rows.shape[1], table.shape[1])) if out is None else out
        factors = list(table)
        for product, first, second in zip(values, *rows.tolist(), strict=True):
            np.multiply(factors[first], factors[second], out=product)
        return values
    # Without a check of the bounds, NumPy writes straight into `out`.
    values = table.take(rows[0], axis=0, out=out, mode="clip")
    for factor in rows[1:]:
        values *= table[factor]
    return values


def quadratic_parts(
    indices: Array, coef: Array, recurrence: Array | None
) -> tuple[float, Array, Array]:
    """Return c, g and H such that an expansion of degree 2 is c + g @ u + u @ H @ u."""
    n_inputs = indices.shape[1]
    degrees = indices.sum(axis=1)
    highest = indices.max(axis=1)
    a, b = np.tile(hermite_recurrence(2)[..., None], n_inputs) if recurrence is None else recurrence
    squares = coef @ (indices == 2) / b[2]
    pairs = indices[degrees > highest].astype(float)
    H = pairs.T * coef[degrees > highest] @ pairs / 2
    np.fill_diagonal(H, squares)
    g = coef[degrees == 1] @ indices[degrees == 1] - a[1] * squares
    return float(coef[degrees == 0].sum() - b[1] @ squares), g, H
