"""The covariance of a polynomial chaos whose coefficients are random, plus a Matern residual.

Let k[i] be the covariance of a function of input i alone, with a variance for each of its features.
The whole covariance is

    constant + sum(a[i] * k[i]) + b * prod(1 + t[i] * k[i]) + Matern.

The product holds every interaction of every degree, without listing one. The Matern term follows
what lies oblique to the inputs, such as a kink between two modes.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.surrogates._emulator._features import (
    N_COSINES,
    N_MINOR_POLYNOMIALS,
    N_POLYNOMIALS,
    Features,
)
from skpce.surrogates._emulator._prior import ByInput, Overall, Parameters

_CONSTANT = 10.0
_DEGREES = np.arange(1, N_POLYNOMIALS + 1)
_LOG_FACTORIALS = special.gammaln(_DEGREES + 1)
_SIGNS = (-1.0) ** _DEGREES
# A step has cosines whose variance falls with the square of their order, and a kink with the fourth
# power.
_COSINE_SHARES = special.softmax(-2.5 * np.log(np.arange(1, N_COSINES + 1)))
# Covariances are computed in blocks of about this many, which fit the processor's cache.
_BLOCK_VALUES = 2**15


class ChaosKernel:
    """The covariance for given `parameters`. The inputs that `is_major` marks may interact."""

    def __init__(self, parameters: Parameters, is_major: Array) -> None:
        own, overall, ridges = parameters
        self._is_major = is_major
        self._factorial = np.exp(overall.factorial)
        logs = np.outer(own.growth, _DEGREES) + np.outer(own.parity, _SIGNS)
        logs -= self._factorial * _LOG_FACTORIALS
        self._shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        self._shares /= self._shares.sum(axis=1, keepdims=True)
        spectra = np.hstack([self._shares, np.outer(np.exp(own.roughness), _COSINE_SHARES)])
        main_effects = np.exp(own.main_effect)
        self._spectra = spectra[is_major]
        self._main_effects = main_effects[is_major]
        self._interactions = np.exp(own.interaction[is_major])
        self._minor = (main_effects[:, None] * spectra)[~is_major, :N_MINOR_POLYNOMIALS].ravel()
        self._product = np.exp(overall.product)
        self._residual = np.exp(overall.residual)
        self._frequencies = np.exp(own.frequency)
        self._ridges = ridges

    def __call__(self, A: Features, B: Features) -> Array:
        """Return the covariances between the rows of A and those of B."""
        scaled = (B.major * (self._interactions[:, None] * self._spectra)[:, None]).swapaxes(1, 2)
        scaled = np.ascontiguousarray(scaled)
        ratios = self._main_effects / self._interactions
        points = self._points(B)
        K = np.empty((len(A), len(B)))
        for rows in row_blocks(len(A), len(B), _BLOCK_VALUES):
            some = A[rows]
            factors = some.major @ scaled
            block = np.tensordot(ratios, factors, axes=1)
            factors += 1
            block += self._product * factors.prod(axis=0)
            block += self._matern(self._points(some), points)[0]
            K[rows] = block + _CONSTANT
        if len(self._minor):
            K += A.minor @ (B.minor * self._minor).T
        return K

    def diagonal(self, A: Features) -> Array:
        """Return the variance at each row."""
        alone = np.einsum("inf,inf,if->in", A.major, A.major, self._spectra)
        product = self._product * (1 + self._interactions[:, None] * alone).prod(axis=0)
        additive = self._main_effects @ alone + A.minor**2 @ self._minor
        return _CONSTANT + additive + product + self._residual

    def with_derivative(self, A: Features) -> tuple[Array, Callable[[Array], Parameters]]:
        """Return K(A, A), and the map from a symmetric G to the gradient of sum(G * K)."""
        factors = (A.major * self._spectra[:, None]) @ A.major.swapaxes(1, 2)
        K = np.tensordot(self._main_effects, factors, axes=1)
        factors *= self._interactions[:, None, None]
        factors += 1
        product = self._product * factors.prod(axis=0)
        points = self._points(A)
        matern, slope = self._matern(points, points)
        K += _CONSTANT + product + matern + (A.minor * self._minor) @ A.minor.T

        def gradient(G: Array) -> Parameters:
            # These are by the log of the variance of each feature, in the sum and in the product.
            in_sum, in_product = np.zeros((2, len(self._is_major), N_POLYNOMIALS + N_COSINES))
            weighted = G * product
            others = np.divide(weighted, factors, out=factors, where=factors != 0)
            for part, weights, variances in (
                (in_sum, G, self._main_effects),
                (in_product, others, self._interactions),
            ):
                forms = np.einsum("inf,inf->if", weights @ A.major, A.major)
                part[self._is_major] = forms * variances[:, None] * self._spectra
            forms = np.einsum("nf,nf->f", G @ A.minor, A.minor) * self._minor
            in_sum[~self._is_major, :N_MINOR_POLYNOMIALS] = forms.reshape(-1, N_MINOR_POLYNOMIALS)
            by_polynomial, by_cosine = np.hsplit(in_sum + in_product, [N_POLYNOMIALS])
            by_log = by_polynomial - self._shares * by_polynomial.sum(axis=1, keepdims=True)

            pulls = G * slope
            by_point = -2 / 3 * (pulls.sum(axis=1)[:, None] * points - pulls @ points)
            n_inputs = len(self._frequencies)
            by_input = ByInput(
                main_effect=in_sum.sum(axis=1),
                interaction=in_product.sum(axis=1),
                growth=by_log @ _DEGREES,
                parity=by_log @ _SIGNS,
                roughness=by_cosine.sum(axis=1),
                frequency=(by_point * points)[:, :n_inputs].sum(axis=0),
            )
            by_factorial = -self._factorial * (by_log @ _LOG_FACTORIALS).sum()
            overall = Overall(weighted.sum(), (G * matern).sum(), 0.0, by_factorial, 0.0, 0.0)
            return Parameters(by_input, overall, by_point[:, n_inputs:].T @ A.coordinates)

        return K, gradient

    def _points(self, A: Features) -> Array:
        """Return the rows in the coordinates in which the Matern residual has unit length."""
        return np.hstack([A.coordinates * self._frequencies, A.coordinates @ self._ridges.T])

    def _matern(self, A: Array, B: Array) -> tuple[Array, Array]:
        """Return the Matern 5/2 covariance, and -6 times its derivative by the squared distance."""
        squares = A @ (-2 * B.T)
        squares += np.einsum("ij,ij->i", A, A)[:, None]
        squares += np.einsum("ij,ij->i", B, B)
        distance = np.sqrt(np.abs(squares))
        # Subnormal numbers would slow all that follows.
        decay = self._residual * np.exp(-np.minimum(distance, 100.0))
        slope = decay * (1 + distance)
        return slope + decay * squares / 3, slope
