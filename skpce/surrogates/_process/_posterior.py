"""A process conditioned on its data."""

import numpy as np
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.surrogates._process._kernel import Kernel
from skpce.surrogates._process._likelihood import (
    Data,
    excused_variance,
    factorise,
    latent_values,
    split,
)

_BLOCK_VALUES = 2**15


def condition(data: Data, parameters: Array, axes: Array) -> dict[str, Array]:
    """Return the state of a `Posterior`, as plain arrays. ``data.points`` are inputs @ `axes`."""
    values, size = latent_values(data, parameters)
    kernel = Kernel(split(parameters)[0], data.points.shape[1], data.degree, data.nu)
    factor = factorise(kernel(data.points, data.points), data, parameters, values)
    return {
        "parameters": parameters,
        "degree": np.array(data.degree),
        "nu": np.array(data.nu),
        "axes": axes,
        "points": data.points,
        "values": values,
        "excused": excused_variance(data, parameters, values),
        "size": np.array(size),
        "coef": lapack.dpotrs(factor, values, lower=1)[0],
        "whiten": lapack.dtrtri(factor, lower=1)[0],
    }


def with_values(state: dict[str, Array], values: Array) -> dict[str, Array]:
    """Return the state of the same process, given other values at its rows."""
    whiten = state["whiten"]
    return {**state, "values": values, "coef": whiten.T @ (whiten @ values)}


class Prior:
    """The `kernel` of a state, which takes inputs @ `axes`, with its noises and its `warp`."""

    def __init__(self, state: dict[str, Array]) -> None:
        kernel, (self.noise, self.relative_noise, _), self.warp = split(state["parameters"])
        self.axes = state["axes"]
        # Version 0.2.0 stored a flag for the Gaussian kernel in place of the smoothness.
        nu = float(state.get("nu", np.inf if state.get("smooth") else 2.5))
        self.kernel = Kernel(kernel, self.axes.shape[1], int(state["degree"]), nu)

    def prior_variance(self, inputs: Array) -> Array:
        """Return the variance before any row is seen."""
        return self.kernel.diagonal(inputs @ self.axes)

    def inverse_lengths(self) -> Array:
        """Return the matrix that takes a step in the inputs to one in correlation lengths."""
        return self.axes * self.kernel.inverse_lengths


class Posterior(Prior):
    """Predictions of the latent (warped, noise-free) function, from the state of `condition`."""

    def __init__(self, state: dict[str, Array]) -> None:
        super().__init__(state)
        self._points, self._coef, self._whiten = state["points"], state["coef"], state["whiten"]

    def mean(self, inputs: Array) -> Array:
        """Return the means, of shape (n_rows, n_outputs)."""
        mean = np.empty((len(inputs), self._coef.shape[1]))
        for rows in self._blocks(inputs):
            mean[rows] = self.kernel(inputs[rows] @ self.axes, self._points) @ self._coef
        return mean

    def mean_and_variance(self, inputs: Array) -> tuple[Array, Array]:
        """Return the means, and the variance that the outputs share."""
        points = inputs @ self.axes
        mean, variance = np.empty((len(inputs), self._coef.shape[1])), self.kernel.diagonal(points)
        least = 1e-13 * variance
        for rows in self._blocks(inputs):
            K = self.kernel(points[rows], self._points)
            mean[rows], explained = K @ self._coef, K @ self._whiten.T
            variance[rows] -= np.einsum("ij,ij->i", explained, explained)
        return mean, np.maximum(variance, least)

    def covariance(self, inputs: Array) -> Array:
        """Return the covariance matrix of the rows."""
        points = inputs @ self.axes
        explained = self.kernel(points, self._points) @ self._whiten.T
        return self.kernel(points, points) - explained @ explained.T

    def gradient(self, inputs: Array) -> Array:
        """Return the gradient of the means, of shape (n_rows, n_outputs, n_inputs)."""
        gradient = np.empty((len(inputs), self._coef.shape[1], inputs.shape[1]))
        for rows in self._blocks(inputs):
            for output, coef in enumerate(self._coef.T):
                slope = self.kernel.slope(inputs[rows] @ self.axes, self._points, coef)
                gradient[rows, output] = slope @ self.axes.T
        return gradient

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each row's error when it is left out, and the error's predicted deviation."""
        precision = (self._whiten**2).sum(axis=0)
        return self._coef / precision[:, None], precision**-0.5

    def _blocks(self, inputs: Array) -> list[slice]:
        # Each block prepares the known rows again, at a cost that grows with the inputs.
        n_values = _BLOCK_VALUES * max(inputs.shape[1] // 25, 1)
        return list(row_blocks(len(inputs), min(len(self._points), 256), n_values))
