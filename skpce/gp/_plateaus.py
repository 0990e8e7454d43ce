"""Outputs that stay at one value over a region: clipped, rounded, or a mere yes or no.

A plateau at 0 belongs to the event y <= 0, but a smooth process would put half of it above 0. And
a plateau that fills a whole side of 0 tells nothing but the sign.
"""

import math
from fractions import Fraction

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, Steps

# A number within this of an integer counts as whole.
_OFF_LATTICE = 1e-4
# The least value of a rounded output is taken to be at most this many steps from 0.
_MOST_STEPS_TO_LEAST = 10
# A fold or a plateau leaves an exact output fewer steps than its input has, but not far fewer.
_INPUT_STEPS_PER_STEP = 4


def signed_margins(values: Array, X: Array, joint: JointDistribution | None) -> Array:
    """Return values in which a plateau at 0 lies below 0, as it does in the event y <= level."""
    steps = Steps(joint) if joint else None
    if joint and steps:
        # Nothing lies between the values of a discrete input, so its lattice makes real steps.
        X = np.delete(X, joint.random_columns[steps.with_atoms], axis=1)
    if not values.any():
        return values - 1.0
    if values.min() == 0 and np.count_nonzero(values) < len(values) - 1:
        # The output is clipped, and says nothing of how far below it would have been.
        return np.where(values == 0, -np.median(values[values > 0]), values)
    step = _step_of(values)
    if step and not _steps_come_from_inputs((values / step).round(), X):
        # The output is rounded, so the contour lies between 0 and its next value.
        return values - step / 2
    if steps and not steps.is_discrete and np.count_nonzero(values == 0) > 1:
        # At some point masses the output is 0 whatever the other inputs are.
        return np.where(values == 0, -np.quantile(np.abs(values[values != 0]), 0.25), values)
    return values


def only_signs(values: Array) -> Array:
    """Tell which of the `signed_margins` lie on a side of 0 that has only one value."""
    fails = values <= 0
    if fails.all() or not fails.any():
        return np.zeros(len(values), dtype=bool)
    sides = np.array([fails, ~fails])
    is_flat = np.array([not np.ptp(values[side]) for side in sides])
    # One run shows no plateau, unless the other side has a single value too.
    is_plateau = is_flat & ((sides.sum(axis=1) > 1) | is_flat.all())
    return np.asarray(sides[is_plateau].any(axis=0))


def _step_of(values: Array) -> float:
    """Return the largest step of which all the values are multiples; 0 if there is none."""
    least = np.abs(values[values != 0]).min()
    if len(np.unique(values)) <= 3 or least <= 1e-6 * np.abs(values).max():
        return 0.0
    # No run need have the value next to 0, so the least one may be several steps from it.
    steps = least / np.arange(1, _MOST_STEPS_TO_LEAST + 1)
    return next((float(step) for step in steps if _are_whole(values / step)), 0.0)


def _are_whole(numbers: Array) -> bool:
    return bool(np.abs(numbers - numbers.round()).max() < _OFF_LATTICE)


def _steps_come_from_inputs(multiples: Array, X: Array) -> bool:
    """Tell whether columns on lattices about as coarse as the output's determine the output."""
    most_steps = _INPUT_STEPS_PER_STEP * int(np.ptp(multiples))
    lattice = X[:, [_is_lattice(column, most_steps) for column in X.T]]
    if not lattice.size:
        return False
    return len(np.unique(lattice, axis=0)) == len(np.unique(np.c_[lattice, multiples], axis=0))


def _is_lattice(column: Array, most_steps: int) -> bool:
    places = (np.unique(column) - column.min()) / (np.ptp(column) or 1.0)
    n_steps = 1
    for place in places:
        n_steps = math.lcm(n_steps, Fraction(place).limit_denominator(most_steps).denominator)
        if n_steps > most_steps:
            return False
    return _are_whole(places * n_steps)
