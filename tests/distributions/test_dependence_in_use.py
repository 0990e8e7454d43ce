"""Conditional laws and copulas in each analysis.

A normal law whose mean is linear in its parent is a Gaussian copula by another name. So is a
`copula("gaussian")`, which takes Rosenblatt's map too. Both have closed forms.
"""

import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.base import clone
from support import exhaustive, holds

import skpce
from skpce import JointDistribution, conditional, copula, marginal

N = stats.norm
# In all of these, a and b are standard normal, with a correlation of 0.6.
STATEMENTS = {
    "conditional": lambda: JointDistribution(
        {"b": conditional(lambda a: N(0.6 * a, 0.8)), "a": N(), "R": N(8, 1)}
    ),
    "copula": lambda: JointDistribution(
        {"b": N(), "a": N(), "R": N(8, 1)},
        copulas={("a", "b"): copula("gaussian", tau=2 / np.pi * np.arcsin(0.6))},
    ),
}
SLOPES = np.array([-1.0, -1.5, 1.0])
COVARIANCE = np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
STD = np.sqrt(SLOPES @ COVARIANCE @ SLOPES)
INDEX = 8 / STD
DESIGN_POINT = [0, 0, 8] - INDEX * COVARIANCE @ SLOPES / STD


def margin(b, a, R):
    return R - 1.5 * a - b


@pytest.fixture(params=STATEMENTS)
def joint(request):
    return STATEMENTS[request.param]()


def test_a_study_reports_the_physical_inputs(joint, tmp_path):
    study = clone(skpce.SequentialReliabilityEstimator(distribution=joint, random_state=0))
    study = pickle.loads(pickle.dumps(study.fit(limit_state=margin)))
    assert holds(study, N.cdf(-INDEX))
    (mode,) = study.result_.modes
    assert mode.point == pytest.approx(DESIGN_POINT, abs=0.02)
    assert mode.alphas == pytest.approx(SLOPES / np.linalg.norm(SLOPES), abs=0.01)
    study.report(tmp_path / "report.json")
    facts = json.loads((tmp_path / "report.json").read_text())
    rates = study.sensitivities()
    if facts["copulas"]:
        assert rates.mean == pytest.approx(SLOPES / STD, rel=0.1)
        assert "gaussian" in study.summary()
    else:
        # A shift of a moves b too.
        assert rates.mean[1:] == pytest.approx([-2.1 / STD, 1 / STD], rel=0.1)
        assert np.isnan(rates.mean[0]) and "conditional" in rates.reasons["b"]
        assert facts["inputs"][0]["given"] == ["a"]
        assert "normal given a" in study.summary()
    assert "independent" not in study.summary()


def test_the_classical_methods(joint):
    assert skpce.form(margin, joint).failure_probability == pytest.approx(N.cdf(-INDEX), rel=1e-3)
    assert skpce.form(margin, joint).design_point == pytest.approx(DESIGN_POINT, abs=0.01)
    assert skpce.sorm(margin, joint).failure_probability == pytest.approx(N.cdf(-INDEX), rel=1e-2)
    sampled = skpce.importance_sampling(margin, joint, random_state=0)
    assert sampled.failure_probability == pytest.approx(N.cdf(-INDEX), rel=0.1)


@pytest.mark.parametrize("regressor", [skpce.PCERegressor, skpce.HermitePCERegressor])
def test_a_regressor_on_a_design_has_the_moments(joint, regressor):
    X = skpce.SparseGridDesign(level=2).sample(joint)
    model = regressor(distribution=joint).fit(X, X @ SLOPES)
    assert (model.mean_, model.variance_) == pytest.approx((8, STD**2), rel=1e-3)
    assert skpce.propagate(model).std == pytest.approx(STD, rel=0.01)


def test_shares_of_the_variance(joint):
    correlated = JointDistribution({"b": N(), "a": N(), "R": N(8, 1)}, correlation=COVARIANCE)
    exact = skpce.shapley_effects(margin, correlated).effects
    assert skpce.shapley_effects(margin, joint).effects == pytest.approx(exact, abs=0.01)
    with pytest.raises(ValueError, match="'a' and 'b'"):
        skpce.sobol_indices(margin, joint)
    grouped = skpce.sobol_indices(margin, joint, groups={"loads": ["a", "b"], "R": ["R"]})
    assert grouped.first_order == pytest.approx([1 - STD**-2, STD**-2], abs=0.01)


