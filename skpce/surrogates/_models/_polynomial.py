"""A fitted expansion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.basis import basis_for, quadratic_parts, row_blocks
from skpce.distributions import Coordinates
from skpce.surrogates._models._leverage import leverage_beyond
from skpce.surrogates._models._model import Model

_BLOCK_VALUES = 2**20
# A block of so many rows stays in the cache, and repays rewriting a quadratic.
_QUADRATIC_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Polynomial(Model):
    """Coefficients of orthonormal terms.

    Attributes
    ----------
    coordinates : Coordinates
        The polynomials' arguments.
    recurrence : ndarray or None
        Their families; None is Hermite's.
    indices, coef : ndarray of shape (n_terms, n_coordinates) and (n_terms, n_outputs)
        The exponents and the coefficients.
    residual_variance, spread, alpha
        As in `LinearFit`.
    reach : float
        The greatest leverage of a training row.
    """

    coordinates: Coordinates
    recurrence: Array | None
    indices: Array
    coef: Array
    residual_variance: Array
    spread: dict[str, Array]
    alpha: float
    reach: float = np.inf

    @property
    def noise(self) -> Array:
        """The variance that the terms do not explain."""
        return self.residual_variance

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances."""
        if return_variance:
            return self.predict_with_excess(X, True)[:2]
        if len(X) >= _QUADRATIC_ROWS and self._is_quadratic_in(X):
            return self._quadratic(X), None
        return basis_for(self.indices, self.recurrence).expand(self.coordinates(X), self.coef), None

    def predict_with_excess(self, X: Array, return_variance: bool) -> tuple[Array, Any, Array]:
        """Return also the variance that comes of a leverage beyond `reach`."""
        basis = basis_for(self.indices, self.recurrence)
        U = self.coordinates(X)
        is_screened = not return_variance and len(U) * basis.n_terms > _BLOCK_VALUES
        gauge = leverage_beyond(self.reach if is_screened else 0.0, self.spread)
        blocks = row_blocks(len(U), basis.n_terms, _BLOCK_VALUES)
        leverages = np.concatenate([gauge(basis.values(U[rows])) for rows in blocks])
        excess = np.outer(np.maximum(leverages - self.reach, 0), self.noise)
        variance = np.outer(1 + leverages, self.noise) if return_variance else None
        return basis.expand(U, self.coef), variance, excess

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        basis = basis_for(self.indices, self.recurrence)
        U = self.coordinates(X)
        gradient = np.empty((len(U), self.coef.shape[1], U.shape[1]))
        for column in range(U.shape[1]):
            gradient[:, :, column] = basis.expand(U, self.coef, along=column)
        return self.coordinates.pull(gradient, X)

    def _is_quadratic_in(self, X: Array) -> bool:
        is_alone = self.coef.shape[1] == 1
        is_dense = 8 * len(self.indices) > X.shape[1] ** 2
        return (
            is_alone
            and is_dense
            and self.coordinates.is_affine
            and self.indices.sum(axis=1).max() == 2
        )

    def _quadratic(self, X: Array) -> Array:
        """Predict from Taylor's formula, which is exact, and needs no table and no transposing."""
        center = X[0].copy()
        center[self.coordinates.columns] = self.coordinates.center
        constant, slopes, curvatures = quadratic_parts(
            self.indices, self.coef[:, 0], self.recurrence
        )
        to_coordinates = self.coordinates.pull(np.eye(len(slopes))[None], center[None])[0]
        slopes = slopes @ to_coordinates
        curvatures = to_coordinates.T @ curvatures @ to_coordinates
        mean = np.empty(len(X))
        centers = np.tile(center, (_QUADRATIC_ROWS, 1))
        for rows in row_blocks(len(X), 1, _QUADRATIC_ROWS):
            offsets = X[rows] - centers[: len(mean[rows])]
            mean[rows] = offsets @ slopes + np.einsum("ij,ij->i", offsets @ curvatures, offsets)
        return mean[:, None] + constant
