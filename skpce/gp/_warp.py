"""A monotone warp of the output that keeps its sign.

On each side of zero it is ``((1 + |y| / knee)**power - 1) / power``: linear below the knee, and a
power or a logarithm above it. The sides have their own powers, and may differ in slope.
"""

from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import Array
from skpce.distributions import column_moments

# The log of the knee, the power above and below zero, and the log of the slope below zero.
IDENTITY = np.array([0.0, 1.0, 1.0, 0.0])
BOUNDS = [(-30.0, 4.0), (-0.5, 4.0), (-0.5, 4.0), (-5.0, 5.0)]
# Rows on one side fit y**2 as well as y, which would fold the contour away. So they get no power
# above 1.
ONE_SIDED_BOUNDS = [(-30.0, 4.0), (0.0, 1.0), (0.0, 1.0), (0.0, 0.0)]
# A warp that bends near 0 would squeeze or stretch a scatter just where it must be measured.
NOISY_BOUNDS = [(0.0, 4.0), (0.0, 1.0), (0.0, 1.0), (0.0, 0.0)]
PRIOR_WIDTHS = np.array([3.0, 0.4, 0.4, 0.15])
STARTS = [IDENTITY, np.array([-12.0, 0.4, 0.4, 0.0]), np.array([-4.0, 2.0, 2.0, 0.0])]
# An output is left alone unless it is more skewed than this.
_LEAST_SKEWNESS = 0.5
# In standard deviations. A smaller knee would tear the least value away from the rest.
_KNEES = np.array([4.0, 2.0, 1.0, 0.5, 0.25, 0.1, 0.05])


@dataclass(frozen=True, eq=False)
class OutputWarp:
    """The map between one standardised output y and the values that a process models.

    Those are ``(warp(sign * y - origin, parameters) - center) / size``.

    Attributes
    ----------
    largest : float
        The warp goes on straight beyond this distance from the origin.
    bias : float
        What to add to a latent mean, so that it maps to the mean of y and not to its median.
    is_level : bool
        Whether it was fitted about a level, and not to remove a skew.
    """

    parameters: Array
    largest: float
    size: float
    center: float = 0.0
    origin: float = 0.0
    sign: float = 1.0
    bias: float = 0.0
    is_level: bool = True

    @classmethod
    def for_skewed(cls, y: Array, weights: Array) -> "OutputWarp | None":
        """Return the logarithm that leaves one output least skewed; None if it needs none."""
        skewness = _skewness(y, weights)
        if y.shape[1] > 1 or not abs(skewness[0]) > _LEAST_SKEWNESS:
            return None
        sign = np.sign(skewness[0])
        origin = (sign * y).min()
        knee = _KNEES[np.abs(_skewness(np.log1p((sign * y - origin) / _KNEES), weights)).argmin()]
        parameters = np.array([np.log(knee), 0.0, 1.0, 0.0])
        (center,), (size,) = column_moments(warp(sign * y - origin, parameters)[0], weights)
        return cls(parameters, np.ptp(y), size, center, origin, sign, is_level=False)

    def unbiased(self, noise: float) -> "OutputWarp":
        """Return the logarithmic warp with the `bias` for this latent variance."""
        return replace(self, bias=noise * self.size / np.exp(self.parameters[0]) / 2)

    def latent(self, y: Array) -> Array:
        """Return the values to model."""
        return (warp(self.sign * y - self.origin, self.parameters)[0] - self.center) / self.size

    def outputs(self, latent: Array, *, biased: bool = False) -> tuple[Array, Array]:
        """Return the outputs and their slope in the latent means; if `biased`, invert `latent`."""
        values = (latent + (0.0 if biased else self.bias)) * self.size + self.center
        y, slopes = unwarp(values, self.parameters, self.largest)
        return self.sign * (y + self.origin), self.sign * slopes * self.size


def _skewness(columns: Array, weights: Array) -> Array:
    center, scale = column_moments(columns, weights)
    return np.average(
        ((columns - center) / np.where(scale, scale, np.inf)) ** 3, axis=0, weights=weights
    )


def _sides(values: Array, parameters: Array) -> tuple[Array, Array, Array]:
    below = values < 0
    powers = np.where(np.abs(parameters) < 1e-9, 1e-9, parameters)
    power = np.where(below, powers[..., 2:3], powers[..., 1:2])
    slope = np.where(below, -np.exp(parameters[..., 3:4]), 1.0)
    return np.exp(parameters[..., :1]), power, slope


def warp(y: Array, parameters: Array) -> tuple[Array, Array]:
    """Return the warped values and the log of the slope; a row for each row of parameters."""
    knee, power, slope = _sides(y, parameters)
    logs = np.log1p(np.abs(y) / knee)
    return slope * knee * np.expm1(power * logs) / power, (power - 1) * logs + np.log(np.abs(slope))


def unwarp(values: Array, parameters: Array, largest: float) -> tuple[Array, Array]:
    """Invert `warp`, and return dy/dvalues too. It goes on straight beyond |y| = `largest`."""
    knee, power, slope = _sides(values, parameters)
    limit = np.where(values < 0, *np.abs(warp(np.array([-largest, largest]), parameters)[0]))
    inside = np.minimum(np.abs(values), limit)
    logs = np.log1p(power * inside / (np.abs(slope) * knee)) / power
    steepness = np.exp((1 - power) * logs) / np.abs(slope)
    return np.sign(slope) * (
        knee * np.expm1(logs) + steepness * (np.abs(values) - inside)
    ), steepness
