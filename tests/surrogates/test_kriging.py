import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import qmc
from sklearn.datasets import make_regression
from sklearn.linear_model import RidgeCV
from support import exhaustive

from skpce import JointDistribution, PCKrigingRegressor

SMOOTHNESSES = [1.5, 2.5, np.inf]


@pytest.mark.slow
@pytest.mark.parametrize("n_rows", [30, exhaustive(100)])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_intervals_are_calibrated(n_rows, noise):
    covered = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.uniform(-1, 1, (n_rows + 500, 4))
        y = np.exp(X[:, 0] * X[:, 1]) + np.sin(2 * X[:, 2]) + noise * rng.normal(size=len(X))
        model = PCKrigingRegressor().fit(X[:n_rows], y[:n_rows])
        mean, std = model.predict(X[n_rows:], return_std=True)
        covered.append(np.mean(np.abs(mean - y[n_rows:]) < 1.96 * std))
    assert 0.88 < np.mean(covered) < 0.99


def test_it_finds_the_inputs_own_scale():
    inputs = JointDistribution([stats.expon()] * 8)
    X, queries = inputs.sample(16, 0), inputs.sample(200, 1)
    model = PCKrigingRegressor(distribution=inputs).fit(X, X.sum(axis=1))
    assert model.score(queries, queries.sum(axis=1)) > 0.9999


def test_it_finds_a_turned_ridge(rng):
    X = rng.normal(size=(580, 6))
    y = np.tanh(X.sum(axis=1) / 2)
    assert PCKrigingRegressor().fit(X[:80], y[:80]).score(X[80:], y[80:]) > 0.99


def test_a_level_sharpens_its_contour(rng):
    X = rng.normal(0, 2, (5040, 2))
    margin = 1 - X[:, 0] + 0.3 * X[:, 1] ** 2
    y = 7 + np.sinh(margin)
    model = PCKrigingRegressor(level=7).fit(X[:40], y[:40])
    assert np.mean((model.predict(X[40:]) <= 7) != (margin[40:] <= 0)) < 0.005
    slope = (model.predict([[1.001, 0]]) - model.predict([[0.999, 0]])) / 0.002
    assert model.predict_gradient([[1, 0]])[0, 0] == pytest.approx(slope[0], rel=1e-3)
    with pytest.raises(ValueError, match="level=7 needs one output"):
        model.fit(X[:9], X[:9])


def test_rows_on_one_side_of_the_level_extrapolate_across_it(rng):
    X = rng.normal(size=(60, 2))
    model = PCKrigingRegressor(level=0).fit(X, 5 - X.sum(axis=1))
    assert_allclose(model.predict([[3, 3], [4, 4]]), [-1, -3], atol=0.01)


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("design", ["halton", "grid"])
def test_exact_values_on_a_lattice_are_not_taken_as_rounded(design, column, rng):
    X = qmc.Halton(2, scramble=False).random(32) * 8 - 4
    if design == "grid":
        X = np.mgrid[-4:5:2, -4:5:2].reshape(2, -1).T
    X = np.c_[X, rng.normal(size=len(X))]
    model = PCKrigingRegressor(level=0).fit(X, 2 - X[:, column])
    assert model.predict([[2, 2, 0]])[0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("decimals", [(9, 9), (2, 2), (9, 0)])
def test_rounded_values_put_the_contour_half_a_step_out(decimals, rng):
    X = np.column_stack([rng.uniform(1, 3, 60).round(k) for k in decimals])
    model = PCKrigingRegressor(level=0).fit(X, np.round(2 - X[:, 0], 1))
    assert model.predict([[1.95, 2]])[0] == pytest.approx(0, abs=0.025)


def test_it_does_not_pass_through_the_noise_of_a_wide_table():
    X, y = make_regression(580, 40, noise=20, random_state=1)
    mean, std = PCKrigingRegressor().fit(X[:80], y[:80]).predict(X[80:], return_std=True)
    ridge = RidgeCV().fit(X[:80], y[:80]).predict(X[80:])
    assert np.std(mean - y[80:]) < 1.1 * np.std(ridge - y[80:])
    assert 0.88 < np.mean(np.abs(mean - y[80:]) < 1.96 * std) < 0.99
