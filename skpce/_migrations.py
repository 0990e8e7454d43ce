"""Bringing objects that an earlier release has pickled up to date.

Each function gets the attributes of a pickled object, and returns those that its class has today.
It must leave today's own pickles as they are. `_pickles.py` has the classes that have moved.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array, upgraded
from skpce.distributions import Coordinates, GaussianCopula, Independence, JointDistribution
from skpce.evaluation import Archive, Fingerprint, Identity
from skpce.surrogates import (
    ExpansionRegressor,
    Leaf,
    MLSPCERegressor,
    Model,
    MovingSurface,
    OutputWarp,
    PCKrigingRegressor,
    Polynomial,
    Process,
    Trended,
)

Attributes: TypeAlias = dict[str, Any]


@upgraded.register
def _joint_distribution(_: JointDistribution, state: Attributes) -> Attributes:
    if "dependence" in state:
        return state
    # Version 0.2.0 had no fields, units or singular correlations, and kept only the copula's.
    state = {"fields": {}, "units": {}, "_expansions": (), "_pearson": None} | state
    n_random = len(state["_random"])
    root = state.pop("_root")
    inverse_root = state.pop("_inverse_root")
    if root is None:
        return state | {"dependence": Independence(n_random)}
    return state | {"dependence": GaussianCopula(n_random, root, inverse_root)}


@upgraded.register
def _archive(_: Archive, state: Attributes) -> Attributes:
    # Version 0.2.0 kept no purposes.
    state = {"purposes": dict.fromkeys(state["values"])} | state
    # Version 0.3.0 kept digests that no later fingerprint can be compared with.
    identity = state.get("identity", Identity())
    if not isinstance(identity.fingerprint, Fingerprint):
        state["identity"] = identity._replace(fingerprint=None)
    return state


@upgraded.register
def _expansion_regressor(_: ExpansionRegressor, state: Attributes) -> Attributes:
    state = {"term_coef_" if name == "coef_" else name: value for name, value in state.items()}
    if _lacks_a_model(state):
        arrays = (state[name] for name in ("_indices", "_coef", "_noise", "_spread", "alpha_"))
        polynomial = Polynomial(state["_coordinates"], state.get("_recurrence"), *arrays)
        state["_model"] = _within_its_fence(polynomial, state)
    return state


@upgraded.register
def _moving_regressor(_: MLSPCERegressor, state: Attributes) -> Attributes:
    if not _lacks_a_model(state):
        return state
    surface = MovingSurface(state["_coordinates"], state["_state"], state["_error_model"])
    return state | {"_model": surface}


@upgraded.register
def _kriging_regressor(_: PCKrigingRegressor, state: Attributes) -> Attributes:
    if not _lacks_a_model(state):
        return state
    arrays = state["_state"]
    warp = None
    if state["level"] is not None:
        warp = OutputWarp(arrays["parameters"][-4:], state["_largest"], float(arrays["size"]))
    process = Process(state["_coordinates"], arrays, state["_calibration"], state["_scatter"], warp)
    model = _within_its_fence(process, state)
    if (trend := state.get("_trend")) is not None:
        model = Trended(model, trend.expansion._model, trend.share)
    return state | {"_model": model}


def _lacks_a_model(state: Attributes) -> bool:
    """Tell whether this is a fitted regressor of 0.2.0, which had its model's parts instead."""
    return "_fitted" in state and "_model" not in state


def _within_its_fence(model: Model, state: Attributes) -> Model:
    """Put a model inside the fence that its regressor had in standardised columns, if any."""
    if state.get("_fence") is None:
        return model
    slopes = state.get("_slopes", np.zeros((state["_fence"].shape[1], len(model.noise))))
    return Fenced(model, state["_coordinates"], state["_fence"], slopes)


class SparseTrend:
    """The `expansion` of a kriging trend in version 0.2.0, and its `share` in each output."""

    expansion: Any
    share: Array


@dataclass(frozen=True, eq=False)
class Fenced(Model):
    """A model that is followed inside a `fence`, and beyond it goes on with fixed `slopes`.

    Both are in its `coordinates`, which are standardised columns. Only version 0.2.0 fitted one.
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
