import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import skpce
from skpce import JointDistribution, SequentialReliabilityEstimator, marginal

SCORES = np.linspace(-8, 8, 401)
WEIGHTS = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def found(inputs, model, system=None, seed=0):
    study = SequentialReliabilityEstimator(distribution=inputs, system=system, random_state=seed)
    return pickle.loads(pickle.dumps(study.fit(limit_state=model))).sensitivities()


def differences(probability, moments):
    """Return the index's derivatives by the means and by the stds, times the stds."""
    moments, result = np.array(moments, dtype=float), np.empty((2, len(moments)))
    for at, moment in np.ndindex(moments.shape):
        step = np.zeros(moments.shape)
        step[at, moment] = 1e-3 * moments[at, 1]
        ahead, behind = (special.ndtri(probability(*(moments + s * step))) for s in (1, -1))
        result[moment, at] = (behind - ahead) / 2e-3
    return result


def assert_agrees(result, exact, rows=slice(None)):
    scaled = (np.array([result.mean, result.std]) * result.input_std)[:, rows]
    errors = (np.array([result.mean_error, result.std_error]) * result.input_std)[:, rows]
    assert_allclose(scaled, exact, atol=0.05 * np.abs(exact).max())
    assert (np.abs(scaled - exact) < 4 * errors).all() and errors.max() < 0.05 * np.abs(exact).max()


def law(kind, moments):
    return marginal(kind, mean=moments[0], std=moments[1])


def nodes(law):
    return np.where(SCORES < 0, law.ppf(special.ndtr(SCORES)), law.isf(special.ndtr(-SCORES)))


@pytest.mark.parametrize(
    ("resistance", "load"), [("lognormal", "gumbel"), ("uniform", "normal"), ("weibull", "gamma")]
)
def test_laws_keep_their_kind(resistance, load):
    moments = [(24, 3), (12, 2)]
    inputs = {"R": law(resistance, moments[0]), "S": law(load, moments[1])}
    exact = differences(lambda R, S: WEIGHTS @ law(load, S).sf(nodes(law(resistance, R))), moments)
    assert_agrees(found(inputs, lambda R, S: R - S), exact)


def test_the_correlation_stays_as_it_was_given():
    def probability(*moments):
        means, stds = np.transpose(moments)
        variances = np.log1p((stds / means) ** 2)
        logs = np.log(means) - variances / 2
        spread = np.sqrt(variances.sum() - 2 * np.log1p(0.7 * np.prod(stds / means)))
        return special.ndtr((logs[1] - logs[0]) / spread)

    moments = [(40, 8), (10, 8)]
    inputs = JointDistribution([law("lognormal", one) for one in moments], correlation=0.7)
    assert_agrees(found(inputs, lambda X: X[:, 0] - X[:, 1]), differences(probability, moments))


@pytest.mark.parametrize("system", ["series", "parallel"])
def test_systems(system):
    def probability(*moments):
        a, b = (stats.norm.cdf(0, *one) for one in moments)
        return a * b if system == "parallel" else a + b - a * b

    moments = [(2.4, 1), (2e6, 1e6)]
    result = found([stats.norm(*one) for one in moments], lambda X: X, system)
    assert_agrees(result, differences(probability, moments))


def test_two_modes_on_opposite_sides_and_an_origin_that_fails():
    exact = differences(lambda a: stats.norm.sf(3, *a) + stats.norm.cdf(-3, *a), [(0.1, 1)])
    assert_agrees(found([stats.norm(0.1)], lambda X: 3 - abs(X[:, 0])), exact)
    assert_agrees(found([stats.norm(0.1)], lambda X: abs(X[:, 0]) - 3), -exact)


def test_a_field_is_one_input():
    field = skpce.RandomField(
        np.arange(9), stats.norm(5, 2), length=9, kernel="gaussian", n_terms=3
    )
    share = JointDistribution({"E": field}).sample(100_000, 0).mean(axis=1).std() / 2
    exact = differences(lambda E: stats.norm.cdf(0, E[0], share * E[1]), [(5, 2)])
    assert_agrees(found({"E": field}, lambda E: E.mean(axis=1)), exact)


def test_what_has_no_derivative_says_why():
    inputs = {"k": 2.0, "n": stats.bernoulli(0.3), "R": stats.norm(9, 2)}
    result = found(inputs, lambda k, n, R: R - k - n)
    assert list(result.reasons) == ["k", "n"] and np.isnan([result.mean[:2], result.std[:2]]).all()
    assert "constant" in result.summary() and "point masses" in result._repr_html_()
    exact = differences(lambda R: stats.norm.cdf([2, 3], *R) @ [0.7, 0.3], [(9, 2)])
    assert_agrees(result, exact, [2])
    ax = skpce.SensitivityDisplay.from_result(result).ax_
    assert_allclose([bar.get_width() for bar in ax.patches], exact[:, 0], rtol=0.05)


@pytest.mark.filterwarnings("ignore:Not converged")
@pytest.mark.parametrize(
    ("inputs", "model", "reason"),
    [
        ([stats.uniform()], lambda X: 1 + X[:, 0], "no limit surface"),
        ([stats.cauchy()], lambda X: 50 - X[:, 0], "no finite standard deviation"),
        ([stats.poisson(1)], lambda X: 4.5 - X[:, 0], "point masses"),
    ],
)
def test_studies_without_any(inputs, model, reason):
    result = found(inputs, model)
    assert reason in result.reasons["x0"] and np.isnan(result.mean).all()
    assert skpce.SensitivityDisplay.from_result(result).ax_.texts[0].get_text().startswith("No ")