def test_shapley_effects_of_a_curved_dependence_in_closed_form():
    # b = a^2 + e has the variance 3. Knowing a explains 2 of it, and knowing b explains all.
    joint = {"a": N(), "b": conditional(lambda a: N(a**2, 1))}
    assert skpce.shapley_effects(lambda a, b: b, joint).effects == pytest.approx(
        [1 / 3, 2 / 3], abs=0.02
    )


@pytest.mark.slow
def test_the_whole_response_in_parallel(joint):
    model = skpce.LimitState(margin, n_jobs=2)
    study = skpce.SequentialResponseEstimator(distribution=joint, batch_size=2, random_state=0)
    study.fit(model=model)
    assert (study.mean_, study.std_) == pytest.approx((8, STD), rel=0.02)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_design_variable_inside_a_conditional_law():
    def inputs(size):
        return {"a": N(), "b": conditional(lambda a: N(0.6 * a - size, 0.8)), "R": N(8, 1)}

    optimum = skpce.optimize_design(
        margin, inputs, lambda size: size, {"size": (0, 5)}, target_index=3.8, random_state=0
    )
    assert optimum.design["size"] == pytest.approx(3.8 * STD - 8, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "capacity", "true"), [(14, 48, 2.046e-5), exhaustive(7.5, 24, 1.02e-3)]
)
def test_the_sea_states(period, capacity, true):
    inputs = {
        "T": conditional(
            lambda H: stats.lognorm(
                0.04 + 0.1748 * np.exp(-0.2243 * H), scale=np.exp(0.1 + 1.489 * H**0.1901)
            )
        ),
        "H": stats.weibull_min(1.471, 0.8888, 2.776),
        "R": marginal("lognormal", mean=1, std=0.1),
    }
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, max_calls=90, random_state=0)
    study.fit(
        limit_state=lambda T, H, R: (
            1 - H / (capacity * R * np.hypot(1 - (period / T) ** 2, 0.3 * period / T))
        )
    )
    assert study.converged_ and holds(study, true)


def test_two_loads_that_peak_together():
    load = marginal("gumbel", mean=1, std=0.2)
    laws = {"b": load, "R": marginal("lognormal", mean=1, std=0.1), "a": load}
    inputs = JointDistribution(laws, copulas={("b", "a"): copula("gumbel", tau=0.5)})
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    study.fit(limit_state=lambda b, R, a: 5.2 * R - a - b)
    assert study.converged_ and holds(study, 5.52e-5)
    b, _, a = study.result_.modes[0].point
    assert a == pytest.approx(b, rel=0.05)


@pytest.mark.slow
def test_a_rare_event_that_changes_another_inputs_law():
    inputs = {
        "fire": stats.bernoulli(1e-3),
        "R": conditional(lambda fire: N(10 - 4 * fire, 1 + fire / 2)),
        "S": N(4, 1),
    }
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    study.fit(limit_state=lambda R, S: R - S)
    assert holds(study, 0.999 * N.cdf(-6 / 2**0.5) + 1e-3 * N.cdf(-2 / 3.25**0.5))


@pytest.mark.slow
def test_a_rare_event_under_a_copula():
    laws = {"S": N(4, 1), "impact": stats.bernoulli(1e-3), "R": N(11, 1)}
    inputs = JointDistribution(laws, copulas={("S", "impact"): copula("gumbel", tau=0.3)})
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    study.fit(limit_state=lambda S, impact, R: R - S - 2 * impact)

    def integrand(z):
        theta, x, y = 1 / 0.7, -N.logcdf(z), -np.log(0.999)
        total = (x**theta + y**theta) ** (1 / theta)
        absent = np.exp(x - total) * (x / total) ** (theta - 1)
        return N.pdf(z) * (absent * N.cdf(z - 7) + (1 - absent) * N.cdf(z - 5))

    assert holds(study, integrate.quad(integrand, -3, 8)[0])
