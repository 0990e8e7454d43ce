"""A fitted moving-least-squares surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.distributions import Coordinates
from skpce.surrogates._models._model import Model
from skpce.surrogates._solvers._local_fit import LocalFit


@dataclass(frozen=True, eq=False)
class MovingSurface(Model):
    """The `state` of a `LocalFit` in some `coordinates`.

    Attributes
    ----------
    error_model : ndarray of shape (2, n_outputs)
        A squared error is the first row, plus the second times the local fit's variance.
    reach : float
        A variance of the local fit that is usual between the rows.
    """

    coordinates: Coordinates
    state: dict[str, Array]
    error_model: Array
    reach: float = np.inf

    @property
    def noise(self) -> Array:
        """The squared error beside a row."""
        return self.error_model[0]

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and the variances, which cost nothing more."""
        return self.predict_with_excess(X, return_variance)[:2]

    def predict_with_excess(self, X: Array, return_variance: bool) -> tuple[Array, Any, Array]:
        """Return also the variance beyond `reach`."""
        mean, local_variance = LocalFit(self.state).predict(self.coordinates(X))
        return mean, *self.variances(local_variance)

    def variances(self, local_variance: Array) -> tuple[Array, Array]:
        """Return the variance and its excess, where the local fit has this variance."""
        noise, growth = self.error_model
        excess = np.maximum(local_variance - self.reach, 0)
        return noise + np.outer(local_variance, growth), np.outer(excess, growth)

    def shift_without(self, X: Array) -> Array:
        """Return it by fitting again, since the surface all but passes through each row."""
        local = LocalFit(self.state)
        U = self.coordinates(X)
        rows = KDTree(self.state["runs"]).query(U)[1]
        return local.predict(U, left_out=rows)[0] - local.predict(U)[0]

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        return self.coordinates.pull(LocalFit(self.state).gradient(self.coordinates(X)), X)
