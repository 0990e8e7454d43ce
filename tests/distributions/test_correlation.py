import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skpce import JointDistribution, PCERegressor, SequentialReliabilityEstimator, form, mixture

N = stats.norm
SOIL = {"c": stats.lognorm(0.2), "B": 2.0, "q": N(), "phi": N(30, 3)}
DEPTHS = np.linspace(0, 10, 20)
SMOOTH = np.exp(-(((DEPTHS[:, None] - DEPTHS) / 4) ** 2))


@pytest.mark.parametrize("argument", ["correlation", "copula_correlation"])
def test_pairs_of_names_are_the_matrix(argument):
    by_pairs = JointDistribution(SOIL, **{argument: {("phi", "c"): -0.5}})
    whole = JointDistribution(SOIL, **{argument: [[1, 0, -0.5], [0, 1, 0], [-0.5, 0, 1]]})
    assert_allclose(by_pairs.copula_correlation, whole.copula_correlation)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": {("c", "fi"): 0.5}}, "'fi', which is no input"),
        ({"correlation": {"c": 0.5}}, "two different names"),
        ({"correlation": {("c", "c"): 0.5}}, "two different names"),
        ({"correlation": {("c", "q"): "high"}}, "'high'"),
        ({"correlation": {("c", "q"): 50}}, "50 at"),
        ({"correlation": {("c", "B"): 0.5}}, "constant"),
        ({"correlation": {("c", "q"): 0.5, ("q", "c"): 0.4}}, "each pair once"),
        ({"correlation": {("c", "q"): 0.9, ("q", "phi"): 0.9}}, "contradict"),
        ({"units": {"C": "kPa"}}, "units names 'C'"),
        ({"units": ["kPa"]}, "units=.*dict"),
        ({"units": {"c": 1000}}, "units has 1000"),
    ],
)
def test_bad_pairs_and_units(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        JointDistribution(SOIL, **options)


@pytest.mark.parametrize("law", [N(5, 1), stats.lognorm(0.2), stats.gumbel_r()])
@pytest.mark.parametrize("digits", [16, 4])
def test_a_singular_correlation_is_met(law, digits):
    joint = JointDistribution([law] * 20, correlation=SMOOTH.round(digits))
    X = joint.sample(40_000, 0)
    assert joint.n_random < 20
    assert_allclose(np.corrcoef(X.T), SMOOTH, atol=0.02)
    assert_allclose(X.std(axis=0), law.std(), rtol=0.02)
    assert_allclose(joint.from_standard(joint.to_standard(X[:50])), X[:50], atol=1e-8)


def test_a_study_under_a_singular_correlation():
    joint = JointDistribution([N()] * 20, correlation=SMOOTH)
    index = 2.2 / np.sqrt(SMOOTH.mean())
    assert form(lambda X: 2.2 - X.mean(axis=1), joint).reliability_index == pytest.approx(index)
    study = SequentialReliabilityEstimator(distribution=joint, random_state=0)
    study.fit(limit_state=lambda X: 2.2 - X.mean(axis=1))
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(N.cdf(-index), 0.05)


def test_a_perfect_correlation_beside_an_ordinary_one():
    inputs = {"a": N(), "b": N(), "c": N(0, 2), "d": N()}
    joint = JointDistribution(inputs, correlation={("a", "c"): -1, ("b", "d"): 0.5})
    X = joint.sample(20_000, 0)
    assert joint.n_random == 3
    assert_allclose(X[:, 2], -2 * X[:, 0])
    assert np.corrcoef(X[:, 1], X[:, 3])[0, 1] == pytest.approx(0.5, abs=0.02)
    model = PCERegressor(2, distribution=joint).fit(X[:50], X[:50, 0] * X[:50, 2] + X[:50, 1])
    assert (model.mean_, model.variance_) == pytest.approx((-2, 9))


def test_pearsons_correlation_with_point_masses_in_closed_form():
    coin = stats.bernoulli(0.5)
    with_normal = JointDistribution([coin, N()], correlation=0.4).copula_correlation[0, 1]
    assert with_normal == pytest.approx(0.4 * np.sqrt(np.pi / 2))
    with_coin = JointDistribution([coin, coin], correlation=0.8).copula_correlation[0, 1]
    assert with_coin == pytest.approx(np.sin(0.4 * np.pi))
    laws = [stats.poisson(2), mixture([0, stats.expon()], [0.7, 0.3])]
    X = JointDistribution(laws, correlation=0.5).sample(200_000, 0)
    assert np.corrcoef(X.T)[0, 1] == pytest.approx(0.5, abs=0.007)
