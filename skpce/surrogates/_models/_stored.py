"""What the pickles of version 0.2.0 hold, and no new fit does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._typing import Array
from skpce.distributions import Coordinates
from skpce.surrogates._models._model import Leaf, Model


class SparseTrend:
    """The `expansion` of a kriging regressor's trend, and its `share` in each output."""

    expansion: Any
    share: Array


@dataclass(frozen=True, eq=False)
class Fenced(Model):
    """A model that is followed inside a `fence`, and beyond it goes on with fixed `slopes`.

    Both are in its `coordinates`, which are standardised columns.
    """

    model: Model
    coordinates: Coordinates
    fence: Array
    slopes: Array

    @property
    def noise(self) -> Array:
        """The model's own."""
        return self.model.noise

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances, which grow on beyond the fence."""
        inside, beyond = self._clip(X)
        mean = self.model.predict(inside)[0] + beyond @ self.slopes
        return mean, self.model.predict(X, True)[1] if return_variance else None

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        inside, beyond = self._clip(X)
        fixed = self.coordinates.pull((beyond != 0)[:, None] * self.slopes.T, X)
        is_clipped = np.zeros(X.shape, dtype=bool)
        is_clipped[:, self.coordinates.columns] = beyond != 0
        return np.where(is_clipped[:, None], fixed, self.model.gradient(inside))

    def leaves(self) -> Iterator[Leaf]:
        """Yield the model inside the fence."""
        return self.model.leaves()

    def _clip(self, X: Array) -> tuple[Array, Array]:
        """Return the nearest physical rows inside the fence, and the coordinates' excess."""
        U, inside = self.coordinates(X), X.copy()
        clipped = np.clip(U, *self.fence)
        inside[:, self.coordinates.columns] = (
            clipped * self.coordinates.scale + self.coordinates.center
        )
        return inside, U - clipped


def with_stored_fence(model: Model, state: dict[str, Any]) -> Model:
    """Put a model inside the fence that its regressor had in standardised columns, if any."""
    if state.get("_fence") is None:
        return model
    slopes = state.get("_slopes", np.zeros((state["_fence"].shape[1], len(model.noise))))
    return Fenced(model, state["_coordinates"], state["_fence"], slopes)
