"""A regressor's own error bars allow for luck in the choice of terms, and for uneven noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor

from skpce import (
    HermitePCERegressor,
    HighOrderPCERegressor,
    JointDistribution,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
)

SQUARE = JointDistribution([stats.uniform()] * 2)


def franke(X):
    a, b = 9 * X.T
    peaks = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
    peaks += 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
    slope = 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return peaks + slope - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)


def borehole(X):
    rw, r, tu, hu, tl, hl, length, kw = X.T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


@pytest.mark.parametrize("kind", [PCERegressor, HermitePCERegressor, HighOrderPCERegressor])
def test_terms_that_suit_a_few_rows_by_luck_claim_no_small_error(kind):
    queries = SQUARE.sample(500, 100)
    truth = franke(queries)
    covered = []
    for seed in range(24):
        X = np.random.default_rng(seed).random((10 + seed % 6, 2))
        model = kind(distribution=SQUARE).fit(X, franke(X))
        mean, std = model.predict(queries, return_std=True)
        # An error that is as large as the spread of y says all that there is to say.
        error = min(np.sqrt(np.mean((mean - truth) ** 2)), truth.std())
        assert np.sqrt(model.loo_error_ * franke(X).var()) > error / 10
        assert np.median(std) > error / 10
        covered.append(np.mean(np.abs(mean - truth) < 1.96 * std))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize(
    "kind",
    [PCERegressor, HermitePCERegressor, HighOrderPCERegressor, MLSPCERegressor, PCKrigingRegressor],
)
def test_bands_follow_a_noise_that_grows_with_the_response(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3600, 2))
    y = np.exp(0.5 * X[:, 0] + 0.3 * X[:, 1]) * (1 + 0.2 * rng.normal(size=len(X)))
    mean, std = kind().fit(X[:600], y[:600]).predict(X[600:], return_std=True)
    is_held = np.abs(mean - y[600:]) < 1.96 * std
    thirds = [is_held[rows].mean() for rows in np.array_split(np.argsort(mean), 3)]
    assert_allclose(thirds, 0.95, atol=0.04)


def test_an_even_noise_gets_even_bands():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(500, 2))
    std = PCERegressor(1).fit(X, 5 * X[:, 0] + rng.normal(size=500)).predict(X, return_std=True)[1]
    assert np.ptp(std) < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_the_true_correlation_makes_a_fit_no_worse(seed):
    lows = [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855]
    highs = [0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045]
    laws = [stats.uniform(low, high - low) for low, high in zip(lows, highs, strict=True)]
    inputs = JointDistribution(laws, copula_correlation={("x0", "x3"): 0.7, ("x5", "x6"): -0.5})
    X = inputs.sample(60, seed)
    queries = inputs.sample(5000, 100)
    told, untold = (PCERegressor(distribution=law).fit(X, borehole(X)) for law in (inputs, laws))
    errors = [np.std(model.predict(queries) - borehole(queries)) for model in (told, untold)]
    assert errors[0] < 1.2 * errors[1]
    values = told.predict(inputs.sample(400_000, 101))
    assert_allclose([told.mean_, told.variance_], [values.mean(), values.var()], rtol=0.01)


@pytest.mark.parametrize("kind", [PCERegressor, HermitePCERegressor, HighOrderPCERegressor])
def test_an_input_without_effect_has_no_share_although_it_is_correlated(kind):
    inputs = JointDistribution({"a": stats.norm(), "b": stats.norm()}, correlation=0.8)
    X = inputs.sample(30, 0)
    model = kind(distribution=inputs).fit(X, X[:, 0])
    shares = dict(zip(*map(model.term_table().get, ["term", "variance_share"]), strict=True))
    assert not shares.get("P1(b)", 0) > 1e-9
    assert model.variance_ == pytest.approx(1, rel=1e-3)
    if kind is PCERegressor:
        assert shares["P1(a)"] == pytest.approx(1)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_moving_least_squares_chooses_its_degree(degree):
    X = np.random.default_rng(0).normal(size=(40, 2))
    model = MLSPCERegressor("auto").fit(X, X[:, 0] ** degree + X[:, 1])
    assert model.degree_ == degree
    assert model.predict([[0.5, 1.0]]) == pytest.approx(0.5**degree + 1, abs=1e-3)


def test_the_manuals_way_to_a_band_through_a_transformed_target():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 2))
    y = np.exp(X[:, 0] + 0.3 * rng.normal(size=len(X)))
    model = TransformedTargetRegressor(PCERegressor(), func=np.log, inverse_func=np.exp)
    mean, std = model.fit(X[:200], y[:200]).regressor_.predict(X[200:], return_std=True)
    lower, upper = np.exp([mean - 1.96 * std, mean + 1.96 * std])
    assert np.mean((lower < y[200:]) & (y[200:] < upper)) == pytest.approx(0.95, abs=0.03)
