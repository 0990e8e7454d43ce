"""Made-up tables with the faults of real ones, fitted with default settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    PolynomialChaosFeatures,
)

EXPANSIONS = [PCERegressor, HermitePCERegressor, HighOrderPCERegressor]
every_expansion = pytest.mark.parametrize("make", EXPANSIONS)
every_regressor = pytest.mark.parametrize(
    "make", [*EXPANSIONS, MLSPCERegressor, PCKrigingRegressor]
)
some_seeds = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]
)


def rmse(model, X, y, n_rows):
    predicted = model.fit(X[:n_rows], y[:n_rows]).predict(X[n_rows:])
    return np.sqrt(np.mean((predicted - y[n_rows:]) ** 2))


def over_ridge(model, X, y, n_rows):
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 3, 13)))
    return rmse(model, X, y, n_rows) / rmse(ridge, X, y, n_rows)


def gain_over_ridge(model, X, y, n_rows):
    scores = [
        one.fit(X[:n_rows], y[:n_rows]).score(X[n_rows:], y[n_rows:]) for one in (model, RidgeCV())
    ]
    return scores[0] - scores[1]


def thin_band(rng, n_rows):
    t, u = rng.uniform(-1, 1, n_rows), rng.normal(size=n_rows)
    return np.c_[t, t + 0.05 * u], np.sin(3 * t) + u**2 / 4 + rng.normal(0, 0.05, n_rows)


def buildings(rng, n_rows):
    """A few shapes, whose five measures are tied together, in a factorial with three settings."""
    size = rng.integers(0, 12, n_rows) / 11
    is_tall, wall, roof = (
        size < 0.5,
        300 + 60 * np.sin(9 * size),
        110 + 110 * np.minimum(2 * size, 1),
    )
    shape = np.c_[1 / (1 + size / 2), wall + 2 * roof, wall, roof, 3.5 + 3.5 * is_tall]
    glazing = rng.choice([0, 0.1, 0.25, 0.4], n_rows, p=[0.07, 0.31, 0.31, 0.31])
    X = np.c_[
        shape, rng.integers(2, 6, n_rows), glazing, (glazing > 0) * rng.integers(1, 6, n_rows)
    ]
    y = (1 + 1.3 * is_tall) * (wall / 30 + 8 * glazing**0.6) + rng.normal(0, 0.5, n_rows)
    return X, y


@every_regressor
def test_the_leave_one_out_error_describes_the_predictions(make, rng):
    X, y = thin_band(rng, 2500)
    model = make().fit(X[:300], y[:300])
    assert model.score(X[:300], y[:300]) >= 1 - model.loo_error_ > 0.97
    misses = np.sort((model.predict(X[300:]) - y[300:]) ** 2)
    assert 0.3 < misses[:-10].mean() / y.var() / model.loo_error_ < 1.5


@every_expansion
def test_a_training_row_is_never_moved_by_the_guard(make, rng):
    X, y = thin_band(rng, 300)
    model = make().fit(X, y)
    terms = PolynomialChaosFeatures(model.degree_).fit(X).transform(X)
    polynomial = terms @ np.linalg.lstsq(terms, model.predict(X), rcond=1e-14)[0]
    assert_allclose(model.predict(X), polynomial, atol=1e-5)


@every_regressor
def test_exact_nearly_collinear_sensors_keep_their_accuracy(make, rng):
    speed, wear = rng.integers(1, 10, 500), rng.uniform(0.95, 1, (500, 2))
    gains = rng.normal(size=(2, 6))
    X = np.column_stack([speed ** (1 + k / 8) + wear @ gains[:, k] for k in range(6)])
    assert over_ridge(make(), X, wear[:, 0] * (1 + 3 * (wear[:, 1] - 1)), 250) < 1.0


@every_regressor
@some_seeds
def test_an_outlying_query_does_not_blow_up(make, seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform(0.2, 1, 500)
    X = size[:, None] ** [1, 1, 1, 3, 3] * rng.lognormal(0, 0.07, (500, 5))
    y = (
        10 * np.sqrt(size)
        + 4 * np.log(X[:, 3] / X[:, 4])
        + 3 * X[:, 2] ** 2
        + rng.normal(0, 0.4, 500)
    )
    X[-1, 2] *= 9
    assert over_ridge(make(), X, y, 250) < 1.3


@every_regressor
@some_seeds
def test_sixty_rows_of_a_factorial_are_no_worse_than_a_ridge(make, seed):
    assert over_ridge(make(), *buildings(np.random.default_rng(seed), 460), 60) < 1.1


@every_regressor
@some_seeds
def test_dozens_of_collinear_columns_on_few_rows(make, seed):
    rng = np.random.default_rng(seed)
    amounts, peaks = rng.lognormal(0, 0.4, (370, 5)), rng.uniform(size=(5, 1))
    X = amounts @ np.exp(-((np.linspace(0, 1, 30) - peaks) ** 2) / 0.05) + rng.normal(
        0, 1e-3, (370, 30)
    )
    assert over_ridge(make(), X, amounts[:, 0] / amounts.sum(axis=1), 70) < 1.3


def test_a_degree_for_each_input_of_a_singular_factorial(rng):
    assert over_ridge(HighOrderPCERegressor(), *buildings(rng, 900), 600) < 0.5


@every_expansion
def test_few_skewed_settings_are_fitted_better_than_by_a_plane(make, rng):
    pitch = 200 * 1.26 ** rng.integers(0, 20, 900)
    chord, speed = rng.choice([0.025, 0.05, 0.1, 0.3], 900), rng.choice([32, 40, 55, 71], 900)
    X = np.c_[pitch, chord, speed]
    y = -2 * np.log(pitch * chord / speed / 3) ** 2 + speed / 10 + rng.normal(0, 1, 900)
    assert over_ridge(make(), X, y, 500) < 0.75


@every_regressor
@some_seeds
def test_rare_and_unseen_categories_do_no_harm(make, seed):
    rng = np.random.default_rng(seed)
    x, maker = rng.normal(size=(500, 2)), np.minimum(rng.zipf(1.6, 500), 25)
    y = x[:, 0] + np.exp(x[:, 1] / 2) + rng.normal(0, 0.3, 26)[maker] + rng.normal(0, 0.3, 500)
    encode = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), [2]), remainder="passthrough", sparse_threshold=1
    )
    X = np.c_[x, maker]
    assert rmse(make_pipeline(encode, make()), X, y, 120) < 1.05 * rmse(
        make_pipeline(encode, RidgeCV()), X, y, 120
    )


@every_regressor
@pytest.mark.parametrize("copy", ["rounded", "numbered"])
def test_a_copy_of_each_row_does_not_make_noise_pass_for_signal(make, copy, rng):
    X = rng.normal(size=(340, 6))
    y = X[:, 0] + rng.normal(size=340)
    rows = np.r_[np.arange(40).repeat(2), 40:340]
    X, y = X[rows], y[rows]
    if copy == "rounded":
        X[::2] = X[::2].round(3)
    else:
        X[:, 5] = np.arange(380) % 80
    model = make()
    assert over_ridge(model, X, y, 80) < 1.2 and model.loo_error_ > 0.25


@every_expansion
def test_the_moments_of_skewed_columns_are_not_those_of_normal_ones(make, rng):
    X = rng.exponential(size=(200, 1))
    y = X[:, 0] ** 3
    model = make(3).fit(X, y)
    assert (model.mean_, model.variance_) == pytest.approx((y.mean(), y.var()))


@every_expansion
def test_the_moments_of_correlated_columns_are_those_of_the_rows(make, rng):
    X, y = thin_band(rng, 300)
    model = make().fit(X, y)
    assert model.mean_ == pytest.approx(y.mean(), abs=0.01)
    assert model.variance_ == pytest.approx(y.var(), rel=0.05)
    assert np.nansum(model.term_table()["variance_share"]) == pytest.approx(1)


def test_a_compressed_column_is_named_so_and_has_its_gradient(rng):
    X = np.c_[rng.lognormal(0, 1.5, 200), rng.uniform(size=200)]
    model = PCERegressor().fit(X, np.log(1 + X[:, 0]) + X[:, 1])
    assert {"P1(asinh(x0))", "P1(x1)"} <= set(model.term_table()["term"])
    assert_allclose(model.predict_gradient([[2, 0.5]]), [[1 / 3, 1]], rtol=0.02)


def test_the_guard_is_the_same_for_many_queries(rng):
    X = rng.normal(size=(7000, 5))
    model = PCERegressor(solver="ols").fit(X[:1500], np.cos(X[:1500].sum(axis=1) / 2))
    assert len(model.term_coef_) > 128
    assert_allclose(model.predict(1.5 * X), model.predict(1.5 * X, return_std=True)[0], atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_polynomial_is_not_followed_across_the_gap_to_an_outlying_row(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(0, 1.5, (1200, 5))
    y = np.log(X[:, 0]) + 0.5 * np.log1p(X[:, 1]) + 0.3 * rng.normal(size=1200)
    assert gain_over_ridge(PCERegressor(), X, y, 200) > 0.1


@pytest.mark.parametrize("seed", [0, 5])
def test_a_category_seen_once_enters_no_product(seed):
    rng = np.random.default_rng(seed)
    category = rng.integers(0, 4, 1100)
    category[:5], category[100:150] = range(4, 9), rng.integers(4, 9, 50)
    x = rng.normal(size=(1100, 3))
    y = rng.normal(size=9)[category] + x[:, 0] + np.sin(2 * x[:, 1]) + 0.5 * rng.normal(size=1100)
    assert gain_over_ridge(PCKrigingRegressor(), np.c_[x, np.eye(9)[category]], y, 100) > 0


def test_moving_least_squares_takes_a_hundred_and_fifty_categories(rng):
    x, category = rng.normal(size=500), np.arange(500) % 150
    X, y = np.c_[x, np.eye(150)[category]], x**2 + category % 2
    assert over_ridge(MLSPCERegressor(), X, y, 450) < 0.3
