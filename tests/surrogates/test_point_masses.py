"""Regressors, designs and indices under discrete and mixed inputs, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skpce import (
    CollocationDesign,
    HermitePCERegressor,
    HighOrderDesign,
    HighOrderPCERegressor,
    JointDistribution,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    PolynomialChaosFeatures,
    SparseGridDesign,
    mixture,
    propagate,
    sobol_indices,
)
from skpce._utils import recorded_warnings
from skpce.distributions import quiet_fit

INPUTS = {
    "n": stats.poisson(3),
    "b": stats.bernoulli(0.2),
    "s": mixture([0, stats.expon()], [0.5, 0.5]),
    "x": stats.norm(),
}
EXPANSIONS = [PCERegressor, HermitePCERegressor, HighOrderPCERegressor]
# The mean, and the variances of n**2, of 8 s, and of 10 b x less its part in x alone, and that.
MEAN, PARTS = 12 + 4, np.array([165, 48, 16, 4])


def response(X):
    return X[:, 0] ** 2 + 8 * X[:, 2] + 10 * X[:, 1] * X[:, 3]


@pytest.mark.parametrize("make", [*EXPANSIONS, MLSPCERegressor, PCKrigingRegressor])
def test_moments_and_indices(make):
    X = JointDistribution(INPUTS).sample(150, 0)
    model = make(distribution=INPUTS).fit(X, response(X))
    rtol = 1e-7 if make in EXPANSIONS else 0.03
    moments, indices = propagate(model, n_samples=2**13), sobol_indices(model, n_samples=2**12)
    assert (moments.mean, moments.std**2) == pytest.approx((MEAN, PARTS.sum()), rtol)
    assert_allclose(indices.total_order, np.array([165, 16, 48, 20]) / PARTS.sum(), atol=rtol)
    assert_allclose(model.predict_gradient(X[:2])[:, 2], 8, rtol=0.01)


@pytest.mark.parametrize("make", EXPANSIONS)
def test_a_degree_stops_at_what_the_values_allow(make):
    inputs = [stats.binom(2, 0.3), stats.norm()]
    X = JointDistribution(inputs).sample(100, 0)
    model = make(5, distribution=inputs).fit(X, np.exp(X[:, 0]) + X[:, 1])
    assert model.multi_indices_.max(axis=0).tolist() == [2, 5]
    assert model.mean_ == pytest.approx((0.7 + 0.3 * np.e) ** 2)


def test_the_polynomials_of_a_count_are_charliers():
    k, law = np.arange(30.0)[:, None], stats.poisson(3)
    values = PolynomialChaosFeatures(6, distribution=[law]).fit(k[:10]).transform(k)
    assert_allclose(values[:, 2:3], (k**2 - 7 * k + 9) / 18**0.5, atol=1e-9)
    assert_allclose(values.T @ (law.pmf(k) * values), np.eye(7), atol=1e-6)


def test_moments_under_a_correlated_flag():
    joint = JointDistribution([stats.bernoulli(0.5), stats.norm()], correlation=0.6)
    X = joint.sample(50, 0)
    model = PCERegressor(distribution=joint).fit(X, 2 * X[:, 0] + X[:, 1])
    assert (model.mean_, model.variance_) == pytest.approx((1, 3.2), 2e-3)
    assert propagate(model).std ** 2 == pytest.approx(3.2, 0.01)
    with pytest.raises(ValueError, match=r"'x0'.*correlated.*propagate"):
        CollocationDesign().quadrature(joint)


def test_a_what_if_of_another_rare_probability_is_not_read_off_the_coefficients():
    X = np.array([[0, -4], [0, 4], [1, 0], [1, 2.0]])
    inputs = [stats.bernoulli(1e-4), stats.norm()]
    model = PCERegressor(1, distribution=inputs).fit(X, 1e4 * X[:, 0])
    assert propagate(model).mean == pytest.approx(1)
    assert propagate(model, [stats.bernoulli(3e-4), stats.norm()]).mean == pytest.approx(3, 0.1)


@pytest.mark.parametrize("design", [CollocationDesign(2), SparseGridDesign(3, nodes="gauss")])
def test_quadrature_is_exact_on_possible_values(design):
    X, weights = design.quadrature(INPUTS)
    assert (X[:, :2] % 1 == 0).all()
    assert (X[:, :3] >= 0).all()
    assert weights @ response(X) == pytest.approx(MEAN)
    assert weights @ (response(X) - MEAN) ** 2 == pytest.approx(PARTS.sum())


def test_other_nodes_can_be_sampled_but_not_integrated():
    X = SparseGridDesign(2).sample(INPUTS)
    assert len(np.unique(X, axis=0)) == len(X)
    assert (X[:, :2] % 1 == 0).all()
    with pytest.raises(ValueError, match=r"'n'.*nodes='gauss'"):
        SparseGridDesign(2).quadrature(INPUTS)


def test_the_high_order_design_reaches_a_rare_value():
    inputs, design = INPUTS | {"b": stats.bernoulli(1e-6)}, HighOrderDesign(random_state=0)
    X, y = design.run(response, inputs)
    assert design.degrees_.tolist() == [2, 1, 2, 2]
    model = HighOrderPCERegressor(design.degrees_.tolist(), distribution=inputs).fit(X, y)
    assert model.predict([[1, 1, 0, 2]]) == pytest.approx(21)


@pytest.mark.parametrize(
    "law",
    [stats.uniform(2, 3), stats.beta(2, 5), stats.gamma(3), stats.gumbel_r(), stats.lognorm(0.3)],
)
def test_each_law_has_its_own_gauss_rule(law):
    X, weights = SparseGridDesign(2, nodes="gauss").quadrature([law, stats.uniform()])
    assert weights @ X[:, 0] ** 5 == pytest.approx(law.moment(5), 1e-7)
    assert weights @ (X[:, 0] ** 3 * X[:, 1] ** 2) == pytest.approx(law.moment(3) / 3, 1e-7)
    assert (law.pdf(X[:, 0]) > 0).all()


def test_the_rules_of_symmetric_laws_share_their_middle():
    design = SparseGridDesign(2, nodes="gauss")
    assert len(design.sample([stats.uniform()] * 3)) == len(design.sample([stats.norm()] * 3))


@pytest.mark.parametrize("chance", [1e-3, 1e-5, 1e-8])
def test_sampled_moments_and_indices_reach_a_rare_load(chance):
    size = chance**-0.5
    inputs = [stats.norm(), mixture([0, stats.norm(size, size / 3)], [1 - chance, chance])]
    variance = 10 / 9 - chance
    indices = sobol_indices(lambda X: X.sum(axis=1), inputs)
    assert_allclose(indices.first_order, np.array([1, variance]) / (1 + variance), atol=0.01)
    assert propagate(lambda X: X.sum(axis=1), inputs).std ** 2 == pytest.approx(1 + variance, 0.01)


def test_rows_that_lack_a_rare_event_are_warned_of():
    inputs = {"G": stats.norm(10, 2), "A": mixture([0, stats.norm(60, 10)], [0.995, 0.005])}
    X = JointDistribution(inputs).sample(40, 0)
    message = r"lack the rare values of 'A': they span \[0, 0\]"
    with pytest.warns(UserWarning, match=message):
        PCERegressor(1, distribution=inputs).fit(X, X.sum(axis=1))
    surface = MLSPCERegressor(1, distribution=inputs).fit(X, X.sum(axis=1))
    for analysis in (propagate, sobol_indices):
        with pytest.warns(UserWarning, match=message):
            analysis(surface, n_samples=2**10)

    # A study fits copies of a regressor to any rows, which is no news for its report.
    with recorded_warnings() as record, quiet_fit():
        PCERegressor(1, distribution=inputs).fit(X, X.sum(axis=1))
    assert not record

    X, y = CollocationDesign(2).run(lambda G, A: G + A, inputs)
    model = PCERegressor(1, distribution=inputs).fit(X, y)
    assert model.variance_ == pytest.approx(4 + 0.005 * 3700 - 0.3**2)
