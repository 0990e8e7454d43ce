"""Short steps from physical points, along which a model's gradient predicts its change."""

import numpy as np

from skpce._utils import Array
from skpce.distributions._joint import JointDistribution
from skpce.distributions._laws import support_of
from skpce.distributions._steps import Steps

# In standard deviations. A shorter step would drown in the error of a numerical quantile function.
_STEP = 1e-3


def moved_by(joint: JointDistribution, X: Array, steps: Array) -> Array:
    """Return physical points after short `steps` in standard-normal space.

    `steps` has a row for each point, or a further axis after the first for several steps from each.
    An input stays where it is if it would jump, as a discrete one does.
    """
    shape = (len(X), *[1] * (steps.ndim - 2), -1)
    U = joint.to_standard(X).reshape(shape)

    def at(points: Array) -> Array:
        physical = joint.from_standard(points.reshape(-1, joint.n_random))
        return physical.reshape(*points.shape[:-1], -1)

    start = at(U)
    change = at(U + steps) - start
    if Steps(joint):
        halfway = at(U + steps / 2) - start
        change[np.abs(change - 2 * halfway) > np.abs(change) / 2] = 0.0
    return np.clip(X.reshape(shape) + change, *support_of(joint.marginals))


def standard_slopes(joint: JointDistribution, X: Array, gradients: Array) -> Array:
    """Turn gradients at physical points, of X's shape, into those in standard-normal space.

    A slope is NaN if it involves an unknown derivative, and 0 along an input that could only jump.
    """
    steps = np.broadcast_to(_STEP * np.eye(joint.n_random), (len(X), *[joint.n_random] * 2))
    moves = moved_by(joint, X, steps) - moved_by(joint, X, -steps)
    return np.where(moves == 0, 0.0, moves * gradients[:, None]).sum(axis=2) / (2 * _STEP)
