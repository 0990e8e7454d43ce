"""The moments of an expansion in the own polynomials of inputs that depend on one another.

Its terms are then not orthonormal, but those of the independent inputs still are. So only the
dependent inputs need to be integrated over, and there are seldom many.
"""

import numpy as np
from scipy import special
from scipy.stats import qmc

from skpce._utils import Array
from skpce.basis import basis_for
from skpce.distributions import Coordinates, JointDistribution, Steps, point_blocks

# Accuracy against the time of a fit.
_MOST_POINTS = 2**17
# A Gauss rule is exact for normal inputs. It is taken if it can have this many nodes for each.
_LEAST_NODES = 16
_MOST_NODES = 60


def dependent_moments(
    joint: JointDistribution,
    coordinates: Coordinates,
    recurrence: Array | None,
    indices: Array,
    coef: Array,
) -> tuple[Array, Array]:
    """Return the mean and the variance of each row of coefficients."""
    is_dependent = ~joint.dependence.are_alone
    nodes, weights = _rule(int(is_dependent.sum()), is_smooth=not Steps(joint).are_correlated)
    U = np.zeros((len(nodes), joint.n_random))
    U[:, is_dependent] = nodes
    blocks = point_blocks(joint, len(U))
    points = np.vstack([coordinates(joint.from_standard(U[rows])) for rows in blocks])
    # Terms that differ in an independent input are uncorrelated. The constant's group comes first.
    groups = np.unique(indices * ~is_dependent, axis=0, return_inverse=True)[1].ravel()
    mean, variance = np.zeros((2, len(coef)))
    for group in range(groups.max() + 1):
        own = groups == group
        values = basis_for(indices[own] * is_dependent, recurrence).expand(points, coef[:, own].T)
        if not group:
            mean = weights @ values
            values = values - mean
        variance += weights @ values**2
    return mean, variance


def _rule(n_inputs: int, is_smooth: bool) -> tuple[Array, Array]:
    """Return standard-normal nodes, and weights that sum to 1."""
    n_nodes = min(int(_MOST_POINTS ** (1 / n_inputs)), _MOST_NODES)
    if not is_smooth or n_nodes < _LEAST_NODES:
        even = qmc.Sobol(n_inputs, seed=0).random(_MOST_POINTS) + 0.5**31
        return special.ndtri(even), np.full(_MOST_POINTS, 1 / _MOST_POINTS)
    nodes, weights = special.roots_hermitenorm(n_nodes)
    places = np.indices([n_nodes] * n_inputs).reshape(n_inputs, -1).T
    products = weights[places].prod(axis=1)
    return nodes[places], products / products.sum()
