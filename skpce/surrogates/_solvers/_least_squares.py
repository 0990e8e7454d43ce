"""Least squares and ridge in a polynomial basis, with the analytic leave-one-out error.

Rows stream through in blocks, and one factorisation serves every output. If h is the leverage of
a row and r its residual, a fit without that row misses it by r / (1 - h).
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from skpce._utils import Array
from skpce.basis import Basis, row_blocks
from skpce.gp import Targets

_BLOCK_VALUES = 2**22
# So many blocks are kept between passes; more are computed again, to bound the memory.
_KEPT_BLOCKS = 3
# The Gram matrix squares the condition number. Past the first of these, or with less slack than
# the third, leverages lose too many digits; up to the second, a second factorisation mends that.
_FAIR_CONDITION = 1e8
_WORST_CONDITION = 1e13
_FAIR_SLACK = 1e-5
# A row whose leverage is this close to 1 fixes a coefficient alone, and cannot be left out.
MIN_SLACK = 1e-9
_MAX_CHEAP_SVD = 100
# With five rows for each term and a condition number below this, a ridge gains next to nothing.
_EASY_CONDITION = 1e4
# Eigenvalues of the Gram matrix are accurate down to this share of the largest.
_LEAST_EIGENVALUE = 1e-11
# Only an error below this can gain from a smaller penalty than those eigenvalues allow.
_NEARLY_EXACT = 1e-7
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
    residuals, slack : ndarray of shape (n_rows, n_outputs) and (n_rows,)
        The rows' residuals, times the roots of their weights, and 1 less their leverages.
    """

    coef: Array
    loo_error: Array
    noise: Array
    alpha: float
    spread: dict[str, Array]
    residuals: Array
    slack: Array


def fit_linear(
    basis: Basis,
    U: Array,
    targets: Targets,
    solver: str,
    sizes: Array | None = None,
    caution: float = 0.0,
) -> LinearFit:
    """Fit the basis.

    `solver` is "ols" (least norm if singular), "ridge", "auto" (ols unless singular, else ridge)
    or "best" (whichever has the smaller leave-one-out error). A ridge expects coefficients in
    proportion to `sizes`, of which the first is 1. In choosing its penalty, the log of the error is
    charged `caution` for each degree of freedom a row.
    """
    rows = _WeightedRows(basis, U, targets, sizes)
    fit = None
    is_large = basis.n_terms > _MAX_CHEAP_SVD
    if solver in ("ols", "auto") and len(U) >= basis.n_terms:
        fit = _fit_by_cholesky(rows, _WORST_CONDITION)
    elif solver == "best" and is_large and len(U) >= 5 * basis.n_terms:
        fit = _fit_by_cholesky(rows, _FAIR_CONDITION if sizes is None else _EASY_CONDITION)
    if fit is None and solver in ("best", "ridge") and is_large and len(U) > basis.n_terms:
        fit = _fit_by_eigenvalues(rows, caution)
    return fit or _fit_by_svd(rows, solver, caution)


class _WeightedRows:
    """Blocks of basis values (terms by rows) and outputs, times the roots of the weights."""

    def __init__(self, basis: Basis, U: Array, targets: Targets, sizes: Array | None) -> None:
        self.basis = basis
        self.U = U
        self.targets = targets
        self.sizes = sizes
        width = basis.n_terms + targets.values.shape[1]
        self._slices = list(row_blocks(len(U), width, max(_BLOCK_VALUES, basis.n_terms * width)))
        self._blocks = self.reusable(lambda: map(self._block, self._slices))

    def __iter__(self) -> Iterator[tuple[Array, Array, Array]]:
        return iter(self._blocks())

    def reusable(self, blocks: Callable[[], Iterable[Any]]) -> Callable[[], Iterable[Any]]:
        """Return a source of the same blocks, which keeps them if they are few."""
        return list(blocks()).copy if len(self._slices) <= _KEPT_BLOCKS else blocks

    @cached_property
    def gram(self) -> Array:
        """The lower triangle of the terms' products."""
        return _gram(values for values, _, _ in self)

    @cached_property
    def moments(self) -> Array:
        """The products of the terms and the outputs."""
        return np.asarray(sum(values @ outputs for values, outputs, _ in self))

    def result(
        self, coef: Array, alpha: float, spread: dict[str, Array], residuals: Array, slack: Array
    ) -> LinearFit:
        """Return the fit, with the coefficients of the unscaled terms."""
        if self.sizes is not None:
            coef = coef * self.sizes[:, None]
            spread = {**spread, "sizes": self.sizes}
        defined = slack > 0
        scatter = self.targets.scatter
        squares = residuals[defined] ** 2
        inverse = 1 / slack[defined]
        loo = inverse**2 @ squares / len(slack) if defined.all() else np.nan
        # With no spare row, nothing is explained.
        noise = inverse @ squares / defined.sum() if defined.any() else 1.0
        return LinearFit(coef, loo + scatter, noise + scatter, alpha, spread, residuals, slack)

    def _block(self, rows: slice) -> tuple[Array, Array, Array]:
        root = np.sqrt(self.targets.weights[rows])
        values = self.basis.values(self.U[rows])
        if (root != 1).any():
            values *= root
        if self.sizes is not None:
            values *= self.sizes[:, None]
        return values, root[:, None] * self.targets.values[rows], root


