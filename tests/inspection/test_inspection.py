import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from support import ishigami

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    JointDistribution,
    LimitState,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
    StandardNormalTransformer,
    fragility_curve,
    propagate,
    sobol_indices,
    solve_design,
)

INPUTS = {"a": stats.norm(1, 2), "k": 3.0, "b": stats.norm(0, 1)}
RUNS = JointDistribution(INPUTS).sample(80, 0)
SMALL = {"n_samples": 2**12}


def bilinear(X):
    """Its variance is 4 from a, 1 from b, and 4 from both."""
    return X[:, 0] + X[:, 0] * X[:, 2]


@pytest.mark.parametrize(
    ("model", "knows_its_law"),
    [
        (HermitePCERegressor(2, distribution=INPUTS), True),
        (HighOrderPCERegressor(distribution=INPUTS), True),
        (PCKrigingRegressor(distribution=INPUTS), True),
        (GridSearchCV(HermitePCERegressor(distribution=INPUTS), {"degree": [1, 2]}), True),
        (make_pipeline(StandardNormalTransformer(INPUTS), HermitePCERegressor(2)), True),
        (SequentialReliabilityEstimator(distribution=INPUTS, random_state=0), True),
        (make_pipeline(StandardScaler(), HermitePCERegressor(2)), False),
        (make_pipeline(PolynomialFeatures(), LinearRegression()), False),
    ],
)
def test_any_regressor_gives_the_closed_forms(model, knows_its_law):
    model.fit(RUNS, bilinear(RUNS))
    distribution = None if knows_its_law else INPUTS
    response, indices = (
        propagate(model, distribution, **SMALL),
        sobol_indices(model, distribution, **SMALL),
    )
    assert_allclose([response.mean, response.std, response.relative_std], [1, 3, 3], rtol=0.01)
    assert indices.names == ("a", "k", "b")
    assert_allclose(indices.first_order, np.array([4, 0, 1]) / 9, atol=0.01)
    assert_allclose(indices.total_order, np.array([8, 0, 5]) / 9, atol=0.01)
    assert_allclose(
        indices.second_order, np.array([[0, 0, 4], [0, 0, 0], [4, 0, 0]]) / 9, atol=0.01
    )


def test_an_expansion_is_read_exactly_and_by_name():
    frame = pd.DataFrame(RUNS, columns=list(INPUTS))[["b", "a", "k"]]
    outputs = np.column_stack([bilinear(RUNS), RUNS[:, 2]])
    model = HermitePCERegressor(2, distribution=INPUTS).fit(frame, outputs)
    indices, response = sobol_indices(model, INPUTS), propagate(model, INPUTS, **SMALL)
    assert_allclose(indices.total_order, [[8 / 9, 0, 5 / 9], [0, 0, 1]], atol=1e-12)
    assert_allclose(response.std, [3, 1], rtol=1e-12)
    assert_allclose(response.cdf([0, 1])[:, 1], stats.norm.cdf([0, 1]), atol=0.005)
    assert sobol_indices(model).names == ("b", "a", "k")


@pytest.mark.parametrize("seed", range(5))
def test_sampled_indices_of_ishigami(seed):
    indices = sobol_indices(ishigami, [stats.uniform(-np.pi, 2 * np.pi)] * 3, random_state=seed)
    assert_allclose(indices.first_order, [0.3139, 0.4424, 0], atol=0.005)
    assert_allclose(indices.total_order, [0.5576, 0.4424, 0.2437], atol=0.005)
    assert_allclose(indices.second_order[[0, 0, 1], [1, 2, 2]], [0, 0.2437, 0], atol=0.005)


@pytest.mark.parametrize("law", [stats.lognorm(0.4), stats.uniform(2, 3), stats.gumbel_l()])
def test_the_law_of_an_input_is_recovered(law):
    response = pickle.loads(pickle.dumps(propagate(lambda x: x, {"x": law, "y": stats.norm()})))
    levels = np.array([1e-4, 0.05, 0.5, 0.9, 1 - 1e-4])
    assert_allclose([response.skewness, response.kurtosis], law.stats("sk"), rtol=0.01, atol=0.001)
    assert_allclose(response.quantile(levels), law.ppf(levels), rtol=0.005)
    assert_allclose(response.cdf(law.ppf(levels)), levels, rtol=0.02)
    assert_allclose(response.pdf(law.ppf(levels)), law.pdf(law.ppf(levels)), rtol=0.05)
    assert (response.cdf(-np.inf), response.cdf(np.inf), response.pdf(1e9)) == (0, 1, 0)


@given(st.integers(0, 1000))
def test_shares_are_ordered(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 3))
    y = PolynomialFeatures(2).fit_transform(X) @ rng.normal(size=10)
    indices = sobol_indices(HermitePCERegressor(2, distribution=[stats.norm()] * 3).fit(X, y))
    assert indices.first_order.sum() + indices.second_order.sum() / 2 == pytest.approx(1)
    assert_allclose(indices.first_order + indices.second_order.sum(axis=0), indices.total_order)


@pytest.mark.parametrize("make", [HermitePCERegressor, LinearRegression])
def test_a_constant_has_no_indices(make, rng):
    X = rng.normal(size=(50, 2))
    model = make().fit(X, 0.3 + 1e-16 * rng.integers(3, size=50))
    with pytest.warns(UserWarning, match="constant"):
        assert np.isnan(sobol_indices(model, [stats.norm()] * 2, **SMALL).total_order).all()
    assert propagate(model, [stats.norm()] * 2, **SMALL).std == 0


