"""What lets kriging stand where scikit-learn's Gaussian process does, and go past it in rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from skpce import PCKrigingRegressor
from skpce.surrogates._process import _fitting


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X = np.c_[rng.uniform(0, 600, 80), rng.uniform(size=80), np.ones(80)]
    y = 50 * np.sin(X[:, 0] / 50) + rng.normal(0, 5, 80)
    return X, y, PCKrigingRegressor().fit(X, y)


def test_the_covariance_holds_the_noise_and_is_near_a_peers(fitted):
    X, y, model = fitted
    queries = np.c_[[300, 300, 680, 690], np.full(4, 0.5), np.ones(4)]
    mean, covariance = model.predict(queries, return_cov=True)
    assert_allclose([mean, np.sqrt(np.diag(covariance))], model.predict(queries, return_std=True))
    kernel = 1.0 * kernels.Matern(100, nu=2.5) + kernels.WhiteKernel(0.01)
    peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(X[:, :1], y)
    ours, theirs = (
        C / np.sqrt(np.outer(np.diag(C), np.diag(C)))
        for C in (covariance, peer.predict(queries[:, :1], return_cov=True)[1])
    )
    assert_allclose(ours, theirs, atol=0.15)
    with pytest.raises(RuntimeError, match="return_cov alone"):
        model.predict(queries, return_std=True, return_cov=True)
    with pytest.raises(ValueError, match=r"20,000 rows.*limit.*return_std"):
        model.predict(np.zeros((20_000, 3)), return_cov=True)


def test_draws_have_that_covariance(fitted):
    X, _, model = fitted
    queries = X[:5] * [2, 1, 1]
    mean, covariance = model.predict(queries, return_cov=True)
    draws, std = model.sample_y(queries, 20_000), np.sqrt(np.diag(covariance))
    assert_allclose((draws.mean(axis=1) - mean) / std, 0, atol=0.03)
    assert_allclose((np.cov(draws) - covariance) / np.outer(std, std), 0, atol=0.04)
    assert_array_equal(model.sample_y(queries, 2, 7), model.sample_y(queries, 2, random_state=7))
    with pytest.raises(ValueError, match="n_samples=0"):
        model.sample_y(queries, 0)


def test_lengths_and_noise_are_in_physical_units(fitted):
    X, y, model = fitted
    assert model.noise_level_ == pytest.approx(25, rel=0.4)
    short, idle, constant = model.length_scales_
    assert 50 < short < 250 and idle > 3 and constant == np.inf
    other = PCKrigingRegressor().fit(X * [0.01, 1, 1], 3 * y)
    assert_allclose(
        [other.length_scales_[0], other.noise_level_],
        [short / 100, 9 * model.noise_level_],
        rtol=0.01,
    )


def test_the_length_is_that_of_the_process_which_made_the_data():
    found = []
    for seed in range(5):
        X = np.random.default_rng(seed).uniform(0, 10, (120, 2))
        y = GaussianProcessRegressor(kernels.RBF([1.5, 4])).sample_y(X, random_state=seed)[:, 0]
        found.append(
            PCKrigingRegressor(0, distribution=[stats.uniform(0, 10)] * 2).fit(X, y).length_scales_
        )
    assert_allclose(np.median(found, axis=0), [1.5, 4], rtol=0.15)


@pytest.mark.parametrize("options", [{}, {"level": 0.5}])
def test_shapes(options, rng):
    X, n_outputs = rng.normal(size=(9, 2)), 1 if options else 2
    model, outputs = PCKrigingRegressor(**options).fit(X, np.sin(X[:, :n_outputs])), (n_outputs,)
    covariance = model.predict(2 * X, return_cov=True)[1]
    assert covariance.shape == (9, 9, *outputs) and model.sample_y(X, 3).shape == (9, *outputs, 3)
    assert np.linalg.eigvalsh(covariance[..., 0]).min() > -1e-9
    assert model.length_scales_.shape == (*outputs, 2) and model.noise_level_.shape == outputs


def rough_table(rng, n_rows):
    X = rng.uniform(-1, 1, (n_rows, 4))
    truth = np.sin(9 * X[:, 0] * X[:, 1]) + np.abs(X[:, 2]) + (X[:, 0] > 0.3)
    return X, truth, truth + rng.normal(size=n_rows) * (0.2 + 0.2 * X[:, 3] ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", [None, [stats.uniform(-1, 2)] * 4])
def test_rows_past_those_of_an_exact_process_count(distribution, rng, monkeypatch):
    for name in ("_MAX_EXACT_ROWS", "_SCOUTING_ROWS", "MAX_TUNING_ROWS"):
        monkeypatch.setattr(_fitting, name, 150)
    monkeypatch.setattr(_fitting, "n_inducing", lambda n_rows: 150)
    X, truth, y = rough_table(rng, 2600)
    few, many = (
        PCKrigingRegressor(distribution=distribution, random_state=0).fit(X[:n], y[:n])
        for n in (150, 1600)
    )
    mean, std = many.predict(X[1600:], return_std=True)
    assert np.std(mean - truth[1600:]) < 0.7 * np.std(few.predict(X[1600:]) - truth[1600:])
    assert 0.92 < np.mean(np.abs(mean - y[1600:]) < 1.96 * std) < 0.98


@pytest.mark.slow
@pytest.mark.exhaustive
def test_on_a_large_noisy_table_it_is_level_with_boosting(rng):
    X, _, y = rough_table(rng, 48_000)
    mean, std = (
        PCKrigingRegressor(random_state=0)
        .fit(X[5000:], y[5000:])
        .predict(X[:5000], return_std=True)
    )
    boosted = (
        HistGradientBoostingRegressor(random_state=0).fit(X[5000:], y[5000:]).predict(X[:5000])
    )
    assert np.std(mean - y[:5000]) < 1.03 * np.std(boosted - y[:5000])
    assert 0.93 < np.mean(np.abs(mean - y[:5000]) < 1.96 * std) < 0.97
