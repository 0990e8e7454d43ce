import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from skpce import CollocationDesign, SparseGridDesign

NODES = ["equidistant", "chebyshev", "gauss"]
NORMAL = stats.norm()


@pytest.mark.parametrize(
    "design", [CollocationDesign(), *(SparseGridDesign(nodes=nodes) for nodes in NODES)], ids=repr
)
def test_contract(design, spy):
    inputs = {"a": stats.lognorm(0.2), "k": 7, "b": stats.uniform(1, 2)}
    model = spy(lambda X: X.prod(axis=1))
    X, y = clone(design).run(model, inputs)
    assert_array_equal(X, design.sample(inputs))
    assert_array_equal(X, model.rows)
    assert_array_equal(y, X.prod(axis=1))
    assert len(np.unique(X, axis=0)) == len(X)
    points, weights = design.quadrature(inputs)
    assert_array_equal(points, X)
    assert weights @ y == pytest.approx(14 * math.exp(0.02), rel=1e-4)


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("d", [1, 2, 4, 10, 70])
def test_sizes(d, nodes):
    assert len(SparseGridDesign(1, nodes=nodes).sample([NORMAL] * d)) == 2 * d + 1
    assert len(SparseGridDesign(2, nodes=nodes).sample([NORMAL] * d)) == 2 * d**2 + 2 * d + 1


def test_sizes_of_higher_nested_grids():
    sizes = [len(SparseGridDesign(level).sample([NORMAL] * 2)) for level in range(6)]
    assert sizes == [1, 5, 13, 29, 65, 145]


@given(st.integers(1, 3), st.integers(0, 3), st.sampled_from(NODES))
def test_sparse_quadrature_is_exact(d, level, nodes):
    U, weights = SparseGridDesign(level, nodes=nodes).quadrature([NORMAL] * d)
    moments = [1, 0, 1, 0, 3, 0, 15, 0]
    for powers in product(range(2 * level + 2), repeat=d):
        if sum(powers) <= 2 * level + 1:
            exact = math.prod(moments[p] for p in powers)
            assert weights @ (U**powers).prod(axis=1) == pytest.approx(exact, abs=1e-9)


def test_nodes_extent_and_centre():
    design = SparseGridDesign(2, nodes="chebyshev", extent=2, center=[12])
    X, weights = design.quadrature([stats.norm(10, 2)])
    assert_allclose(np.sort(X[:, 0]), 12 - 4 * np.cos(np.pi * np.arange(5) / 4))
    assert weights @ X[:, 0] ** 2 == pytest.approx(104)


def test_collocation_takes_a_degree_for_each_input():
    X, weights = CollocationDesign([2, 4]).quadrature([NORMAL] * 2)
    assert X.shape == (15, 2)
    assert_allclose(np.unique(X[:, 0]), [-math.sqrt(3), 0, math.sqrt(3)])
    assert weights @ (X[:, 0] ** 4 * X[:, 1] ** 8) == pytest.approx(3 * 105)


def test_nodes_that_round_together_are_merged():
    X, weights = CollocationDesign(40).quadrature([stats.uniform(1, 1)])
    assert len(np.unique(X)) == len(X) < 41
    assert weights @ X[:, 0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (CollocationDesign(2), f"{3**39:,} points.*1,000,000.*SparseGridDesign"),
        (CollocationDesign([2, 2]), "2 entries for 39"),
        (SparseGridDesign(8), "points, past the limit.*Lower the level"),
        (SparseGridDesign(-1), "level=-1"),
        (SparseGridDesign(nodes="leja"), "nodes='leja'"),
        (SparseGridDesign(extent=0), "extent=0"),
        (SparseGridDesign(nodes="gauss", extent=3), "extent=3 cannot be honoured"),
        (SparseGridDesign(center=[0, 0]), "center=.*39"),
    ],
)
def test_bad_designs(design, message):
    with pytest.raises(ValueError, match=message):
        design.sample([NORMAL] * 39)


def test_an_unstable_rule_is_refused():
    with pytest.raises(ValueError, match="nodes='gauss'"):
        SparseGridDesign(5).quadrature([NORMAL])
