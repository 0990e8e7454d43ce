"""A conditioned process as a model of physical rows, alone or on top of a trend."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, UpgradeMixin
from skpce.distributions import Coordinates
from skpce.gp import BlockPosterior, OutputWarp, Posterior
from skpce.surrogates._models._model import Leaf, LeftOut, Model


@dataclass(frozen=True, eq=False)
class ProcessModel(UpgradeMixin, Model):
    """A Gaussian process.

    Attributes
    ----------
    coordinates : Coordinates
        Its inputs.
    posterior : Posterior or BlockPosterior
        The latent process.
    factor, scatter : ndarray of shape (n_outputs,)
        The factor on its variance, and the variance between repeats of a row, which is added.
    warp : OutputWarp or None
        The map from its one output to the standardised y.
    reach : tuple of float
        A prior variance that few rows pass, and a posterior one that none does.
    """

    coordinates: Coordinates
    posterior: Posterior | BlockPosterior
    factor: Array
    scatter: Array
    warp: OutputWarp | None = None
    reach: tuple[float, float] = (np.inf, np.inf)

    @property
    def noise(self) -> Array:
        """The variance of the noise, as a mean over the rows."""
        values = self.posterior.values
        variance = self.posterior.noise + self.posterior.relative_noise * values**2
        return np.mean(variance * self._outputs(values)[1] ** 2, axis=0) + self.scatter

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances."""
        posterior = self.posterior
        inputs = self.coordinates(X)
        if not return_variance:
            return self._outputs(posterior.mean(inputs))[0], None
        mean, variance = posterior.mean_and_variance(inputs)
        noise = posterior.noise + posterior.relative_noise * mean**2
        return self._moments(mean, variance[:, None] + noise)

    def predict_with_excess(self, X: Array, return_variance: bool) -> tuple[Array, Any, Array]:
        """Return also the variance beyond `reach`, which is dear and so is found only far out."""
        mean, variance = self.predict(X, return_variance)
        posterior = self.posterior
        inputs = self.coordinates(X)
        priors = posterior.prior_variance(inputs)
        excess = np.zeros_like(mean)
        if (far := priors > self.reach[0]).any():
            excess[far] = self._excess(*posterior.mean_and_variance(inputs[far]), priors[far])
        return mean, variance, excess

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        posterior = self.posterior
        inputs = self.coordinates(X)
        gradient = posterior.gradient(inputs)
        if self.warp is not None:
            gradient *= self._outputs(posterior.mean(inputs))[1][:, :, None]
        return self.coordinates.pull(gradient, X)

    def correlation(self, X: Array) -> Array:
        """Return the correlation matrix of the errors in new observations at the rows."""
        posterior = self.posterior
        inputs = self.coordinates(X)
        covariance = posterior.covariance(inputs)
        # Where the rows leave next to no variance, round-off must not pass for correlation.
        floor = 1e-13 * posterior.prior_variance(inputs)
        noise = posterior.noise + np.mean(self.scatter / self.factor) + floor
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0) + noise)
        deviations = np.sqrt(np.diag(covariance))
        return covariance / np.outer(deviations, deviations)

    def length_scales(self, x: Array) -> Array:
        """Return the residual's correlation length along each column, at the physical row x."""
        inverse = self.posterior.inverse_lengths()
        rates = np.linalg.norm(self.coordinates.pull(inverse.T[None], x[None])[0], axis=0)
        return np.divide(1, rates, out=np.full(len(x), np.inf), where=rates > 0)

    def left_out(self, X: Array) -> LeftOut:
        """Return the leave-one-out results of its own rows, which are X."""
        posterior = self.posterior
        errors, deviations = posterior.leave_one_out()
        values = self.posterior.values
        mean, variance = self._moments(values - errors, deviations[:, None] ** 2)
        priors = posterior.prior_variance(self.coordinates(X))
        excess = self._excess(values - errors, deviations**2 - posterior.noise, priors)
        truth = values if self.warp is None else self.warp.outputs(values, biased=True)[0]
        return LeftOut(truth - mean, variance, excess)

    def _outputs(self, latent: Array) -> tuple[Array, Array]:
        """Return standardised outputs, and their slope in the latent values."""
        return (latent, np.ones_like(latent)) if self.warp is None else self.warp.outputs(latent)

    def _moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        variance = variance * self.factor
        if self.warp is None:
            return mean, variance + self.scatter
        # This is the deviation whose 95% interval reaches the farther true end.
        std = np.sqrt(variance + self.scatter * self.warp.is_level)
        values, low, high = (self._outputs(mean + k * std)[0] for k in (0, -1.96, 1.96))
        variance = (np.maximum(high - values, values - low) / 1.96) ** 2
        return values, variance + self.scatter * (not self.warp.is_level)

    def _excess(self, mean: Array, variance: Array, priors: Array) -> Array:
        # The first factor takes it to 0 at the edge of the region in which it is not computed.
        excess = np.maximum(1 - self.reach[0] / priors, 0) * np.maximum(variance - self.reach[1], 0)
        return np.outer(excess, self.factor) * self._outputs(mean)[1] ** 2


@dataclass(frozen=True, eq=False)
class Trended(Model):
    """A `process` plus a `share` of a `trend`, for each output."""

    process: Model
    trend: Model
    share: Array

    @property
    def noise(self) -> Array:
        """That of the process."""
        return self.process.noise

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances."""
        return self._add_trend(X, return_variance, *self.process.predict(X, return_variance))

    def predict_with_excess(self, X: Array, return_variance: bool) -> tuple[Array, Any, Array]:
        """Return also the excess of the process. The trend has a guard of its own."""
        mean, variance, excess = self.process.predict_with_excess(X, return_variance)
        return *self._add_trend(X, return_variance, mean, variance), excess

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        return self.process.gradient(X) + self.share[:, None] * self.trend.gradient(X)

    def leaves(self) -> Iterator[Leaf]:
        """Yield the process, and then the leaves of the trend."""
        yield from self.process.leaves()
        for leaf in self.trend.leaves():
            yield leaf._replace(weights=leaf.weights * self.share[leaf.outputs])

    def _add_trend(
        self, X: Array, return_variance: bool, mean: Array, variance: Any
    ) -> tuple[Array, Any]:
        trend, own = self.trend.predict(X, return_variance)
        if return_variance:
            # Among the rows, where the leverage is at most 1, the process accounts for the error.
            variance = variance + self.share**2 * np.maximum(own - 2 * self.trend.noise, 0)
        return mean + self.share * trend, variance