def test_indices_of_dependent_or_misjudged_inputs_say_so(rng):
    with pytest.raises(ValueError, match="correlated inputs, whose Sobol"):
        sobol_indices(lambda X: X[:, 0], JointDistribution([stats.norm()] * 2, correlation=0.5))
    normal = rng.normal(size=(300, 2))
    for X, message in [
        (stats.norm.cdf(normal), "far from normal"),
        (normal.cumsum(1), "correlated"),
    ]:
        model = make_pipeline(StandardScaler(), HermitePCERegressor(1)).fit(X, X[:, 0])
        with pytest.warns(UserWarning, match=message):
            assert sobol_indices(model).first_order[0] == pytest.approx(1)


def test_points_outside_the_fitted_support_are_clipped(rng):
    X = rng.uniform(size=(200, 1))
    model = HermitePCERegressor(distribution=[stats.uniform()]).fit(X, X[:, 0])
    with pytest.warns(UserWarning, match="probability of 0.2 outside"):
        response = propagate(model, [stats.uniform(0, 1.25)], **SMALL)
    assert response.mean == pytest.approx(0.8 * 0.5 + 0.2, rel=0.01)


@pytest.mark.parametrize("own", [True, False])
def test_questions_beyond_the_runs_warn(own, rng):
    X, inputs = rng.normal(size=(30, 2)), [stats.norm()] * 2
    model = (HermitePCERegressor(1) if own else LinearRegression()).fit(X, X[:, 0])
    runs = {} if own else {"X": X}
    for function in (propagate, sobol_indices):
        with pytest.warns(UserWarning, match="do not cover this distribution.* in 'x1'"):
            function(model, [stats.norm(), stats.norm(4)], **runs, **SMALL)
    with pytest.warns(UserWarning, match="do not cover the thresholds -5 well"):
        curve = fragility_curve(model, inputs, [-1, -5], **runs)
    assert_allclose(curve.reliability_index, [1, 5], atol=0.01)
    with pytest.warns(UserWarning, match="do not cover the solution"):
        load = solve_design(
            lambda t: lambda X: model.predict(X) - t, inputs, (-9, 0), target_index=5, **runs
        )
    assert load == pytest.approx(-5, abs=0.01)


def test_a_poor_surrogate_warns(rng):
    X = 2 * rng.normal(size=(100, 1))
    model = HermitePCERegressor(1).fit(X, X[:, 0] + np.sin(3 * X[:, 0]))
    with pytest.warns(UserWarning, match="own standard deviation"):
        fragility_curve(model, [stats.norm()], -2)


def test_the_curve_rises_and_has_both_ends():
    thresholds = [-1, *np.linspace(0.3, 0.301, 6), 0.9, 2]
    with pytest.warns(ConvergenceWarning, match=r"thresholds \[-1.0, 2.0\]"):
        curve = fragility_curve(lambda X: X[:, 0], [stats.uniform()], thresholds, relative_std=0.01)
    assert_allclose(curve.failure_probability, np.clip(thresholds, 0, 1), rtol=0.03)
    assert (np.diff(curve.failure_probability) >= 0).all()
    assert curve.hasofer_lind_index[-2] == pytest.approx(-stats.norm.ppf(0.9), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_size_for_a_target(seed):
    def margin(area):
        return LimitState(lambda R, F: R * area - F)

    inputs = {"R": stats.lognorm(0.1, scale=300), "F": stats.lognorm(0.2, scale=6e4)}
    area = solve_design(
        margin, inputs, (1, 1e4), target_index=3.8, relative_std=0.02, random_state=seed
    )
    assert area == pytest.approx(200 * np.exp(3.8 * np.hypot(0.1, 0.2)), rel=0.005)


def shifted(t):
    return lambda X: X[:, 0] - t


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: propagate(bilinear), "distribution=None"),
        (lambda: propagate(HermitePCERegressor(), INPUTS), "not fitted"),
        (lambda: propagate(bilinear, INPUTS, n_samples=10**12), "past the limit"),
        (lambda: propagate(bilinear, INPUTS, X=RUNS[:, :2]), "X has 2 columns"),
        (lambda: propagate(lambda a: np.where(a > 5, np.nan, a), INPUTS), "gave nan at a="),
        (lambda: propagate(bilinear, INPUTS, **SMALL).quantile(95), "probability=95"),
        (lambda: propagate(LinearRegression().fit(RUNS, RUNS[:, 0]), [stats.norm()]), "3 columns"),
        (lambda: fragility_curve(lambda X: X, INPUTS, [0]), "3 outputs"),
        (lambda: fragility_curve(bilinear, INPUTS, [np.nan]), "thresholds contains NaN"),
        (lambda: solve_design(shifted, INPUTS, (0, 1)), "exactly one"),
        (lambda: solve_design(shifted, INPUTS, (1, 0), target_index=3), r"bounds\[1\]=0"),
        (lambda: solve_design(shifted, INPUTS, (0, 1), target_index=3), "widen the bounds"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, NotFittedError), match=message):
        call()


@pytest.mark.parametrize("changed", [2.5, stats.norm(2, 0.1)])
def test_a_what_if_cannot_change_a_constant(changed):
    inputs = {"load": stats.norm(), "span": 2.0}
    X = JointDistribution(inputs).sample(30, 0)
    model = HermitePCERegressor(1, distribution=inputs).fit(X, X.prod(axis=1))
    with pytest.raises(ValueError, match=r"'span'.* constant at 2"):
        propagate(model, inputs | {"span": changed})
