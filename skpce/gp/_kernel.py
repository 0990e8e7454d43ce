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
from scipy.linalg import lapack

from skpce._utils import Array

_CONSTANT_VARIANCE = 10.0
# Shares of the diagonal that are added in turn, until a covariance matrix can be factorised.
_JITTERS = (1e-12 * 100.0 ** np.arange(7)).tolist()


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
        # Arithmetic on a few numbers is quicker in Python's floats than in NumPy's.
        self._residual = float(values[0])
        self._roughness = values[1] * values[2 : 2 + n_inputs] * math.sqrt(5 / self._n)
        self._scales = values[2 + n_inputs : 2 + 2 * n_inputs]
        groups = values[2 + 2 * n_inputs :].tolist()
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
        K += np.matmul(self._features(A), self._features(B).T, out=distance)
        if self._mixed:
            P = A @ (B * (self._scales**2 / self._n)).T
            K += self._mixed_terms(P, out=distance)
        return K

    def diagonal(self, A: Array) -> Array:
        """Return the variance at each row."""
        features = self._features(A)
        variance = self._residual + np.einsum("ij,ij->i", features, features)
        if self._mixed:
            variance += self._mixed_terms(A**2 @ (self._scales**2 / self._n))
        return variance

    def with_derivative(self, C: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(C, C), and the map from a symmetric G to the gradient of sum(G * K)."""
        R = C * self._roughness
        products = R @ R.T
        squares = products.diagonal()
        distance = np.sqrt(np.abs(squares + squares[:, None] - 2 * products))
        residual, slope = self._radial(distance)
        Z = C * self._scales
        features = self._features(C)
        P = Z @ Z.T / self._n
        K = residual + features @ features.T
        if self._mixed:
            K += self._mixed_terms(P)

        def gradient(G: Array) -> Array:
            d = C.shape[1]
            S = G * slope
            by_roughness = -2 / 3 * (S.sum(axis=1) @ R**2 - np.einsum("ij,ij->j", S @ R, R))
            pulled = G @ features
            by_feature = np.einsum("ij,ij->j", pulled, features)
            # The columns of the features are the constant, the bowl, and then d for each power.
            by_power = by_feature[2:].reshape(len(self._pure) + 1, d)
            by_scale = 4 * math.sqrt(self._bowl) / self._n * (pulled[:, 1] @ Z**2)
            power_totals = by_power.sum(axis=1)
            by_group = [power_totals[0], by_feature[1]]
            power = G
            for k, variance in enumerate(self._mixed, start=2):
                power = power * P
                by_input = variance / self._n * np.einsum("ij,ij->j", power @ Z, Z)
                by_scale += 2 * k * (by_input + by_power[k - 1])
                by_group += [by_input.sum(), power_totals[k - 1]]
            overall = [np.vdot(G, residual), by_roughness.sum()]
            return np.concatenate([overall, by_roughness, by_scale, by_group])

        return K, gradient

    def slope(self, A: Array, B: Array, coef: Array) -> Array:
        """Return the gradient of ``self(A, B) @ coef`` at each row of A.

        `coef` is a vector, or has a row for each row of A.
        """
        d = A.shape[1]
        pull = self._radial(self._distance(A, B))[1] * (coef / -3)
        slope = (pull.sum(axis=1)[:, None] * A - pull @ B) * self._roughness**2
        load = coef @ self._features(B)
        Z = A * self._scales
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
        """Return the distances in the residual's lengths, by |a - b|**2 = a.a - 2 a.b + b.b."""
        d = A.shape[1]
        # Two further coordinates let one matrix product add the three terms.
        left = np.empty((d + 2, len(A)))
        right = np.empty((d + 2, len(B)))
        for columns, points in ((left, A), (right, B)):
            np.multiply(points.T, self._roughness[:, None], out=columns[:d])
        left[d] = np.einsum("ij,ij->j", left[:d], left[:d])
        left[d + 1] = right[d] = 1.0
        right[d + 1] = np.einsum("ij,ij->j", right[:d], right[:d])
        right[:d] *= -2
        squared = left.T @ right
        return np.sqrt(np.abs(squared, out=squared), out=squared)

    def _features(self, C: Array) -> Array:
        """Return the constant, the bowl, the linear and the pure terms, times their deviations."""
        d = C.shape[1]
        # NumPy is far quicker along long rows, so each term is a row until the end.
        terms = np.empty((2 + d * (len(self._pure) + 1), len(C)))
        terms[2 : 2 + d] = C.T
        Z = terms[2 : 2 + d] * self._scales[:, None]
        terms[0] = math.sqrt(_CONSTANT_VARIANCE)
        terms[1] = math.sqrt(self._bowl) / self._n * np.einsum("ij,ij->j", Z, Z)
        terms[2 : 2 + d] *= math.sqrt(self._linear / self._n)
        power = Z
        for k, variance in enumerate(self._pure, start=1):
            power = power * Z
            np.multiply(
                power, math.sqrt(variance / self._n), out=terms[2 + k * d : 2 + (k + 1) * d]
            )
        return terms.T

    def _mixed_terms(self, P: Array, out: Array | None = None) -> Array:
        """Return the sum over k of each variance times P**k."""
        total = np.multiply(P, self._mixed[-1], out=out)
        for variance in self._mixed[-2::-1]:
            total += variance
            total *= P
        total *= P
        return total


def factorise(K: Array, noise: Array) -> Array:
    """Return the lower Cholesky factor of K plus the rows' noise. K gets that noise in place."""
    diagonal = K.diagonal() + noise
    for jitter in _JITTERS:
        K.flat[:: len(K) + 1] = diagonal * (1 + jitter)
        # K is symmetric, and its transpose is in the order that LAPACK needs.
        factor, failed = lapack.dpotrf(K.T, lower=1)
        if not failed:
            break
    return factor


def inverse_from(factor: Array) -> Array:
    """Return the inverse of a matrix from its lower Cholesky factor, which this overwrites."""
    whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    return whiten.T @ whiten
