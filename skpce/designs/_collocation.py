"""The tensor grid of Hermite roots."""

import math
from collections.abc import Sequence

import numpy as np

from skpce._utils import Array, check_degrees
from skpce.basis import MAX_DEGREE
from skpce.designs._base import GridDesign, check_grid_size
from skpce.designs._rules import independent_laws, own_rules
from skpce.distributions import JointDistribution, has_atoms


class CollocationDesign(GridDesign):
    """The tensor grid of Gauss-Hermite nodes in standard-normal space.

    Choose it for a few inputs: it has ``(degree + 1) ** d`` points, and at most a million.

    Parameters
    ----------
    degree : int or sequence of int, default=2
        The degree of the chaos that the grid is to determine, or one for each input (that of a
        constant is not used). An input gets the ``degree + 1`` roots of the next Hermite
        polynomial, so the quadrature is exact to degree ``2 * degree + 1`` in it. An input
        with point masses gets up to twice as many of its own values, which are as exact.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import CollocationDesign
    >>> X, weights = CollocationDesign(degree=2).quadrature([stats.norm(0, 2)])
    >>> print(round(weights @ X[:, 0] ** 2, 6))
    4.0
    """

    def __init__(self, degree: int | Sequence[int] = 2) -> None:
        self.degree = degree

    def _grid(self, joint: JointDistribution, weighted: bool) -> tuple[Array, Array]:
        n_inputs = len(joint.names)
        laws = independent_laws(joint)
        sizes = [
            k + 1 for k in check_degrees(self.degree, n_inputs, joint.random_columns, MAX_DEGREE)
        ]
        rules = [
            own_rules(law if has_atoms(law) else None, [size])[0]
            for law, size in zip(laws, sizes, strict=True)
        ]
        check_grid_size(
            f"A collocation grid of degree={self.degree!r} in {len(sizes)} dimensions",
            math.prod(len(nodes) for nodes, _ in rules),
            n_inputs,
            "Lower degree, or use SparseGridDesign.",
        )
        return tensor_rule(rules)


def tensor_rule(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return the product of univariate (nodes, weights) rules, in any number of dimensions."""
    weights: Array = np.ones(1)
    for _, factor in rules:
        weights = np.outer(weights, factor).ravel()
    points = np.empty((len(weights), len(rules)))
    stride = len(weights)
    for column, (nodes, _) in enumerate(rules):
        stride //= len(nodes)
        points[:, column] = nodes[np.arange(len(weights)) // stride % len(nodes)]
    return points, weights
