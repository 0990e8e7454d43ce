"""Where to centre an importance density, from the gradients of a surrogate.

A sample cannot locate a failure region in hundreds of inputs, or hundreds of regions in any. But
a point that is moved along the gradient to the limit surface finds the plane that touches it, as in
line sampling. Gaussians on the feet of such planes are the density of Au and Beck (2001).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.rare_events._design_point import MAX_COORDINATE

_N_STEPS = 5
# In standard deviations: the longest step, and how near to the surface the last must begin.
_LONGEST_STEP = 3.0
_ARRIVED = 0.5


def tangent_feet(
    tangents: Callable[[Array], tuple[Array, Array]], starts: Array
) -> tuple[Array, Array]:
    """Return the foot of the plane that each start reaches, and the probability beyond that plane.

    `tangents` gives a value and a gradient for each row. The probability is 0 for a start that
    does not arrive.
    """
    points = starts
    for _ in range(_N_STEPS):
        values, gradients = tangents(points)
        slopes = np.linalg.norm(gradients, axis=1) + 1e-300
        normals = -gradients / slopes[:, None]
        distances = values / slopes
        points = points + normals * np.clip(distances, -_LONGEST_STEP, _LONGEST_STEP)[:, None]
    indices = (points * normals).sum(axis=1)
    has_arrived = (np.abs(distances) < _ARRIVED) & (indices < MAX_COORDINATE)
    return normals * np.maximum(indices, 0)[:, None], special.ndtr(-indices) * has_arrived
