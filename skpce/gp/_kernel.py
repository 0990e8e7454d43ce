"""The covariance function: random polynomial terms plus a Matern residual.

With d coordinates c, z = c * exp(trend scales) and P = z.z' / d, the covariance is a weighted sum
of these groups, each with a variance of its own:

- a constant, and the linear terms c.c' / d;
- for each degree k from 2: all terms P**k, and the pure terms (z**k).(z'**k) / d;
- the bowl |z|**2 |z'|**2 / d**2, a curvature that all coordinates share;
- the residual, with a length for each coordinate.
"""

import math
from collections.abc import Callable

import numpy as np

from skpce._utils import Array

_CONSTANT_VARIANCE = 10.0


class Kernel:
    """The covariance for given log-parameters.

    Parameters
    ----------
    parameters : ndarray
        In order: the residual's variance and overall roughness, its roughness along each
        coordinate, the trend's scale along each, and the variances of the trend's groups.
    n_inputs, degree : int
        The number of coordinates, and the degree of the trend.
    nu : {1.5, 2.5, inf}
        The smoothness of the residual. At infinity it is Gaussian, with the curvature of 2.5.
    """

    def __init__(self, parameters: Array, n_inputs: int, degree: int, nu: float) -> None:
        self._n = max(n_inputs, 1)
        self._nu = nu
        values = np.exp(parameters)
        self._residual = values[0]
        self._roughness = values[1] * values[2 : 2 + n_inputs] * math.sqrt(5 / self._n)
        self._scales = values[2 + n_inputs : 2 + 2 * n_inputs]
        groups = values[2 + 2 * n_inputs :]
        self._linear = groups[0] if degree >= 1 else 0.0
        self._bowl = groups[1] if degree >= 2 else 0.0
        # From degree 2 on, each has a variance for all its terms, and one for its pure powers.
        self._mixed = groups[2::2]
        self._pure = groups[3::2]

    @property
    def inverse_lengths(self) -> Array:
        """One over the residual's length along each coordinate, as scikit-learn defines it."""
        return self._roughness / math.sqrt(5 if self._nu == 2.5 else 3)

    @staticmethod
    def count(n_inputs: int, degree: int) -> int:
        """Return the number of parameters."""
        return 4 + 2 * n_inputs + 2 * max(degree - 1, 0)

    def __call__(self, A: Array, B: Array) -> Array:
        """Return the covariances between the rows of A and those of B."""
        distance = self._distance(A, B)
        if self._nu != 2.5:
            K = self._radial(distance)[0]
        else:
            # Studies spend their time here, so it is done in place.
            K = distance * (self._residual / 3)
            K += self._residual
            K *= distance
            K += self._residual
            K *= np.exp(np.negative(distance, out=distance), out=distance)
        K += self._features(A) @ self._features(B).T
        if len(self._mixed):
            P = (A * (self._scales**2 / self._n)) @ B.T
            K += self._mixed_terms(P, out=distance)
        return K

    def diagonal(self, A: Array) -> Array:
        """Return the variance at each row."""
        P = ((A * self._scales) ** 2).sum(axis=1) / self._n
        mixed = self._mixed_terms(P) if len(self._mixed) else 0.0
        return self._residual + (self._features(A) ** 2).sum(axis=1) + mixed

    def with_derivative(self, C: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(C, C), and the map from a symmetric G to the gradient of sum(G * K)."""
        residual, slope = self._radial(self._distance(C, C))
        Z, features = C * self._scales, self._features(C)
        P = Z @ Z.T / self._n
        K = residual + features @ features.T
        if len(self._mixed):
            K += self._mixed_terms(P)

        def gradient(G: Array) -> Array:
            d, S, R = C.shape[1], G * slope, C * self._roughness
            by_roughness = -2 / 3 * (S.sum(axis=1) @ R**2 - ((S @ R) * R).sum(axis=0))
            pulled = G @ features
            by_feature = (pulled * features).sum(axis=0)
            by_scale = 4 * math.sqrt(self._bowl) / self._n * (pulled[:, 1] @ Z**2)
            by_group = [by_feature[2 : 2 + d].sum(), by_feature[1]]
            power = G * P
            for k, variance in enumerate(self._mixed, start=2):
                by_input = variance / self._n * ((power @ Z) * Z).sum(axis=0)
                by_pure = by_feature[2 + (k - 1) * d : 2 + k * d]
                by_scale += 2 * k * (by_input + by_pure)
                by_group += [by_input.sum(), by_pure.sum()]
                power *= P
            overall = [np.vdot(G, residual), by_roughness.sum()]
            return np.concatenate([overall, by_roughness, by_scale, by_group])

        return K, gradient

    def slope(self, A: Array, B: Array, coef: Array) -> Array:
        """Return the gradient of ``self(A, B) @ coef`` at each row of A.

        `coef` is a vector, or has a row for each row of A.
        """
        d, pull = A.shape[1], self._radial(self._distance(A, B))[1] * (coef / -3)
        slope = (pull.sum(axis=1)[:, None] * A - pull @ B) * self._roughness**2
        load, Z = coef @ self._features(B), A * self._scales
        slope += math.sqrt(self._linear / self._n) * load[..., 2 : 2 + d]
        along_z = 2 * math.sqrt(self._bowl) / self._n * load[..., 1:2] * Z
        P = Z @ (B * self._scales).T / self._n
        for k, (mixed, pure) in enumerate(zip(self._mixed, self._pure, strict=True), start=2):
            along_z += k * mixed / self._n * (P ** (k - 1) * coef) @ (B * self._scales)
            along_z += (
                k
                * math.sqrt(pure / self._n)
                * Z ** (k - 1)
                * load[..., 2 + (k - 1) * d : 2 + k * d]
            )
        return slope + along_z * self._scales

    def _radial(self, distance: Array) -> tuple[Array, Array]:
        """Return the residual's covariance, and -6 times its derivative by the squared distance."""
        if self._nu == np.inf:
            # Subnormal numbers would slow the factorisation down many times.
            gaussian = self._residual * np.exp(np.maximum(distance**2 / -6, -100.0))
            return gaussian, gaussian
        decay = self._residual * np.exp(-distance)
        linear = decay * (1 + distance)
        return (
            (linear, 3 * decay) if self._nu == 1.5 else (linear + decay * distance**2 / 3, linear)
        )

    def _distance(self, A: Array, B: Array) -> Array:
        A, B = A * self._roughness, B * self._roughness
        squared = A @ (-2 * B.T)
        squared += (A**2).sum(axis=1)[:, None]
        squared += (B**2).sum(axis=1)
        return np.sqrt(np.abs(squared, out=squared), out=squared)

    def _features(self, C: Array) -> Array:
        """Return the constant, the bowl, the linear and the pure terms, times their deviations."""
        Z = C * self._scales
        columns = [
            np.full(len(C), math.sqrt(_CONSTANT_VARIANCE)),
            math.sqrt(self._bowl) / self._n * (Z * Z).sum(axis=1),
            math.sqrt(self._linear / self._n) * C,
        ]
        power = Z
        for variance in self._pure:
            power = power * Z
            columns.append(math.sqrt(variance / self._n) * power)
        return np.column_stack(columns)

    def _mixed_terms(self, P: Array, out: Array | None = None) -> Array:
        """Return the sum over k of each variance times P**k."""
        total = np.multiply(P, self._mixed[-1], out=out)
        for variance in self._mixed[-2::-1]:
            total += variance
            total *= P
        total *= P
        return total