def _gram(blocks: Iterable[Array]) -> Array:
    gram = None
    for values in blocks:
        gram = blas.dsyrk(1.0, values.T, beta=1.0, c=gram, trans=1, lower=1, overwrite_c=1)
    return np.asarray(gram)


def _inverse_factor(gram: Array, most_condition: float) -> tuple[Array, float] | None:
    """Return the inverse of the Cholesky factor, and the condition number if it is low enough."""
    size = np.sqrt(np.diag(gram))
    if not size.all():
        return None
    gram = gram / np.outer(size, size).T
    magnitudes = np.abs(gram)
    norm = (magnitudes.sum(axis=0) + magnitudes.sum(axis=1)).max() - 1
    factor, failed = lapack.dpotrf(gram, lower=1, overwrite_a=1)
    if failed or (inverse := lapack.dpocon(factor, norm, uplo="L")[0]) * most_condition < 1:
        return None
    return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0] / size, 1 / inverse


def _times(whiten: Array, values: Array) -> Array:
    return blas.dtrmm(1.0, whiten, values.T, side=1, lower=1, trans_a=1).T


def _slack(blocks: Iterable[Array]) -> Array:
    return 1 - np.concatenate([np.einsum("ij,ij->j", block, block) for block in blocks])


def _fit_by_cholesky(rows: _WeightedRows, most_condition: float) -> LinearFit | None:
    if (factorised := _inverse_factor(rows.gram, most_condition)) is None:
        return None
    first, condition = factorised
    whitened = rows.reusable(lambda: (_times(first, values) for values, _, _ in rows))
    whiten = first
    slack = _slack(whitened())
    n_refinements = 1
    if condition > _FAIR_CONDITION or slack.min() < _FAIR_SLACK:
        # This is CholeskyQR2: the whitened terms are nearly orthonormal, and factorise accurately.
        if most_condition < _WORST_CONDITION or not (
            again := _inverse_factor(_gram(whitened()), 1e3)
        ):
            return None
        slack = _slack(_times(again[0], block) for block in whitened())
        whiten = again[0] @ first
        n_refinements = 3
        slack[slack < MIN_SLACK] = 0.0
    coef = whiten.T @ (whiten @ rows.moments)
    # Refinement wins back the digits that the Gram matrix cost.
    for _ in range(n_refinements):
        leftover = sum(values @ (outputs - values.T @ coef) for values, outputs, _ in rows)
        coef += whiten.T @ (whiten @ leftover)
    spread = {
        "mean": np.zeros(len(coef)),
        "directions": whiten,
        "variances": np.ones(len(coef)),
        "constant": np.array(0.0),
        "prior": np.array(0.0),
    }
    residuals = np.vstack([outputs - values.T @ coef for values, outputs, _ in rows])
    return rows.result(coef, 0.0, spread, residuals, slack)


class _Spectrum(NamedTuple):
    """The terms' means, the SVD of the centred terms, and the outputs along its left vectors."""

    mean: Array
    singular: Array
    directions: Array
    projected: Array


def _fit_by_eigenvalues(rows: _WeightedRows, caution: float) -> LinearFit | None:
    """Fit a ridge, quicker than by the SVD; None if it wants less penalty than that resolves."""
    mean = rows.gram[:, 0] / rows.gram[0, 0]
    values, vectors = np.linalg.eigh(rows.gram - np.outer(rows.gram[:, 0], mean))
    floor = _LEAST_EIGENVALUE * values[-1]
    kept = values > floor / 1e3
    singular = np.sqrt(values[kept])
    directions = vectors[:, kept].T
    projected = directions @ (rows.moments - np.outer(mean, rows.moments[0])) / singular[:, None]
    alphas = len(rows.U) * _PENALTIES
    # The least eigenvalue is that of the constant.
    alphas = alphas[alphas + values[1] > floor]
    if not len(alphas):
        return None
    fit = _best_ridge(
        rows, _Spectrum(mean, singular, directions, projected), alphas, caution, exact=False
    )
    return fit if fit.alpha > alphas[0] or fit.loo_error.min() > _NEARLY_EXACT else None


