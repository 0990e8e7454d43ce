"""Choosing between a smooth fit of an output and one that passes through a pole."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from skpce._typing import Array
from skpce.surrogates._contour_fit import ContourFit
from skpce.surrogates._divisors import likeliest_divisor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._process._selection import MANY_INPUTS
from skpce.surrogates._rational import RationalFit
from skpce.surrogates._stereographic import StereographicFit, scale_of

OutputFit: TypeAlias = ContourFit | RationalFit

# The least gain in a run's log density for which a pole is fitted: poles found late against other
# outputs taken for them. Generated poles gain up to 10, and most other generated problems lose.
_LEAST_GAIN = 1.0
# A divisor is sought once there are this many runs, and two more for each input. Fewer runs are
# fitted well by a pole in almost any place.
_LEAST_RUNS = 8


def allowing_for_a_pole(
    fit: OutputFit,
    template: PCKrigingRegressor,
    X: Array,
    U: Array,
    y: Array,
    *,
    of_any_shape: bool,
) -> OutputFit:
    """Return this fit of the runs, or one of another kind if that predicts them better.

    A pole is sought where a divisor vanishes. With `of_any_shape` it may lie on any smooth surface,
    which takes many more runs to tell.
    """

    def merit(one: OutputFit) -> float:
        # A pole must earn its place, but then keeps it until a smooth fit does better.
        is_new_pole = type(fit) is ContourFit and one is not fit
        return float(one.log_densities().mean()) - _LEAST_GAIN * is_new_pole

    rivals = list(_rivals(fit, template, X, U, y, of_any_shape))
    return max([fit, *rivals], key=merit) if rivals else fit


def pole_scale(fit: object, U: Array, y: Array) -> float:
    """Return the size past which an output is near its pole; infinity if the fit has none."""
    return scale_of(U, y) if isinstance(fit, RationalFit | StereographicFit) else np.inf


def _rivals(
    fit: OutputFit, template: PCKrigingRegressor, X: Array, U: Array, y: Array, of_any_shape: bool
) -> Iterator[OutputFit]:
    """Yield the other fits that the runs make worth a try."""
    n_runs, n_inputs = U.shape
    if type(fit) is not ContourFit:
        yield ContourFit(template, X, U, y)
    if X.shape[1] <= MANY_INPUTS and n_runs >= _LEAST_RUNS + 2 * n_inputs and np.ptp(y):
        medians = template.distribution.from_standard(np.zeros(n_inputs))
        divisor, gain = likeliest_divisor(X, y, medians)
        if divisor is not None and gain > _LEAST_GAIN * n_runs:
            yield RationalFit(template, X, U, y, divisor)
    is_large_both_ways = 0 < scale_of(U, y) < min(y.max(), -y.min())
    if of_any_shape and is_large_both_ways and not isinstance(fit, StereographicFit):
        yield StereographicFit(template, X, U, y)
