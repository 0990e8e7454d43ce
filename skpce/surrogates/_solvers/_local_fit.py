"""The local systems of moving least squares, solved for a block of queries at a time.

Weights span ten orders of magnitude, and grids leave systems singular. So the unknowns are
corrections to the global fit, in coordinates that make the unweighted system the identity:
whatever the nearby runs do not determine stays at its global value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.basis import basis_for, row_blocks
from skpce.gp import Targets
from skpce.surrogates._solvers._least_squares import thin_svd

# The radius lies this far past the last run that it must hold.
_MARGIN = 1.05
# The pull towards the global fit under a finite radius; a run at half the radius weighs 15.
_FLOOR_WEIGHT = 1e-8
# Where the radius must grow, it holds barely enough runs: a stronger pull keeps the fit smooth.
_GROWN_FLOOR_WEIGHT = 0.05
_BLOCK_VALUES = 2**20
_MAX_PRODUCT_VALUES = 2**24


def prepare(
    indices: Array,
    U: Array,
    targets: Targets,
    alpha: float,
    radius: float,
    epsilon: float,
    linear_alpha: float = 0.0,
) -> dict[str, Array]:
    """Return the state of a `LocalFit`, as plain arrays. An infinite `radius` means "auto".

    `alpha` penalises the terms of degree 2 and above, and `linear_alpha` those of degree 1.
    """
    values = basis_for(indices).values(U).T
    design = values * np.sqrt(targets.weights)[:, None]
    n_low = int((indices.sum(axis=1) <= 1).sum())
    # A ridge keeps the higher coefficients in the span of the rows, which may be much smaller.
    span = thin_svd(design[:, n_low:])[2].T
    reduced = np.hstack([design[:, :n_low], design[:, n_low:] @ span])
    ridge = np.sqrt(alpha) * np.eye(reduced.shape[1])[n_low:]
    if linear_alpha:
        ridge = np.vstack([np.sqrt(linear_alpha) * np.eye(reduced.shape[1])[1:n_low], ridge])
    _, singular, directions = thin_svd(np.vstack([reduced, ridge]))
    kept = singular > 1e-10 * singular[0]
    whiten = directions[kept].T / singular[kept]
    to_terms = np.vstack([whiten[:n_low], span @ whiten[n_low:]])
    features = values @ to_terms
    global_coef = features.T @ (targets.weights[:, None] * targets.values)
    penalty = alpha * whiten[n_low:].T @ whiten[n_low:]
    penalty += linear_alpha * whiten[1:n_low].T @ whiten[1:n_low]
    return {
        "indices": indices,
        "runs": U,
        "weights": targets.weights,
        "to_terms": to_terms,
        "features": features,
        "penalty": penalty,
        "global_coef": global_coef,
        "residuals": targets.values - features @ global_coef,
        "alpha": np.array(alpha),
        "radius": np.array(radius),
        "stretch": np.ones(U.shape[1]),
        "epsilon": np.array(epsilon),
    }


@dataclass(frozen=True)
class _Block:
    """The solved systems of some queries. Shapes are (n_queries, ...)."""

    rows: slice
    features: Array
    solution: Array  # The inverse moment matrix times `features`.
    moments: Array
    weights: Array
    ratios: Array  # Squared distance over squared radius.
    squared_radius: Array
    anchor: Array  # The run that sets the radius, or -1 if it is the given one.


class LocalFit:
    """Predictions from the state that `prepare` returns."""

    def __init__(self, state: dict[str, Array]) -> None:
        self._state = state
        self._basis = basis_for(state["indices"])
        self._runs = state["runs"]
        self._features = state["features"]
        self._size = self._features.shape[1]
        self._pull = state["penalty"] @ state["global_coef"]

    def leverages(self) -> Array:
        """Return the leverage of each run in the global fit."""
        return self._state["weights"] * (self._features**2).sum(axis=1)

    def predict(self, U: Array, left_out: Array | None = None) -> tuple[Array, Array]:
        """Return the predictions, and their variance if a run's error grows as its distance**2.

        Query i ignores the run ``left_out[i]``.
        """
        mean = np.empty((len(U), self._pull.shape[1]))
        variance = np.empty(len(U))
        for block in self._solve(U, left_out):
            influence = block.weights * (block.solution @ self._features.T)
            mean[block.rows] = (
                block.features @ self._state["global_coef"]
                + influence @ self._state["residuals"]
                - block.solution @ self._pull
            )
            quadratic = np.einsum("ij,ij->i", block.solution, block.features)
            variance[block.rows] = np.maximum(quadratic, 0) * block.squared_radius**2
        return mean, variance

    def gradient(self, U: Array) -> Array:
        """Return the full derivative, that of the weights included."""
        state = self._state
        runs = self._runs
        gradient = np.empty((len(U), self._pull.shape[1], U.shape[1]))
        for block in self._solve(U):
            queries = U[block.rows]
            steepness = -2 * state["weights"] * (block.ratios + state["epsilon"]) ** -3
            steepness *= (block.ratios < 1) * (block.solution @ self._features.T)
            radius_slope = (
                _MARGIN**2 * (queries - runs[block.anchor]) * (block.anchor >= 0)[:, None]
            )
            for output, residuals in enumerate(state["residuals"].T):
                load = (block.weights * residuals) @ self._features - self._pull[:, output]
                change = np.linalg.solve(block.moments, load[:, :, None])[:, :, 0]
                pulls = steepness * (residuals - change @ self._features.T)
                moved = pulls.sum(axis=1)[:, None] * queries - pulls @ runs
                by_radius = (pulls * block.ratios).sum(axis=1)
                if np.isfinite(state["radius"]):
                    floor_slope = _GROWN_FLOOR_WEIGHT * state["radius"] ** 2 / block.squared_radius
                    by_radius += floor_slope * np.einsum("ij,ij->i", block.solution, change)
                moved -= by_radius[:, None] * radius_slope
                moved *= 2 * state["stretch"] ** 2 / block.squared_radius[:, None]
                coef = change + state["global_coef"][:, output]
                for column in range(U.shape[1]):
                    slopes = self._basis.expand(queries, state["to_terms"], along=column)
                    moved[:, column] += np.einsum("ij,ij->i", slopes, coef)
                gradient[block.rows, output] = moved
        return gradient

    def _solve(self, U: Array, left_out: Array | None = None) -> Iterator[_Block]:
        state = self._state
        n_runs = len(self._runs)
        epsilon = state["epsilon"]
        diagonal = np.arange(self._size)
        for rows in row_blocks(len(U), max(self._size**2, 4 * n_runs), _BLOCK_VALUES):
            squared = cdist(
                U[rows] * state["stretch"], self._runs * state["stretch"], "sqeuclidean"
            )
            squared_radius, anchor = self._radius(squared, left_out is not None)
            ratios = squared / squared_radius[:, None]
            weights = np.maximum(1 / (ratios + epsilon) ** 2 - 1 / (1 + epsilon) ** 2, 0)
            weights *= state["weights"]
            if left_out is not None:
                weights[np.arange(len(weights)), left_out[rows]] = 0.0
            moments = self._moments(weights, len(U))
            floor: Array | float = 1e-13
            if np.isfinite(state["radius"]):
                grown = 1 - state["radius"] ** 2 / squared_radius[:, None]
                floor = _FLOOR_WEIGHT + _GROWN_FLOOR_WEIGHT * grown
            moments[:, diagonal, diagonal] *= 1 + 1e-15
            moments[:, diagonal, diagonal] += floor
            features = self._basis.values(U[rows]).T @ state["to_terms"]
            solution = np.linalg.solve(moments, features[:, :, None])[:, :, 0]
            yield _Block(rows, features, solution, moments, weights, ratios, squared_radius, anchor)

    def _radius(self, squared: Array, leaving_out: bool) -> tuple[Array, Array]:
        """Return each query's squared radius, which is continuous in the query."""
        given = float(self._state["radius"])
        if np.isinf(given):
            anchor = squared.argmax(axis=1)
            given = 0.0
        else:
            needed = min(self._size + leaving_out, squared.shape[1] - 1)
            anchor = np.argpartition(squared, needed, axis=1)[:, needed]
        reach = np.maximum(_MARGIN**2 * squared[np.arange(len(squared)), anchor], 1e-100)
        return np.maximum(reach, given**2), np.where(reach > given**2, anchor, -1)

    def _moments(self, weights: Array, n_queries: int) -> Array:
        """Return features' diag(w) features + penalty for each row w of `weights`."""
        features = self._features
        penalty = self._state["penalty"]
        # The table of products pays off only if many queries share it, and must fit in memory.
        if n_queries < 16 or features.size * self._size / 2 > _MAX_PRODUCT_VALUES:
            rooted = (features * root[:, None] for root in np.sqrt(weights))
            return np.array([matrix.T @ matrix for matrix in rooted]) + penalty
        products, packed_penalty, unpack = self._packed
        packed = weights @ products
        packed += packed_penalty
        return packed.take(unpack, axis=1)

    @cached_property
    def _packed(self) -> tuple[Array, Array, Array]:
        """The upper triangles of the runs' outer products and of the penalty, and their layout."""
        first, second = np.triu_indices(self._size)
        unpack = np.empty((self._size, self._size), dtype=np.intp)
        unpack[first, second] = unpack[second, first] = np.arange(len(first))
        products = self._features[:, first]
        products *= self._features[:, second]
        return products, self._state["penalty"][first, second], unpack
