"""Smolyak sparse grids."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from skpce._checks import check_choice, check_integer, check_real
from skpce._typing import Array
from skpce.basis import hermite_table
from skpce.designs._base import GridDesign, check_grid_size
from skpce.designs._collocation import tensor_rule
from skpce.distributions import MAX_SCORE, JointDistribution

MAX_LEVEL = 10
_DEFAULT_EXTENT = 3.0
# A univariate rule whose absolute weights sum to more amplifies errors too much to be of use.
_MAX_AMPLIFICATION = 100.0


class SparseGridDesign(GridDesign):
    """A Smolyak sparse grid in standard-normal space.

    Choose it over `CollocationDesign` beyond three or four inputs. With d random inputs, level 1
    has 2d + 1 points, and level 2 has 2d^2 + 2d + 1, which determine a quadratic.

    Parameters
    ----------
    level : int, default=2
        From 0 (the centre alone) to 10, for at most a million points.
    nodes : {"equidistant", "chebyshev", "gauss"}, default="equidistant"
        The univariate nodes. The first two are nested, with 1, 3, 5, 9, 17, ... nodes. "gauss"
        takes 1, 2, 3, ... Gauss-Hermite nodes, and is the choice for quadrature.
    extent : float, optional
        Half-width of the grid in standard deviations, 3 by default. Gauss nodes have none.
    center : array-like of shape (n_inputs,), optional
        The grid's centre in physical units; by default the medians. Gauss nodes have none.

    Notes
    -----
    `quadrature` integrates the grid's interpolating polynomial against the normal law, so it is
    exact to total degree ``2 * level + 1`` in standard space when the grid is centred. Many
    equidistant or Chebyshev nodes have no stable rule, and are refused there.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SparseGridDesign
    >>> SparseGridDesign(level=1, extent=2).sample([stats.norm(10, 1), stats.norm(0, 5)])
    array([[ 10.,   0.],
           [  8.,   0.],
           [ 12.,   0.],
           [ 10., -10.],
           [ 10.,  10.]])
    """

    def __init__(
        self,
        level: int = 2,
        *,
        nodes: str = "equidistant",
        extent: float | None = None,
        center: Any = None,
    ) -> None:
        self.level = level
        self.nodes = nodes
        self.extent = extent
        self.center = center

    def _grid(self, joint: JointDistribution, weighted: bool) -> tuple[Array, Array]:
        level = check_integer("level", self.level, 0, MAX_LEVEL)
        nodes = check_choice("nodes", self.nodes, ("equidistant", "chebyshev", "gauss"))
        extent, center = 1.0, np.zeros(joint.n_random)
        if nodes == "gauss":
            for name, value in (("extent", self.extent), ("center", self.center)):
                if value is not None:
                    raise ValueError(
                        f"{name}={value!r} cannot be honoured with nodes='gauss', which the normal "
                        f"law fixes: leave {name} out, or choose other nodes."
                    )
        else:
            given = _DEFAULT_EXTENT if self.extent is None else self.extent
            extent = check_real("extent", given, above=0, at_most=MAX_SCORE)
        if self.center is not None:
            if np.shape(self.center) != (len(joint.names),):
                raise ValueError(
                    f"center={self.center!r} is not valid: pass one physical point of "
                    f"{len(joint.names)} values."
                )
            center = joint.to_standard(self.center)

        U = center + extent * unit_grid(len(center), level, nodes)
        if not weighted:
            return U, np.zeros(len(U))
        return U, _weights(U, level, nodes, center, extent)


def count_points(n_inputs: int, level: int, nodes: str = "equidistant") -> int:
    """Return the size of a grid, without building it."""
    # by_level[k] counts the points whose coordinates are all off centre, with levels summing to k.
    added = np.array([0, *(len(new) for new in _new_nodes(level, nodes)[1:])], dtype=object)
    by_level, total = np.array([1], dtype=object), 0
    for n_active in range(min(n_inputs, level) + 1):
        total += math.comb(n_inputs, n_active) * by_level.sum()
        by_level = np.convolve(by_level, added)[: level + 1]
    return int(total)


def unit_grid(n_inputs: int, level: int, nodes: str = "equidistant") -> Array:
    """Return the distinct points of a grid on [-1, 1] (Gauss nodes: unscaled), centre first."""
    n_points = count_points(n_inputs, level, nodes)
    check_grid_size(
        f"A sparse grid of level={level} in {n_inputs} dimensions",
        n_points,
        n_inputs,
        "Lower the level, or make unimportant inputs constant.",
    )
    rules = [(new, np.ones(len(new))) for new in _new_nodes(level, nodes)]
    grid, start = np.zeros((n_points, n_inputs)), 0
    for levels in _compositions(level, n_inputs):
        block = tensor_rule([rules[k] for k in levels])[0]
        for columns in combinations(range(n_inputs), len(levels)):
            grid[start : start + len(block), list(columns)] = block
            start += len(block)
    return grid


def _nodes(level: int, nodes: str) -> Array:
    if level == 0:
        return np.zeros(1)
    if nodes == "gauss":
        return special.roots_hermitenorm(level + 1)[0]
    even = np.linspace(-1, 1, 2**level + 1)
    return even if nodes == "equidistant" else np.sin(np.pi / 2 * even)


def _new_nodes(level: int, nodes: str) -> list[Array]:
    """Return, for each level, the nodes that no lower level has."""
    new: list[Array] = []
    for k in range(level + 1):
        new.append(np.setdiff1d(_nodes(k, nodes), np.concatenate([[], *new])))
    return new


def _compositions(total: int, length: int) -> Iterator[tuple[int, ...]]:
    """Yield the tuples of at most `length` positive levels that sum to at most `total`."""
    yield ()
    for first in range(1, total + 1 if length else 0):
        for rest in _compositions(total - first, length - 1):
            yield (first, *rest)


def _weights(U: Array, level: int, nodes: str, center: Array, extent: float) -> Array:
    """Sum, over levels with a total of at most `level`, the products of difference rules."""
    by_total = np.zeros((level + 1, len(U)))
    by_total[0] = 1.0
    for column, middle in zip(U.T, center, strict=True):
        rules = np.zeros_like(by_total)
        for k in range(level + 1):
            points = middle + extent * _nodes(k, nodes)
            weights = _interpolatory_weights(points)
            if not np.abs(weights).sum() <= _MAX_AMPLIFICATION:
                raise ValueError(
                    f"nodes={nodes!r} has no stable quadrature rule at level={level} and "
                    f"extent={extent:g}: use nodes='gauss', or a lower level."
                )
            rules[k] = (column[:, None] == points) @ weights
        differences = np.diff(rules, axis=0, prepend=0.0)
        by_total = np.array(
            [(by_total[: k + 1] * differences[k::-1]).sum(axis=0) for k in range(level + 1)]
        )
    return by_total.sum(axis=0)


def _interpolatory_weights(points: Array) -> Array:
    """Return the weights that give each Hermite polynomial its mean: 1, and then 0."""
    table = hermite_table(points[:, None], len(points) - 1)[:, 0]
    return np.linalg.solve(table, np.eye(len(points))[0])