def _fit_by_svd(rows: _WeightedRows, solver: str, caution: float) -> LinearFit:
    n_rows = len(rows.U)
    n_terms = rows.basis.n_terms
    triangle = np.empty((0, n_terms))
    rotated = np.empty((0, rows.targets.values.shape[1]))
    for values, outputs, _ in rows:
        product, triangle = linalg.qr_multiply(
            np.vstack([triangle, values.T]), np.vstack([rotated, outputs]).T, overwrite_a=True
        )
        rotated = product.T
    # The first term is the constant, so the rest of the triangle is that of the centred terms.
    mean = triangle[0] / triangle[0, 0]
    left, singular, directions = thin_svd(triangle[1:])
    floor = max(n_rows, n_terms) * np.finfo(float).eps * singular.max(initial=np.sqrt(n_rows))
    kept = singular > floor
    spectrum = _Spectrum(mean, singular[kept], directions[kept], left[:, kept].T @ rotated[1:])

    full_rank = kept.sum() == n_terms - 1
    alphas = n_rows * _PENALTIES
    if solver == "ols" or (solver == "auto" and full_rank):
        alphas = np.zeros(1)
    elif solver == "best" and full_rank:
        alphas = np.concatenate([[0.0], alphas])
    return _best_ridge(rows, spectrum, alphas, caution, exact=True)


def _best_ridge(
    rows: _WeightedRows, spectrum: _Spectrum, alphas: Array, caution: float, *, exact: bool
) -> LinearFit:
    """Fit with the penalty of least leave-one-out error. An `exact` spectrum is the SVD's."""
    mean, singular, directions, projected = spectrum
    n_rows = len(rows.U)

    def unpenalised() -> Iterator[tuple[Array, Array, Array]]:
        for values, outputs, root in rows:
            scores = (directions @ (values - np.outer(mean, root))).T / singular
            slack = 1 - root**2 / n_rows - np.einsum("ij,ij->i", scores, scores)
            residuals = outputs - scores @ projected
            # What a ridge adds to these is tiny, so their round-off must not stand in for it.
            fixed = exact & ((slack < MIN_SLACK) | (len(singular) == n_rows - 1))
            slack[fixed] = 0.0
            residuals[fixed] = 0.0
            yield scores, residuals, slack

    def penalised(block: tuple[Array, Array, Array], penalties: Array) -> tuple[Array, Array]:
        """Return the residuals and the slack, with the penalties along the second axis."""
        scores, residuals, slack = block
        withheld = penalties / np.add.outer(singular**2, penalties)
        added = np.tensordot(scores, withheld[:, :, None] * projected[:, None], axes=1)
        return residuals[:, None] + added, slack[:, None] + scores**2 @ withheld

    blocks = rows.reusable(unpenalised)
    errors = np.zeros(len(alphas))
    for block in blocks() if len(alphas) > 1 else ():
        for some in row_blocks(len(alphas), block[1].size, _BLOCK_VALUES):
            residuals, slack = penalised(block, alphas[some])
            squares = (residuals**2).sum(axis=2)
            errors[some] += np.divide(
                squares, slack**2, out=np.full_like(slack, np.inf), where=slack > 0
            ).sum(axis=0)
    freedom = (singular**2 / np.add.outer(alphas, singular**2)).sum(axis=1)
    errors *= np.exp(caution * freedom / n_rows)
    best = alphas[[errors.argmin()]]
    residuals, slack = (
        np.concatenate(part)[:, 0]
        for part in zip(*(penalised(block, best) for block in blocks()), strict=True)
    )

    alpha = float(best[0])
    variances = 1 / (singular**2 + alpha)
    coef = directions.T @ ((singular * variances)[:, None] * projected)
    coef[0] = -mean[1:] @ coef[1:]
    spread = {
        "mean": mean,
        "directions": directions,
        "variances": variances,
        "constant": np.array(1 / n_rows),
        "prior": np.array(0.0 if len(singular) == len(mean) - 1 or not alpha else 1 / alpha),
    }
    return rows.result(coef, alpha, spread, residuals, slack)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the SVD without its null vectors, by a slower driver if the quick one fails."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
