"""Intervals hold the true statistics, and say when they hold only the error of sampling."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import ISHIGAMI, ishigami

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    JointDistribution,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
    StandardNormalTransformer,
    fragility_curve,
    marginal,
    propagate,
    sobol_indices,
)

pytestmark = pytest.mark.filterwarnings("ignore:The runs do not cover")

NORMAL = JointDistribution([stats.norm()] * 3)
SLOPES = np.array([0.4, 0.2, 0.1])
# The law of exp(X @ SLOPES).
LOGNORMAL = stats.lognorm(np.linalg.norm(SLOPES))
SMALL = {"n_samples": 2**12}


def holds(interval, truth):
    return bool(np.all((interval[0] <= truth) & (truth <= interval[1])))


def holds_total_indices(indices, truth):
    return bool((np.abs(indices.total_order - truth) <= 1.96 * indices.total_order_error).all())


@pytest.mark.parametrize(
    "model",
    [
        PCERegressor(1, distribution=NORMAL),
        HermitePCERegressor(distribution=NORMAL),
        HighOrderPCERegressor(distribution=NORMAL),
        MLSPCERegressor(distribution=NORMAL),
        PCKrigingRegressor(distribution=NORMAL),
        GridSearchCV(PCERegressor(), {"degree": [1, 2]}, cv=3),
        make_pipeline(StandardScaler(), PCERegressor(1)),
        make_pipeline(StandardNormalTransformer(NORMAL), HermitePCERegressor(1)),
        make_pipeline(PCA(), PCERegressor(1)),
        TransformedTargetRegressor(PCERegressor(1), func=np.sqrt, inverse_func=np.square),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_intervals_hold_the_truth_behind_any_of_our_regressors(model):
    X = NORMAL.sample(20, 0)
    model.fit(X, np.exp(X @ SLOPES))
    response = propagate(model, NORMAL, **SMALL)
    assert response.includes_surrogate_error
    assert holds(response.mean_interval, LOGNORMAL.mean())
    assert holds(response.std_interval, LOGNORMAL.std())
    assert holds(response.quantile_interval([0.5, 0.99]), LOGNORMAL.ppf([0.5, 0.99]))
    assert holds(response.std_interval, response.std)
    assert np.ptp(response.mean_interval) < 0.2 * LOGNORMAL.std()


@pytest.mark.parametrize("model", [Ridge(), lambda X: X[:, 0]])
def test_a_foreign_model_says_that_its_error_is_not_known(model):
    X = NORMAL.sample(20, 0)
    model = model.fit(X, X[:, 0]) if hasattr(model, "fit") else model
    records = [
        propagate(model, NORMAL, **SMALL),
        sobol_indices(model, NORMAL, **SMALL),
        fragility_curve(model, NORMAL, [-1], relative_std=0.05),
    ]
    for record in records:
        assert not record.includes_surrogate_error
        assert "sampling alone" in record._repr_html_()


def test_an_exact_expansion_has_no_error():
    X = NORMAL.sample(20, 0)
    model = PCERegressor(2, distribution=NORMAL).fit(X, X[:, 0] * X[:, 1] + X[:, 2])
    response = propagate(model, **SMALL)
    assert response.includes_surrogate_error
    assert_allclose(response.std_interval, np.sqrt(2))
    assert not sobol_indices(model).total_order_error.any()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_indices_of_a_chaos_on_30_rows_of_ishigami():
    are_held = []
    for seed in range(10):
        X = ISHIGAMI.sample(30, seed)
        indices = sobol_indices(PCERegressor(distribution=ISHIGAMI).fit(X, ishigami(X)))
        are_held.append(holds_total_indices(indices, [0.5576, 0.4424, 0.2437]))
    assert sum(are_held) >= 9


def test_the_99_percent_quantile_of_a_surrogate_that_puts_it_too_low():
    X = NORMAL.sample(60, 0)
    response = propagate(PCERegressor(2, distribution=NORMAL).fit(X, np.exp(X @ SLOPES)), **SMALL)
    assert response.quantile(0.99) < LOGNORMAL.ppf(0.99) - 0.05
    assert holds(response.quantile_interval(0.99), LOGNORMAL.ppf(0.99))


def test_a_verdict_study_knows_little_of_the_whole_response():
    inputs = JointDistribution(
        {
            "P": marginal("gumbel", mean=100, std=15),
            "R": marginal("lognormal", mean=300, std=30),
            "E": marginal("lognormal", mean=210, std=20),
        }
    )

    def margin(P, R, E):
        return np.minimum(1 - 1.2 * P / R, 0.6 - 60 / E)

    study = SequentialReliabilityEstimator(distribution=inputs, target_index=3.0, random_state=0)
    study.fit(limit_state=margin)
    truth = sobol_indices(margin, inputs).total_order
    assert holds_total_indices(sobol_indices(study, **SMALL), truth)
    values = margin(*inputs.sample(200_000, 0).T)
    curve = fragility_curve(study, inputs, [0.2, 0.3], relative_std=0.02)
    assert curve.includes_surrogate_error
    assert holds(curve.confidence_interval.T, [np.mean(values <= 0.2), np.mean(values <= 0.3)])


def test_a_fragility_curve_of_a_poor_surrogate_holds_the_truth():
    X = NORMAL.sample(30, 0)
    model = PCERegressor(1, distribution=NORMAL).fit(X, np.exp(X @ SLOPES))
    thresholds = LOGNORMAL.ppf([1e-4, 0.01, 0.5])
    curve = fragility_curve(model, NORMAL, thresholds, relative_std=0.02)
    assert curve.failure_probability[0] > 0.01
    assert holds(curve.confidence_interval.T, [1e-4, 0.01, 0.5])
    assert holds(curve.confidence_interval.T, curve.failure_probability)
    assert (np.ptp(curve.confidence_interval, axis=1) < 0.25).all()


@pytest.mark.parametrize("n_inputs", [1, 20])
def test_the_cdf_follows_both_far_tails(n_inputs):
    response = propagate(lambda U: U.sum(axis=1) / np.sqrt(n_inputs), [stats.norm()] * n_inputs)
    scores = np.array([3.0, 4.5, 5.5])
    assert_allclose(response.cdf(-scores), special.ndtr(-scores), rtol=0.1)
    assert_allclose(1 - response.cdf(scores), special.ndtr(-scores), rtol=0.1)
    assert holds(response.quantile_interval(special.ndtr(-scores)), -scores)
    assert response.quantile_interval(1e-12) == (-np.inf, np.inf)


def test_laws_that_are_read_off_the_rows_are_not_taken_as_exact():
    std = np.linalg.norm(SLOPES)
    are_held = []
    for seed in range(10):
        X = np.random.default_rng(seed).normal(size=(60, 3))
        model = PCERegressor().fit(X, X @ SLOPES)
        response = propagate(model, **SMALL)
        are_held.append(
            [
                holds(response.mean_interval, 0),
                holds(response.std_interval, std),
                holds(response.quantile_interval(0.99), special.ndtri(0.99) * std),
                holds_total_indices(sobol_indices(model), (SLOPES / std) ** 2),
            ]
        )
    assert (np.sum(are_held, axis=0) >= 8).all()


def test_a_what_if_beyond_the_models_bounds_holds_the_truth():
    inputs = JointDistribution([stats.uniform(1, 1)] * 2)
    X = inputs.sample(20, 0)
    model = PCERegressor(distribution=inputs).fit(X, X[:, 0] ** 2 * X[:, 1])
    with pytest.warns(UserWarning, match="clipped"):
        response = propagate(model, [stats.uniform(1, 1.5), stats.uniform(1, 1)], **SMALL)
    assert response.mean < 4.5 and holds(response.mean_interval, 3.25 * 1.5)


def test_many_outputs_each_get_an_interval():
    X = NORMAL.sample(25, 0)
    powers = np.linspace(0, 1.5, 40)
    model = PCERegressor(1, distribution=NORMAL).fit(X, np.exp(np.outer(X @ SLOPES, powers)))
    response = pickle.loads(pickle.dumps(propagate(model, **SMALL)))
    truth = stats.lognorm(powers[1:] * np.linalg.norm(SLOPES)).std()
    assert holds(np.array(response.std_interval)[:, 1:], truth)
    assert_allclose(np.array(response.std_interval)[:, 0], 0, atol=1e-12)
    assert np.shape(response.quantile_interval([0.1, 0.9])) == (2, 2, 40)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-1e3, 1e3), st.sampled_from([-1e6, -0.1, 1e-8, 30.0]))
def test_an_interval_holds_the_truth_in_any_units(shift, scale):
    X = NORMAL.sample(15, 1)
    model = PCERegressor(1, distribution=NORMAL).fit(X, scale * (shift + np.exp(X @ SLOPES)))
    response = propagate(model, **SMALL)
    assert holds(response.mean_interval, scale * (shift + LOGNORMAL.mean()))
    assert np.ptp(response.mean_interval) < 0.5 * abs(scale)
