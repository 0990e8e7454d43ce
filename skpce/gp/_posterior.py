"""A Gaussian process before and after it is conditioned on its data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.gp._kernel import Kernel, factorise
from skpce.gp._likelihood import (
    TrainingData,
    add_shared_noise,
    far_field_nugget,
    latent_values,
    split_parameters,
    without_slope_noise,
)
from skpce.gp._neighbours import left_out_together
from skpce.gp._signs import sites_for

# Predictions are made in blocks of about this many covariances, which fit the processor's cache.
_BLOCK_VALUES = 2**15


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """A process that has seen no rows. Its *inputs* are rows in the coordinates that were chosen.

    Attributes
    ----------
    parameters : ndarray
        Those of the kernel, the noise and the warp, in the order of `split_parameters`.
    degree : int
        The degree of the trend.
    nu : float
        The smoothness of the residual.
    axes : ndarray of shape (n_inputs, n_axes)
        The kernel takes ``inputs @ axes``, which are called *points*.
    """

    parameters: Array
    degree: int
    nu: float
    axes: Array

    @property
    def kernel(self) -> Kernel:
        """The covariance function of points."""
        own = split_parameters(self.parameters)[0]
        return Kernel(own, self.axes.shape[1], self.degree, self.nu)

    @property
    def noise(self) -> float:
        """The variance of a row about the process."""
        return split_parameters(self.parameters)[1][0]

    @property
    def relative_noise(self) -> float:
        """A further variance of a row, over its squared value."""
        return split_parameters(self.parameters)[1][1]

    @property
    def warp_parameters(self) -> Array:
        """Those of `warp`."""
        return split_parameters(self.parameters)[2]

    def prior_variance(self, inputs: Array) -> Array:
        """Return the variance before any row is seen."""
        return self.kernel.diagonal(inputs @ self.axes)

    def inverse_lengths(self) -> Array:
        """Return the matrix that takes a step in the inputs to one in correlation lengths."""
        return self.axes * self.kernel.inverse_lengths


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior(Prior):
    """The exact posterior of the *latent* function, which is warped and free of noise.

    Attributes
    ----------
    points : ndarray of shape (n_rows, n_axes)
        The rows that it has seen.
    values : ndarray of shape (n_rows, n_outputs)
        Their latent values, or the made-up values that stand for signs.
    size : float
        What the warped outputs were divided by, to give those values.
    far_field_nugget : ndarray of shape (n_rows,)
        The variance that each row is allowed for lying far from the contour.
    whiten : ndarray of shape (n_rows, n_rows)
        The inverse Cholesky factor of K, the covariance of the rows with their noise.
    coef : ndarray of shape (n_rows, n_outputs)
        The solution of ``K @ coef = values``.
    site_variances : ndarray of shape (n_rows,) or 0
        The variance of each made-up value about its row, and 0 where the value is known.
    owners : ndarray of shape (n_rows,) or None
        If some rows are `Neighbours`, the row of each one's run.
    """

    points: Array
    values: Array
    size: float
    far_field_nugget: Array
    whiten: Array
    coef: Array
    site_variances: Array | float = 0.0
    owners: Array | None = None

    @classmethod
    def of(cls, data: TrainingData, parameters: Array, axes: Array) -> Self:
        """Condition a process on the data, whose `points` are already inputs @ `axes`."""
        parameters, slope_noise = without_slope_noise(data, parameters)
        prior = Prior(parameters=parameters, degree=data.degree, nu=data.nu, axes=axes)
        values, size = latent_values(data, parameters)
        K = prior.kernel(data.points, data.points)
        noise = add_shared_noise(K, data, parameters, values, slope_noise)
        site_variances: Array | float = 0.0
        if data.is_sign is not None:
            values, site_variances, _ = sites_for(K + np.diag(noise), values, data.is_sign)
        factor = factorise(K, noise + site_variances)
        return cls(
            **vars(prior),
            points=data.points,
            values=values,
            size=size,
            far_field_nugget=far_field_nugget(data, parameters, values),
            whiten=lapack.dtrtri(factor, lower=1)[0],
            coef=lapack.dpotrs(factor, values, lower=1)[0],
            site_variances=site_variances,
            owners=data.owners,
        )

    def with_values(self, values: Array) -> Self:
        """Return the same process, given other values at its rows."""
        return replace(self, values=values, coef=self.whiten.T @ (self.whiten @ values))

    def of_outputs(self, outputs: Array | list[int]) -> Self:
        """Return the process of some of its outputs."""
        return replace(self, values=self.values[:, outputs], coef=self.coef[:, outputs])

    def mean(self, inputs: Array) -> Array:
        """Return the means, of shape (n_rows, n_outputs)."""
        kernel = self.kernel
        mean = np.empty((len(inputs), self.coef.shape[1]))
        for rows in self._blocks(inputs):
            mean[rows] = kernel(inputs[rows] @ self.axes, self.points) @ self.coef
        return mean

    def mean_and_variance(self, inputs: Array) -> tuple[Array, Array]:
        """Return the means, and the variance that the outputs share."""
        kernel = self.kernel
        points = inputs @ self.axes
        mean = np.empty((len(inputs), self.coef.shape[1]))
        variance = kernel.diagonal(points)
        round_off = 1e-13 * variance
        for rows in self._blocks(inputs):
            K = kernel(points[rows], self.points)
            mean[rows] = K @ self.coef
            explained = K @ self.whiten.T
            variance[rows] -= np.einsum("ij,ij->i", explained, explained)
        return mean, np.maximum(variance, round_off)

    def covariance(self, inputs: Array, others: Array | None = None) -> Array:
        """Return the covariance matrix of the rows, or that between them and `others`."""
        kernel = self.kernel
        points = inputs @ self.axes
        explained = kernel(points, self.points) @ self.whiten.T
        if others is None:
            return kernel(points, points) - explained @ explained.T
        columns = others @ self.axes
        return kernel(points, columns) - explained @ (self.whiten @ kernel(self.points, columns))

    def gradient(self, inputs: Array) -> Array:
        """Return the gradient of the means, of shape (n_rows, n_outputs, n_inputs)."""
        kernel = self.kernel
        gradient = np.empty((len(inputs), self.coef.shape[1], inputs.shape[1]))
        for rows in self._blocks(inputs):
            for output, coef in enumerate(self.coef.T):
                slope = kernel.slope(inputs[rows] @ self.axes, self.points, coef)
                gradient[rows, output] = slope @ self.axes.T
        return gradient

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each row's error when it is left out, and the error's predicted deviation."""
        if self.owners is not None:
            return left_out_together(self.whiten, self.values, self.owners)
        precision = (self.whiten**2).sum(axis=0)
        return self.coef / precision[:, None], precision**-0.5

    def _blocks(self, inputs: Array) -> list[slice]:
        # Each block prepares the known rows again, at a cost that grows with the inputs.
        n_values = _BLOCK_VALUES * max(inputs.shape[1] // 25, 1)
        return list(row_blocks(len(inputs), min(len(self.points), 256), n_values))
