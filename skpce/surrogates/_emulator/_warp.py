"""The Box-Cox warp, under which a product of inputs is a sum and a heavy tail is a light one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpce._utils import Array

# A pole nearer to the values than this would tear the least of them from the rest. It is the log of
# the gap, over the distance from the least value to the median.
_LEAST_GAP = -2.0
_LEAST_POWER = 1e-6
# The inverse goes on straight from this share of the range past the greatest value. An exponential
# would otherwise turn a modest doubt far from the runs into an absurd one.
_REACH = 0.5
# It does so too once it has come this much nearer to the pole than the least value, in logarithms.
_NEARER_POLE = 3.0


@dataclass(frozen=True, eq=False)
class BoxCox:
    """The map from y to ``(x**power - 1) / power``, standardised, with x linear in y.

    Attributes
    ----------
    pole, unit : float
        x is ``(y - pole) / unit``. A negative unit serves a long lower tail.
    power : float
        From 0, which is the logarithm, to 1, which changes nothing.
    center, scale : float
        They standardise the values of the runs.
    curved : (float, float)
        The latent values beyond which the inverse is linear.
    """

    pole: float
    unit: float
    power: float
    center: float
    scale: float
    curved: tuple[float, float]

    @classmethod
    def of(cls, y: Array, sign: float, gap: float, power: float) -> Self:
        """Return the warp of the values y, whose pole lies a log `gap` short of them."""
        least, unit = _least_and_unit(sign * y)
        power += _LEAST_POWER
        warped = np.expm1(power * np.log((sign * y - least) / unit + np.exp(gap))) / power
        center = warped.mean()
        scale = warped.std()
        near_pole = np.expm1(power * (gap - _NEARER_POLE)) / power
        ends = np.array([near_pole, warped.max() + _REACH * np.ptp(warped)])
        pole = sign * (least - np.exp(gap) * unit)
        return cls(pole, sign * unit, power, center, scale, tuple((ends - center) / scale))

    def latent(self, y: Array) -> tuple[Array, Array]:
        """Return the warped values, and the log of the size of their slope."""
        logs = np.log((y - self.pole) / self.unit)
        latent = (np.expm1(self.power * logs) / self.power - self.center) / self.scale
        return latent, (self.power - 1) * logs - np.log(abs(self.unit) * self.scale)

    def outputs(self, latent: Array) -> Array:
        """Invert `latent`."""
        inside = np.clip(latent, *self.curved)
        base = inside * (self.power * self.scale) + (1 + self.power * self.center)
        x = base ** (1 / self.power)
        return self.pole + self.unit * x * (1 + (latent - inside) * self.scale / base)


def least_gap(y: Array, sign: float) -> float:
    """Return the least log gap for these values. A pole at 0 is natural, however near it lies."""
    least, unit = _least_and_unit(sign * y)
    return float(np.clip(np.log(least / unit), -20.0, _LEAST_GAP)) if least > 0 else _LEAST_GAP


def _least_and_unit(y: Array) -> tuple[float, float]:
    ordered = np.sort(y)
    least = ordered[0]
    above = ordered[ordered > least]
    return float(least), float(above[len(above) // 2] - least)
