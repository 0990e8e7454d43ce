"""Output transforms: maps from a model's output to values that a smooth process can follow.

Each keeps the contour at 0 where it is, and they compose with `then`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.gp._divisors import Divisor
from skpce.gp._plateaus import signed_margins
from skpce.gp._warp import warp


class OutputTransform(ABC):
    """A map of one output y, which may depend on the physical points X."""

    @abstractmethod
    def __call__(self, X: Array, y: Array) -> Array:
        """Return the transformed values of a whole table of runs."""

    def log_slopes(self, X: Array, y: Array) -> Array | float:
        """Return the log of the size of its derivative by y, by which densities are compared."""
        return 0.0

    def gradients(self, X: Array, y: Array, gradients: Array) -> Array:
        """Turn the gradients of y by X into those of the transformed values."""
        return (
            gradients * (self.signs(X) * np.exp(self.log_slopes(X, y)) * np.ones(len(X)))[:, None]
        )

    def signs(self, X: Array) -> Array | float:
        """Return -1 where the values have the sign opposite to that of y, and otherwise 1."""
        return 1.0

    @property
    def keeps_sign(self) -> bool:
        """Whether `signs` is 1 everywhere, so that no physical point is needed to tell."""
        return True

    def then(self, second: "OutputTransform") -> "OutputTransform":
        """Return the transform that applies this one, and then the `second`."""
        return _Composed(self, second)


@dataclass(frozen=True, eq=False)
class _Composed(OutputTransform):
    first: OutputTransform
    second: OutputTransform

    def __call__(self, X: Array, y: Array) -> Array:
        return self.second(X, self.first(X, y))

    def log_slopes(self, X: Array, y: Array) -> Array | float:
        return self.first.log_slopes(X, y) + self.second.log_slopes(X, self.first(X, y))

    def signs(self, X: Array) -> Array | float:
        return self.first.signs(X) * self.second.signs(X)

    @property
    def keeps_sign(self) -> bool:
        return self.first.keeps_sign and self.second.keeps_sign


class Unchanged(OutputTransform):
    """The output as it is."""

    def __call__(self, X: Array, y: Array) -> Array:
        """Return y."""
        return y


@dataclass(frozen=True, eq=False)
class LoweredPlateau(OutputTransform):
    """Moves a clipped or rounded output so that its plateau at 0 lies below 0."""

    joint: JointDistribution

    def __call__(self, X: Array, y: Array) -> Array:
        """Return `signed_margins`."""
        return signed_margins(y, X, self.joint)


@dataclass(frozen=True, eq=False)
class PowerWarp(OutputTransform):
    """The fitted `warp` with these `parameters`, of the output over `scale`, over `size`."""

    parameters: Array
    scale: float
    size: float

    def __call__(self, X: Array, y: Array) -> Array:
        """Return the latent values."""
        return self.with_log_slopes(y)[0]

    def log_slopes(self, X: Array, y: Array) -> Array:
        """Return the log of its derivative."""
        return self.with_log_slopes(y)[1]

    def with_log_slopes(self, y: Array) -> tuple[Array, Array]:
        """Return both at once, for outputs of any shape."""
        values, log_slopes = warp(y / self.scale, self.parameters)
        return values / self.size, log_slopes - np.log(self.scale * self.size)


@dataclass(frozen=True, eq=False)
class TimesDivisor(OutputTransform):
    """Removes a pole, by multiplying the output with what the model divides by.

    The band of failure before a pole can be a hundredth of a standard deviation wide. No process
    could draw it, but it is just the gap between the zeros of two smooth functions.
    """

    divisor: Divisor

    def __call__(self, X: Array, y: Array) -> Array:
        """Return the numerator."""
        return y * self.divisor(X)

    def log_slopes(self, X: Array, y: Array) -> Array:
        """Return the log of the divisor's size."""
        return np.log(np.abs(self.divisor(X)))

    def gradients(self, X: Array, y: Array, gradients: Array) -> Array:
        """Return those of the product."""
        return super().gradients(X, y, gradients) + y[:, None] * self.divisor.gradients(X)

    def signs(self, X: Array) -> Array:
        """Return -1 past the pole."""
        return np.where(self.divisor(X) < 0, -1.0, 1.0)

    @property
    def keeps_sign(self) -> bool:
        """False."""
        return False
