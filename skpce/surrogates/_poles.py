"""Choosing between a smooth fit of an output and one that passes through a pole."""

from typing import TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.surrogates._contour_fit import ContourFit
from skpce.surrogates._divisors import is_a_pole, likeliest_divisor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._rational import RationalFit
from skpce.surrogates._stereographic import StereographicFit, scale_of

OutputFit: TypeAlias = ContourFit | RationalFit

# The least gain in a run's log density for which a pole is fitted: poles found late against other
# outputs taken for them. Generated poles gain up to 10, and most other generated problems lose.
_LEAST_GAIN = 1.0
# The gain of this many runs is enough for a try, however many there are.
_PLAIN_FROM = 100


def allowing_for_a_pole(
    fit: OutputFit,
    template: PCKrigingRegressor,
    X: Array,
    U: Array,
    y: Array,
    *,
    thorough: bool,
    of_any_shape: bool,
) -> OutputFit:
    """Return this fit of the runs, or one of another kind if that predicts them better.

    Other kinds are tried only if `thorough`. A pole is sought where a divisor vanishes. With
    `of_any_shape` it may also lie on any smooth surface, which takes many more runs to tell.
    """
    if not (thorough or isinstance(fit, RationalFit)):
        return fit
    medians = template.distribution.from_standard(np.zeros(U.shape[1]))
    divisor, gain = likeliest_divisor(X, y, medians)
    is_pole = divisor is not None and gain > 0 and is_a_pole(divisor, X, y, medians)
    if isinstance(fit, RationalFit) and not is_pole:
        # A pole can mimic a peak, a step or an odd run, and yet be far off between the runs.
        return ContourFit(template, X, U, y)
    if not thorough:
        return fit

    is_smooth = type(fit) is ContourFit
    rivals: list[OutputFit] = [] if is_smooth else [ContourFit(template, X, U, y)]
    if divisor and is_pole and gain > _LEAST_GAIN * min(len(y), _PLAIN_FROM):
        rivals.append(RationalFit(template, X, U, y, divisor))
    is_large_both_ways = 0 < scale_of(U, y) < min(y.max(), -y.min())
    if of_any_shape and is_large_both_ways and not isinstance(fit, StereographicFit):
        rivals.append(StereographicFit(template, X, U, y))
    if not rivals:
        return fit
    # A pole must earn its place, but then keeps it until another fit does better.
    best = max(rivals, key=_merit)
    return best if _merit(best) > _merit(fit) + _LEAST_GAIN * is_smooth else fit


def pole_scale(fit: object, U: Array, y: Array) -> float:
    """Return the size past which an output is near its pole; infinity if the fit has none."""
    return scale_of(U, y) if isinstance(fit, RationalFit | StereographicFit) else np.inf


def _merit(fit: OutputFit) -> float:
    return float(fit.log_densities().mean())
