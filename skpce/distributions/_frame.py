"""Coordinates that are shifted and stretched from standard-normal ones, as a posterior's are."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skpce._utils import Array
from skpce.distributions._dependence import Dependence

if TYPE_CHECKING:
    from skpce.distributions._joint import JointDistribution


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates V, from which the standard-normal ones are ``centre + V @ root``.

    The root is symmetric, so each coordinate stays as near as it can to its own input.
    """

    centre: Array
    root: Array

    @classmethod
    def identity(cls, n_inputs: int) -> Self:
        """Return the standard-normal coordinates themselves."""
        return cls(np.zeros(n_inputs), np.eye(n_inputs))

    def moved(self, mean: Array, root: Array) -> "Frame":
        """Return the frame of a Gaussian that has this mean, and this root, in the present one."""
        _, scales, axes = np.linalg.svd(root @ self.root)
        return Frame(self.to_prior(mean), (axes.T * scales.clip(1e-12)) @ axes)

    def to_prior(self, V: Array) -> Array:
        """Return the standard-normal coordinates."""
        return self.centre + V @ self.root

    def from_prior(self, U: Array) -> Array:
        """Invert `to_prior`."""
        return (U - self.centre) @ self.inverse_root

    def log_prior(self, V: Array) -> Array:
        """Return the log of the prior's density in the frame, over the standard normal one."""
        U = self.to_prior(V)
        return (np.einsum("ij,ij->i", V, V) - np.einsum("ij,ij->i", U, U)) / 2 + self._log_volume

    @cached_property
    def inverse_root(self) -> Array:
        """The inverse of the root."""
        return np.linalg.inv(self.root)

    @cached_property
    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.root)[1])


@dataclass(frozen=True, eq=False)
class Framed(Dependence):
    """The map from the coordinates of a `frame` to the scores, through the `prior`'s own map."""

    n_variables: int
    prior: Dependence
    frame: Frame

    def to_scores(self, U: Array) -> Array:
        """Apply the frame, and then the prior's map."""
        return self.prior.to_scores(self.frame.to_prior(U))

    def to_standard(self, scores: Array) -> Array:
        """Undo them."""
        return self.frame.from_prior(self.prior.to_standard(scores))

    def values(self, laws: Sequence[Any], U: Array) -> Array:
        """Return those that the prior gives."""
        return self.prior.values(laws, self.frame.to_prior(U))

    def are_impossible(self, basic: Array) -> Array:
        """Return what the prior rules out."""
        return self.prior.are_impossible(basic)

    def gradients_in_standard(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply both Jacobians."""
        return self.prior.gradients_in_standard(gradients, self.in_prior(U)) @ self.frame.root

    def gradients_in_scores(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply their inverses."""
        return self.prior.gradients_in_scores(gradients @ self.frame.inverse_root, self.in_prior(U))

    def redraws(self, U: Array, fresh: Array, turns: Array, n_turns: int) -> Iterator[Array]:
        """Refuse, since a frame is only the outline of a law."""
        raise NotImplementedError("A frame has no conditional laws.")

    @property
    def groups(self) -> Array:
        """One for all the variables."""
        return np.zeros(self.n_variables, dtype=int)

    @cached_property
    def centres(self) -> Array:
        """The scores at the frame's origin."""
        return self.to_scores(np.zeros((1, self.n_variables)))[0]

    @cached_property
    def spreads(self) -> Array:
        """How quickly each score grows along its axis."""
        return np.linalg.norm(self.gradients_in_standard(np.eye(self.n_variables)), axis=1)

    @cached_property
    def axes(self) -> Array:
        """The unit directions."""
        return self.gradients_in_standard(np.eye(self.n_variables)) / self.spreads[:, None]

    def in_prior(self, U: Array | None) -> Array:
        """Return points of the frame, or its origin, in the prior's standard-normal space."""
        return self.frame.centre if U is None else self.frame.to_prior(U)


def in_frame(joint: "JointDistribution", frame: Frame) -> "JointDistribution":
    """Return the same inputs, with `to_standard` and `from_standard` in the frame's coordinates."""
    other = copy(joint)
    other._prior = joint
    other.dependence = Framed(joint.n_random, joint.dependence, frame)
    return other


def prior_of(joint: "JointDistribution") -> "JointDistribution":
    """Return the law that `in_frame` was given, or else the law itself."""
    return joint._prior or joint


def frame_of(joint: "JointDistribution") -> Frame:
    """Return the frame that `in_frame` was given."""
    assert isinstance(joint.dependence, Framed)
    return joint.dependence.frame
