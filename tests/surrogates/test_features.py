import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils import estimator_checks

from skpce import JointDistribution, PCERegressor, PolynomialChaosFeatures


def test_a_linear_model_on_them_is_the_chaos_and_the_plain_polynomial():
    inputs = JointDistribution([stats.uniform(2, 3), 4.0, stats.gamma(2), stats.norm(1, 2)])
    X, queries = inputs.sample(60, 0), inputs.sample(20, 1)
    y = np.sin(X[:, 0]) * X[:, 2] + X[:, 3]
    features = PolynomialChaosFeatures(3, distribution=inputs)
    ours = make_pipeline(features, LinearRegression(fit_intercept=False)).fit(X, y)
    chaos = PCERegressor(3, distribution=inputs).fit(X, y)
    assert_allclose(ours[-1].coef_, chaos.term_coef_, atol=1e-9)
    peer = make_pipeline(PolynomialFeatures(3), LinearRegression()).fit(np.delete(X, 1, 1), y)
    assert_allclose(ours.predict(queries), peer.predict(np.delete(queries, 1, 1)), atol=1e-7)


def test_with_no_distribution_they_are_orthonormal_on_the_weighted_rows(rng):
    X, weights = rng.lognormal(size=(80, 1)), rng.integers(4, size=80)
    terms = PolynomialChaosFeatures(5).fit(X, sample_weight=weights).transform(X)
    assert_allclose(terms.T * weights @ terms / weights.sum(), np.eye(6), atol=1e-9)


@pytest.mark.parametrize(("library", "frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_set_output_names_the_terms(library, frame, rng):
    X = frame({"span": rng.normal(size=9), "fixed": np.ones(9), "on": np.arange(9) % 2})
    result = PolynomialChaosFeatures().set_output(transform=library).fit_transform(X)
    assert isinstance(result, frame)
    assert list(result.columns) == ["1", "P1(span)", "P1(on)", "P2(span)", "P1(span)*P1(on)"]


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
    ],
)
def test_scikit_learn_checks_of_names(check):
    getattr(estimator_checks, check)("PolynomialChaosFeatures", PolynomialChaosFeatures())


def test_sizes_past_the_limits_are_refused(rng):
    with pytest.raises(ValueError, match=r"96,560,646 terms.*limit.*Lower degree"):
        PolynomialChaosFeatures(5).fit(rng.normal(size=(10, 100)))
    features = PolynomialChaosFeatures(6).fit(rng.normal(size=(10, 9)))
    with pytest.raises(ValueError, match=r"300,000 rows.*limit.*in batches"):
        features.transform(np.broadcast_to(0.0, (300_000, 9)))


@pytest.mark.parametrize(("name", "value"), [("degree", -1), ("q", 2), ("max_interaction", 0)])
def test_bad_options(name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r} is not valid"):
        PolynomialChaosFeatures(**{name: value}).fit(np.eye(3))
