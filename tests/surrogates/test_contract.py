"""What every regressor does with awkward data."""

import contextlib

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats
from sklearn import config_context
from sklearn.datasets import load_diabetes
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    JointDistribution,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    propagate,
    sobol_indices,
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
@pytest.mark.filterwarnings("ignore:loo_error_ is NaN")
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
    model = make().fit(X, 0.3 + round_off * y)
    assert_allclose(model.predict(5 * X), 0.3, rtol=1e-14)
    with pytest.warns(UserWarning, match="constant"):
        assert np.isnan(sobol_indices(model, [stats.norm()] * 3, n_samples=64).total_order).all()


@pytest.mark.slow
@given(seed=st.integers(0, 1000))
@pytest.mark.exhaustive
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


def test_moments_far_from_the_origin(make, rng):
    X = rng.normal(10, 0.1, (50, 1))
    model = make(6, distribution=[stats.norm(10, 0.1)]).fit(X, X[:, 0])
    response = propagate(model, n_samples=2**12)
    assert_allclose([response.mean, response.std], [10, 0.1], rtol=1e-3)


def test_repeated_rows_show_their_scatter_as_noise(make, rng):
    X = np.repeat(rng.normal(size=(12, 2)), 20, axis=0)
    model = make().fit(X, X[:, 0] + rng.normal(0, 0.5, 240))
    mean, std = model.predict(X, return_std=True)
    assert_allclose(mean, X[:, 0], atol=0.35)
    assert_allclose(std, 0.5, rtol=0.3)


def test_sobol_indices_of_dependent_or_misjudged_inputs_say_so(make, rng):
    inputs = JointDistribution([stats.norm()] * 2, correlation=0.9)
    X = inputs.sample(60, 0)
    with pytest.raises(ValueError, match="correlated inputs, whose Sobol"):
        sobol_indices(make(distribution=inputs).fit(X, X[:, 0]))
    skewed = rng.exponential(size=(60, 2))
    for rows, message in [(X, "correlated"), (skewed, "far from normal")]:
        model, expected = make().fit(rows, rows[:, 0]), pytest.warns(UserWarning, match=message)
        if not hasattr(model, "term_coef_"):
            expected = pytest.raises(ValueError, match="holds no law")
        elif make is PCERegressor and rows is skewed:
            expected = contextlib.nullcontext()  # It assumes no normal law.
        with expected:
            sobol_indices(model)


def test_a_hundred_inputs_at_degree_five(make, rng):
    X = rng.normal(size=(10, 100))
    if make is PCKrigingRegressor:
        # Its trend is a kernel, which never lists the terms.
        assert np.isfinite(make(5).fit(X[:9], X[:9, 0]).predict(X)).all()
        return
    with pytest.raises(ValueError, match=r"96,560,646 terms.*limit.*10,000.*Lower degree"):
        make(5).fit(X, X[:, 0])


def test_a_thousand_outputs_share_their_factorisations(make, rng, monkeypatch):
    X, calls = rng.normal(size=(9, 1)), []
    for module, name in [(linalg.lapack, "dpotrf"), (np.linalg, "svd"), (np.linalg, "solve")]:
        factorise = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=factorise, **k: calls.append(1) or f(*a, **k)
        )
    Y = np.outer(X**2 + X, rng.normal(size=1000))
    model = make(2).fit(X, Y)
    # Kriging and moving least squares factorise at each step of a search.
    assert len(calls) == 1 if hasattr(model, "term_coef_") else len(calls) < 500
    assert_allclose(model.predict(X), Y, atol=1e-3)
    assert model.loo_error_.shape == (1000,)


def test_far_queries_are_finite_and_continuous(make, data):
    X, y = data
    model = make().fit(X, np.abs(y))
    assert np.isfinite(model.predict([[1e3, 0, 0], [-1e9, 1e9, 1]], return_std=True)).all()
    line = np.outer(np.linspace(1, 12, 2001), [1, -0.4, 0.3])
    values, slopes = model.predict(line), model.predict_gradient(line) @ (line[1] - line[0])
    assert_allclose(np.cumsum(slopes[1:]), values[1:] - values[0], atol=0.02 * np.ptp(values))


def test_weights_are_routed_as_metadata(make, data):
    X, y = data[0][:18], data[1][:18]
    weights, split = np.arange(18) % 3, (np.arange(12), np.arange(12, 18))
    with config_context(enable_metadata_routing=True):
        model = make().set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        scores = cross_validate(model, X, y, cv=[split], params={"sample_weight": weights})
        pipeline = make_pipeline(make().set_predict_request(return_std=True)).fit(X, y)
        assert np.shape(pipeline.predict(X, return_std=True)) == (2, 18)
    expected = make().fit(X[:12], y[:12], weights[:12]).score(X[12:], y[12:])
    assert scores["test_score"] == pytest.approx([expected])


def test_a_noisy_table_is_fitted_as_well_as_by_a_ridge(make):
    X, y = load_diabetes(return_X_y=True)
    ours, ridge = (cross_val_score(model, X, y, cv=2).mean() for model in (make(), RidgeCV()))
    assert ours > ridge - (0.1 if make is MLSPCERegressor else 0.03)


def test_noise_in_many_columns_is_not_taken_for_a_pattern(make, rng):
    X, y = rng.normal(size=(530, 25)), rng.normal(size=530)
    ridge = RidgeCV().fit(X[:30], y[:30]).score(X[30:], y[30:])
    assert make().fit(X[:30], y[:30]).score(X[30:], y[30:]) > ridge - 0.1


def test_skewed_columns_do_not_make_it_wild_beyond_the_rows(make, rng):
    X = rng.lognormal(size=(1150, 4))
    y = np.log(X[:, 0]) + np.sqrt(X[:, 1]) + rng.normal(0, 0.3, 1150)
    assert make().fit(X[:150], y[:150]).score(X[150:], y[150:]) > 0.5


def test_an_exact_polynomial_is_followed_far_beyond_the_rows(make, rng):
    X = rng.uniform(-1, 1, (30, 2))
    model = make().fit(X, X[:, 0] ** 2 + X[:, 0] * X[:, 1])
    assert_allclose(model.predict([[10, 0], [-5, 9]]), [100, -20], rtol=1e-3)


@pytest.mark.parametrize("degree", [2, 3])
def test_many_queries_get_what_few_do(make, degree, rng):
    X = rng.gamma(3, size=(2600, 3)) * [1, 1e-3, 50] + [0, 7, 0]
    model = make(degree).fit(X[:40], response(X[:40] / X.std(axis=0)))
    assert_allclose(model.predict(X)[:50], model.predict(X[:50]), rtol=1e-7)


def test_a_sparse_matrix_is_read_as_its_array(make, data):
    X, y = np.maximum(data[0][:25], 0), data[1][:25]
    dense, model = make().fit(X, y), make().fit(sparse.csc_matrix(X), y)
    assert_allclose(
        model.predict(sparse.coo_array(X), return_std=True), dense.predict(X, return_std=True)
    )
    assert_allclose(model.predict_gradient(sparse.csr_array(X)), dense.predict_gradient(X))
    with pytest.raises(ValueError, match=r"sparse X of 20,000 rows.*limit.*min_frequency"):
        make().fit(sparse.eye(20_000), np.ones(20_000))
