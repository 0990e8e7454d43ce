"""What a design point says about each physical input."""

import numpy as np

from skpce._utils import Array
from skpce.distributions._joint import JointDistribution
from skpce.distributions._scores import has_atoms


def alpha_factors(joint: JointDistribution, u: Array, direction: Array) -> Array:
    """Return the gradient's direction cosines in the normal scores: positive for a resistance.

    `direction` points towards failure from the point u of standard space. Scores belong to single
    inputs, which the coordinates of standard space do not when inputs are dependent.
    """
    harm = _harm(joint, u, direction)
    return 0.0 - harm / np.linalg.norm(harm)


def partial_safety_factors(
    joint: JointDistribution, u: Array, direction: Array, means: Array | None = None
) -> Array:
    """Return design value over mean for a load, and the inverse for a resistance.

    An input is a load if a greater magnitude brings failure nearer. A mean of 0 gives NaN, and so
    does an event that is usually absent, whose mean is no measure of its size. The `means` are by
    default those of the laws.
    """
    point = joint.from_standard(u)
    means = joint._means() if means is None else means.copy()
    spreads = np.ptp(joint.from_standard(np.outer([-1, 1], np.ones(len(direction)))), axis=0)
    means[~np.isfinite(means) | (np.abs(means) <= 1e-12 * spreads)] = np.nan
    with np.errstate(divide="ignore"):
        factors = np.where(_harm(joint, u, direction) * means > 0, point / means, means / point)
    is_event = [has_atoms(law) and law.median() == 0 for law in joint.marginals]
    return np.where(is_event | (point == 0), np.nan, factors)


def _harm(joint: JointDistribution, u: Array, direction: Array) -> Array:
    harm = np.zeros(len(joint.names))
    basic = joint.dependence.gradients_in_scores(direction, u) * joint.dependence.spreads
    harm[joint.random_columns] = basic
    for expansion in joint._expansions:
        # Its columns share its terms' importance, by how far each is moved.
        moves = basic[expansion.places] @ expansion.modes.shapes
        size = np.linalg.norm(basic[expansion.places]) / (np.linalg.norm(moves) or 1.0)
        harm[expansion.columns] = size * moves
    return harm
