"""What the pickles of versions 0.1 and 0.2.0 hold, and no new fit does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._typing import Array
from skpce.distributions import Coordinates, score_coordinates
from skpce.surrogates._models._model import Leaf, Model


class SparseTrend:
    """The `expansion` of a kriging regressor's trend, and its `share` in each output."""

    expansion: Any
    share: Array


@dataclass(frozen=True, eq=False)
class Fenced(Model):
    """A model that is followed in a `box` of physical rows, and beyond it has fixed `slopes`."""

    model: Model
    box: Array
    slopes: Array

    @property
    def noise(self) -> Array:
        """The model's own."""
        return self.model.noise

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances, which grow on beyond the box."""
        inside = np.clip(X, *self.box)
        mean = self.model.predict(inside)[0] + (X - inside) @ self.slopes
        return mean, self.model.predict(X, True)[1] if return_variance else None

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        inside = np.clip(X, *self.box)
        return np.where((inside != X)[:, None], self.slopes.T, self.model.gradient(inside))

    def leaves(self) -> Iterator[Leaf]:
        """Yield the model inside the box."""
        return self.model.leaves()


def stored_coordinates(state: dict[str, Any]) -> Coordinates:
    """Return a stored regressor's coordinates. Version 0.1 kept them in loose attributes."""
    if "_coordinates" in state:
        return state["_coordinates"]
    if state["_uses_scores"]:
        return score_coordinates(state["_joint"], state["_edge_scores"])
    return Coordinates(state["_columns"], state["_x_center"], state["_x_scale"])


def with_stored_fence(model: Model, state: dict[str, Any]) -> Model:
    """Put a model inside the fence that its regressor had in standardised columns, if any."""
    if state.get("_fence") is None:
        return model
    coordinates, n_features = stored_coordinates(state), state["n_features_in_"]
    box = np.outer([-np.inf, np.inf], np.ones(n_features))
    box[:, coordinates.columns] = state["_fence"] * coordinates.scale + coordinates.center
    slopes = np.zeros((n_features, len(model.noise)))
    slopes[coordinates.columns] = state.get("_slopes", 0.0) / coordinates.scale[:, None]
    return Fenced(model, box, slopes)
