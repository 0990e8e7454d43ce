"""Smolyak sparse grids."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array, check_choice, check_integer, check_real
from skpce.basis import hermite_table
from skpce.designs._base import GridDesign, check_grid_size
from skpce.designs._rules import independent_laws, own_rules
from skpce.distributions import MAX_SCORE, JointDistribution, Steps, has_atoms, runs_of, to_score

MAX_LEVEL = 10
_DEFAULT_EXTENT = 3.0
# A univariate rule whose absolute weights sum to more amplifies errors too much to be of use.
_MAX_AMPLIFICATION = 100.0
_Rule: TypeAlias = tuple[Array, Array]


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
        takes 1, 2, 3, ... nodes of each input's own Gauss rule, and is the choice for quadrature.
    extent : float, optional
        Half-width of the grid in standard deviations, 3 by default. Gauss nodes have none.
    center : array-like of shape (n_inputs,), optional
        The grid's centre in physical units; by default the medians. Gauss nodes have none.

    Notes
    -----
    With Gauss nodes, `quadrature` is exact to total degree ``2 * level + 1`` in the physical
    inputs. An input that is correlated, or lacks the moments, gets Hermite's rule in standard
    space. One with point masses gets its median, and then up to 4, 6, ... of its own values, so
    that a term is exact if it has at most `level` such inputs, each to a degree of at most 3.

    With other nodes, `quadrature` integrates the grid's interpolating polynomial against the normal
    law, and is exact to that degree in standard space when the grid is centred. Many such nodes
    have no stable rule, and none suit point masses; both are refused there.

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
        if nodes == "gauss":
            return self._gauss_grid(joint, level, weighted)
        if weighted:
            Steps(joint).refuse(f"Quadrature with nodes={nodes!r}", "nodes='gauss'")
        given = _DEFAULT_EXTENT if self.extent is None else self.extent
        center = np.zeros(joint.n_random)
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
        return U, _weights(U, [_stable_rules(level, nodes, middle, extent) for middle in center])

    def _gauss_grid(self, joint: JointDistribution, level: int, weighted: bool) -> _Rule:
        for name, value in (("extent", self.extent), ("center", self.center)):
            if value is not None:
                raise ValueError(
                    f"{name}={value!r} cannot be honoured with nodes='gauss', which the inputs' "
                    f"laws fix: leave {name} out, or choose other nodes."
                )
        rules: list[list[_Rule]] = []
        for law, places in runs_of(independent_laws(joint)):
            own = own_rules(law, list(range(1, level + 2)))
            if has_atoms(law):
                # The first rule must be one point, or the grid would double with every such input.
                own[0] = to_score(law, np.array([law.median()])), np.ones(1)
            rules += [own] * (places.stop - places.start)
        U = _smolyak_points([_new_nodes([nodes for nodes, _ in own]) for own in rules])
        return U, _weights(U, rules) if weighted else np.zeros(len(U))


def count_points(n_inputs: int, level: int) -> int:
    """Return the size of a grid of nested nodes, without building it."""
    return _count([_new_nodes([_nodes(k, "equidistant") for k in range(level + 1)])] * n_inputs)


def unit_grid(n_inputs: int, level: int, nodes: str = "equidistant") -> Array:
    """Return the distinct points of a grid of nested nodes on [-1, 1], centre first."""
    return _smolyak_points([_new_nodes([_nodes(k, nodes) for k in range(level + 1)])] * n_inputs)


def _count(new_nodes: list[list[Array]]) -> int:
    # by_level[k] counts the points whose levels sum to k.
    by_level = np.array([1], dtype=object)
    for new in new_nodes:
        by_level = np.convolve(by_level, np.array([*map(len, new)], dtype=object))[: len(new)]
    return int(by_level.sum())


def _smolyak_points(new_nodes: list[list[Array]]) -> Array:
    """Return the grid for the nodes that each level adds to each input, centre first."""
    n_inputs = len(new_nodes)
    level = len(new_nodes[0]) - 1
    n_points = _count(new_nodes)
    check_grid_size(
        f"A sparse grid of level={level} in {n_inputs} dimensions",
        n_points,
        n_inputs,
        "Lower the level, or make unimportant inputs constant.",
    )
    grid = np.tile([new[0][0] for new in new_nodes], (n_points, 1))
    start = 0
    for levels in _compositions(level, n_inputs):
        for columns in combinations(range(n_inputs), len(levels)):
            added = (new_nodes[column][k] for column, k in zip(columns, levels, strict=True))
            block = list(product(*added))
            if block:
                grid[start : start + len(block), list(columns)] = block
            start += len(block)
    return grid


def _nodes(level: int, nodes: str) -> Array:
    if level == 0:
        return np.zeros(1)
    even = np.linspace(-1, 1, 2**level + 1)
    return even if nodes == "equidistant" else np.sin(np.pi / 2 * even)


def _new_nodes(by_level: list[Array]) -> list[Array]:
    """Return, for each level, the nodes that no lower level has."""
    new: list[Array] = []
    for nodes in by_level:
        new.append(np.setdiff1d(nodes, np.concatenate([[], *new])))
    return new


def _compositions(total: int, length: int) -> Iterator[tuple[int, ...]]:
    """Yield the tuples of at most `length` positive levels that sum to at most `total`."""
    yield ()
    for first in range(1, total + 1 if length else 0):
        for rest in _compositions(total - first, length - 1):
            yield (first, *rest)


def _stable_rules(level: int, nodes: str, middle: float, extent: float) -> list[_Rule]:
    rules = []
    for k in range(level + 1):
        points = middle + extent * _nodes(k, nodes)
        rules.append((points, _interpolatory_weights(points)))
        if not np.abs(rules[-1][1]).sum() <= _MAX_AMPLIFICATION:
            raise ValueError(
                f"nodes={nodes!r} has no stable quadrature rule at level={level} and "
                f"extent={extent:g}: use nodes='gauss', or a lower level."
            )
    return rules


def _weights(U: Array, rules_by_input: list[list[_Rule]]) -> Array:
    """Sum, over levels with a total of at most the grid's, the products of difference rules."""
    level = len(rules_by_input[0]) - 1
    by_total = np.zeros((level + 1, len(U)))
    by_total[0] = 1.0
    for column, own in zip(U.T, rules_by_input, strict=True):
        rules = np.array([(column[:, None] == points) @ weights for points, weights in own])
        differences = np.diff(rules, axis=0, prepend=0.0)
        by_total = np.array(
            [(by_total[: k + 1] * differences[k::-1]).sum(axis=0) for k in range(level + 1)]
        )
    return by_total.sum(axis=0)


def _interpolatory_weights(points: Array) -> Array:
    """Return the weights that give each Hermite polynomial its mean: 1, and then 0."""
    table = hermite_table(points[:, None], len(points) - 1)[:, 0]
    return np.linalg.solve(table, np.eye(len(points))[0])
