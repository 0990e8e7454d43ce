"""Least squares and ridge in a polynomial basis, with the analytic leave-one-out error.

Rows stream through in blocks, and one factorisation serves every output. If h is the leverage of
a row and r its residual, a fit without that row misses it by r / (1 - h).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from skpce._typing import Array
from skpce.basis import Basis, row_blocks
from skpce.surrogates._training import Targets

_BLOCK_VALUES = 2**22
# The Gram matrix squares the condition number; past this, leverages lose too many digits.
_MAX_GRAM_CONDITION = 1e8
# A row whose leverage is this close to 1 fixes a coefficient alone, and cannot be left out.
MIN_SLACK = 1e-9
_MAX_CHEAP_SVD = 100
# Ridge penalties to try, for each row of data.
_PENALTIES = np.logspace(-12, 3, 31)


@dataclass(frozen=True)
class LinearFit:
    """A fit to standardised outputs.

    Attributes
    ----------
    coef : ndarray of shape (n_terms, n_outputs)
        Coefficients.
    loo_error : ndarray of shape (n_outputs,)
        Mean squared leave-one-out error; NaN where it is undefined.
    noise : ndarray of shape (n_outputs,)
        Variance of the part of the outputs that the basis does not explain.
    alpha : float
        The ridge penalty.
    spread : dict of ndarray
        What `leverage` needs.
    """

    coef: Array
    loo_error: Array
    noise: Array
    alpha: float
    spread: dict[str, Array]


def leverage(values: Array, spread: dict[str, Array]) -> Array:
    """Return the variance of the fit, in units of the noise, where the basis has `values`."""
    centred = values - spread["mean"][:, None]
    squares = (spread["directions"] @ centred) ** 2
    result = spread["constant"] + spread["variances"] @ squares
    if spread["prior"]:
        # Directions that no row has probed keep the variance of the ridge's prior.
        result += spread["prior"] * np.maximum((centred**2).sum(0) - squares.sum(0), 0)
    return result


def mean_leverage(spread: dict[str, Array]) -> float:
    """Return the mean of `leverage` under the law for which the basis is orthonormal."""
    directions, offset = spread["directions"], -spread["mean"]
    offset[0] += 1
    squares = (directions[:, 1:] ** 2).sum(axis=1) + (directions @ offset) ** 2
    unprobed = max(len(offset) - 1 + offset @ offset - squares.sum(), 0)
    return float(spread["constant"] + spread["variances"] @ squares + spread["prior"] * unprobed)


def fit_linear(basis: Basis, U: Array, targets: Targets, solver: str) -> LinearFit:
    """Fit the basis.

    `solver` is "ols" (least norm if singular), "ridge", "auto" (ols unless singular, else ridge)
    or "best" (whichever has the smaller leave-one-out error).
    """
    rows = _WeightedRows(basis, U, targets)
    fit = None
    # With many rows for each term, a ridge gains too little to pay for a large SVD.
    plain = solver == "best" and len(U) / 5 >= basis.n_terms > _MAX_CHEAP_SVD
    if plain or (solver in ("ols", "auto") and len(U) >= basis.n_terms):
        fit = _fit_by_cholesky(rows)
    return fit or _fit_by_svd(rows, solver)


class _WeightedRows:
    """Blocks of basis values (terms by rows) and outputs, times the roots of the weights."""

    def __init__(self, basis: Basis, U: Array, targets: Targets) -> None:
        self.basis, self.U, self.targets = basis, U, targets
        width = basis.n_terms + targets.values.shape[1]
        self._slices = list(row_blocks(len(U), width, max(_BLOCK_VALUES, basis.n_terms * width)))
        self._only = self._block(self._slices[0]) if len(self._slices) == 1 else None

    def __iter__(self) -> Iterator[tuple[Array, Array, Array]]:
        return (self._only or self._block(rows) for rows in self._slices)

    def _block(self, rows: slice) -> tuple[Array, Array, Array]:
        root = np.sqrt(self.targets.weights[rows])
        values = self.basis.values(self.U[rows])
        values *= root
        return values, root[:, None] * self.targets.values[rows], root


def _error_sums(residuals: Array, slack: Array) -> Array:
    """Return the sums behind the leave-one-out error and the noise, where slack is 1 - h."""
    defined = slack > 0
    squares, inverse = residuals[defined] ** 2, 1 / slack[defined]
    loo = inverse**2 @ squares if defined.all() else np.full(residuals.shape[1], np.nan)
    return np.array([loo, inverse @ squares, np.full_like(loo, defined.sum())])


def _errors(sums: Array, targets: Targets) -> tuple[Array, Array]:
    """Return the leave-one-out error and the noise. With no spare row, nothing is explained."""
    loo, noise, n_defined = sums
    noise = np.divide(noise, n_defined, out=np.ones_like(noise), where=n_defined > 0)
    return loo / len(targets.weights) + targets.scatter, noise + targets.scatter


def _fit_by_cholesky(rows: _WeightedRows) -> LinearFit | None:
    n_terms = rows.basis.n_terms
    gram = np.zeros((n_terms, n_terms), order="F")
    moments = np.zeros((n_terms, rows.targets.values.shape[1]))
    for values, outputs, _ in rows:
        gram = blas.dsyrk(1.0, values.T, beta=1.0, c=gram, trans=1, lower=1, overwrite_c=1)
        moments += values @ outputs
    size = np.sqrt(np.diag(gram))
    if not size.all():
        return None
    gram /= np.outer(size, size)
    magnitudes = np.abs(gram)
    norm = (magnitudes.sum(axis=0) + magnitudes.sum(axis=1)).max() - 1
    factor, failed = lapack.dpotrf(gram, lower=1, overwrite_a=1)
    if failed or lapack.dpocon(factor, norm, uplo="L")[0] < 1 / _MAX_GRAM_CONDITION:
        return None
    whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0] / size
    coef = whiten.T @ (whiten @ moments)
    # One step of refinement wins back the digits that the Gram matrix cost.
    leftover = sum(values @ (outputs - values.T @ coef) for values, outputs, _ in rows)
    coef += whiten.T @ (whiten @ leftover)

    sums = np.zeros((3, coef.shape[1]))
    for values, outputs, _ in rows:
        whitened = blas.dtrmm(1.0, whiten, values.T, side=1, lower=1, trans_a=1)
        slack = 1 - np.einsum("ij,ij->i", whitened, whitened)
        if slack.min() < 1e-5:
            return None
        sums += _error_sums(outputs - values.T @ coef, slack)
    spread = {
        "mean": np.zeros(n_terms),
        "directions": whiten,
        "variances": np.ones(n_terms),
        "constant": np.array(0.0),
        "prior": np.array(0.0),
    }
    return LinearFit(coef, *_errors(sums, rows.targets), 0.0, spread)


def _fit_by_svd(rows: _WeightedRows, solver: str) -> LinearFit:
    n_rows, n_terms = len(rows.U), rows.basis.n_terms
    triangle, rotated = np.empty((0, n_terms)), np.empty((0, rows.targets.values.shape[1]))
    for values, outputs, _ in rows:
        product, triangle = linalg.qr_multiply(
            np.vstack([triangle, values.T]), np.vstack([rotated, outputs]).T, overwrite_a=True
        )
        rotated = product.T
    # The first term is the constant, so the rest of the triangle is that of the centred terms.
    mean = triangle[0] / triangle[0, 0]
    left, singular, directions = np.linalg.svd(triangle[1:], full_matrices=False)
    floor = max(n_rows, n_terms) * np.finfo(float).eps * singular.max(initial=np.sqrt(n_rows))
    kept = singular > floor
    singular, directions = singular[kept], directions[kept]
    projected = left[:, kept].T @ rotated[1:]

    full_rank = len(singular) == n_terms - 1
    alphas = n_rows * _PENALTIES
    if solver == "ols" or (solver == "auto" and full_rank):
        alphas = np.zeros(1)
    elif solver == "best" and full_rank:
        alphas = np.concatenate([[0.0], alphas])

    sums = np.zeros((len(alphas), 3, projected.shape[1]))
    for values, outputs, root in rows:
        scores = (directions @ (values - np.outer(mean, root))).T / singular
        squares = scores**2
        slack = 1 - root**2 / n_rows - squares.sum(axis=1)
        residuals = outputs - scores @ projected
        # What a ridge adds to these is tiny, so their round-off must not stand in for it.
        exact = (slack < MIN_SLACK) | (len(singular) == n_rows - 1)
        slack[exact], residuals[exact] = 0.0, 0.0
        for alpha, total in zip(alphas, sums, strict=True):
            withheld = alpha / (singular**2 + alpha)
            total += _error_sums(
                residuals + scores @ (withheld[:, None] * projected), slack + squares @ withheld
            )
    errors = [_errors(total, rows.targets) for total in sums]
    best = int(np.argmin([np.nan_to_num(loo.mean(), nan=np.inf) for loo, _ in errors]))
    alpha = float(alphas[best])

    variances = 1 / (singular**2 + alpha)
    coef = directions.T @ ((singular * variances)[:, None] * projected)
    coef[0] = -mean[1:] @ coef[1:]
    spread = {
        "mean": mean,
        "directions": directions,
        "variances": variances,
        "constant": np.array(1 / n_rows),
        "prior": np.array(0.0 if full_rank or not alpha else 1 / alpha),
    }
    return LinearFit(coef, *errors[best], alpha, spread)
