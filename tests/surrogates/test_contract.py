"""What every regressor does with awkward data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    JointDistribution,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
)

pytestmark = pytest.mark.parametrize(
    "make",
    [HermitePCERegressor, HighOrderPCERegressor, MLSPCERegressor, PCERegressor, PCKrigingRegressor],
)


def response(X):
    return np.sin(X[:, 0]) + X[:, 0] * X[:, 1] + X[:, 2]


@pytest.fixture
def data(rng):
    X = rng.normal(size=(60, 3))
    return X, response(X)


def test_grid_search_in_a_pipeline_finds_the_degree(make, rng):
    X = rng.normal(size=(80, 2))
    pipeline = make_pipeline(StandardScaler(), make())
    key = f"{make.__name__.lower()}__degree"
    search = GridSearchCV(pipeline, {key: [1, 2, 3]}, cv=3).fit(X, X[:, 0] ** 3 + X[:, 1])
    assert search.best_params_ == {key: 3}
    assert search.best_score_ > 0.9999


def test_units_do_not_matter(make, data):
    X, y = data
    units = np.array([1e-9, 1e8, 1])
    expected = make().fit(X, y).predict(X + 0.1)
    assert_allclose(
        make().fit(X * units, y * 1e9).predict((X + 0.1) * units) / 1e9, expected, atol=1e-5
    )


@pytest.mark.parametrize("n_rows", [1, 2, 4, 10, 11])
@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"degree": 4}])
def test_few_rows(make, data, n_rows, options):
    X, y = data
    mean, std = make(**options).fit(X[:n_rows], y[:n_rows]).predict(X, return_std=True)
    assert np.isfinite(std).all()
    assert np.sqrt(np.mean((mean - y) ** 2)) < 5 * y.std()


@pytest.mark.parametrize("options", [{}, {"degree": 2}])
def test_collinear_constant_and_one_hot_columns(make, options, rng):
    x, category = rng.normal(size=200), rng.integers(3, size=200)
    X = np.c_[x, 2 * x + 1, np.full(200, 0.1), np.eye(3)[category]]
    y = x**2 + category
    assert make(**options).fit(X[:100], y[:100]).score(X[100:], y[100:]) > 0.9999


@pytest.mark.parametrize("round_off", [0, 1e-16])
def test_constant_output(make, data, round_off):
    X, y = data
    assert_allclose(make().fit(X, 0.3 + round_off * y).predict(5 * X), 0.3, rtol=1e-14)


@given(seed=st.integers(0, 1000))
def test_a_weight_is_a_repeat_count_and_order_is_irrelevant(make, seed):
    rng = np.random.default_rng(seed)
    X, counts = rng.normal(size=(30, 3)), rng.integers(0, 4, size=30)
    rows = rng.permutation(np.repeat(np.arange(30), counts))
    weighted = make().fit(X, response(X), sample_weight=counts)
    repeated = make().fit(X[rows], response(X)[rows])
    assert_allclose(
        weighted.predict(X + 0.1, return_std=True),
        repeated.predict(X + 0.1, return_std=True),
        atol=1e-4,
    )
    assert weighted.loo_error_ == pytest.approx(repeated.loo_error_, rel=1e-3)


def test_containers_and_types(make, rng, tmp_path):
    X = rng.integers(-9, 9, size=(40, 3)).astype(float)
    y = response(X)
    expected = make().fit(X, y).predict(X)
    np.save(tmp_path / "X.npy", X)
    for same in (
        X.astype(np.float32),
        X.astype(int),
        X.tolist(),
        np.asfortranarray(X),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        pd.DataFrame(X, columns=list("abc")),
        pl.DataFrame(X, schema=list("abc")),
    ):
        assert_allclose(make().fit(same, y).predict(same), expected, atol=1e-7)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_are_matched_to_named_inputs(make, frame):
    laws = {"a": stats.norm(), "b": stats.lognorm(0.3), "c": stats.norm(5, 2)}
    joint = JointDistribution(laws, correlation=[[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])
    X = joint.sample(50, 0)
    table = frame(dict(zip("abc", X.T, strict=True)))
    on_array = make(distribution=joint).fit(X, response(X))
    on_frame = make(distribution=joint).fit(table[["c", "a", "b"]], response(X))
    for model in (on_array, on_frame):
        assert_allclose(model.predict(table[["b", "c", "a"]]), on_array.predict(X), atol=1e-5)


def test_nan_and_text_are_refused(make, data):
    X, y = data
    with pytest.raises(ValueError, match="NaN"):
        make().fit(np.where(X > 2, np.nan, X), y)
    with pytest.raises(ValueError, match="could not convert string"):
        make().fit(pd.DataFrame({"a": ["1,5", "2,5"]}), [1, 2])
    with pytest.raises(ValueError, match="sample_weight has -1"):
        make().fit(X, y, sample_weight=-np.ones(60))


def test_a_scaler_in_front_of_a_distribution_warns(make):
    inputs = [stats.norm(300, 30)]
    X = JointDistribution(inputs).sample(20, 0)
    with pytest.warns(UserWarning, match="implausible.*scaler"):
        make_pipeline(StandardScaler(), make(distribution=inputs)).fit(X, X[:, 0])


@pytest.mark.parametrize("with_distribution", [False, True])
def test_gradient_matches_finite_differences(make, with_distribution):
    joint = JointDistribution([stats.gumbel_r(), 2, stats.lognorm(0.3)], correlation=0.4)
    X, queries = joint.sample(40, 0), joint.sample(20, 1)
    model = make(distribution=joint if with_distribution else None)
    model.fit(X, np.c_[response(X), np.abs(X[:, 2] - 1)])
    gradient = model.predict_gradient(queries)
    assert gradient.shape == (20, 2, 3)
    assert not gradient[:, :, 1].any()
    for column in (0, 2):
        step = 1e-4 * np.eye(3)[column]
        slope = (model.predict(queries + step) - model.predict(queries - step)) / 2e-4
        assert_allclose(gradient[:, :, column], slope, atol=2e-3)


def test_intervals_cover_noisy_data(make):
    covered = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(700, 3))
        y = response(X) + rng.normal(0, 0.3, 700)
        mean, std = make().fit(X[:200], y[:200]).predict(X[200:], return_std=True)
        covered.append(np.mean(np.abs(mean - y[200:]) < 1.96 * std))
    assert 0.9 < np.mean(covered) < 0.98


def test_the_edges_of_a_support_are_no_outliers(make, rng):
    X = np.vstack([rng.uniform(size=(80, 2)), [[0, 0], [1, 1]]])
    model = make(distribution=[stats.uniform()] * 2).fit(X, X[:, 0] - X[:, 1] ** 2)
    assert_allclose(model.predict([[0.5, 1], [0, 0.5], [1, 1]]), [-0.5, -0.25, 0], atol=0.25)
