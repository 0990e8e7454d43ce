import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skpce import CollocationDesign, HermitePCERegressor, MLSPCERegressor
from skpce.basis._kernel import basis_for
from skpce.surrogates._solvers import _least_squares


@pytest.mark.parametrize(("n_inputs", "degree"), [(1, 9), (3, 4), (8, 2)])
@pytest.mark.parametrize("solver", ["auto", "ols"])
def test_predicts_as_the_scikit_pipeline(n_inputs, degree, solver, rng):
    X, y = rng.uniform(3, 9, (500, n_inputs)), rng.normal(size=200)
    peer = make_pipeline(StandardScaler(), PolynomialFeatures(degree), LinearRegression())
    ours = HermitePCERegressor(degree, solver=solver).fit(X[:200], y)
    assert_allclose(ours.predict(X[200:]), peer.fit(X[:200], y).predict(X[200:]), atol=1e-9)


@pytest.mark.parametrize(("n_rows", "degree"), [(40, 3), (18, 4)])
def test_loo_error_is_that_of_real_refits(n_rows, degree, rng):
    X = rng.normal(size=(n_rows, 2))
    y = np.exp(X[:, 0]) + X[:, 1]
    model = HermitePCERegressor(degree)
    refits = cross_val_predict(model, X, y, cv=LeaveOneOut())
    assert model.fit(X, y).loo_error_ == pytest.approx(
        np.mean((refits - y) ** 2) / y.var(), rel=1e-6
    )
    # A repeat of a row is left out with it.
    twice = HermitePCERegressor(degree).fit(np.tile(X, (2, 1)), np.tile(y, 2))
    assert twice.loo_error_ == pytest.approx(model.loo_error_)


@pytest.mark.parametrize("n_rows", [12, 60])
def test_ridge_matches_a_peer_and_real_refits(n_rows, rng):
    X = rng.normal(size=(n_rows, 3))
    y = X[:, 0] * X[:, 1] + rng.normal(0, 0.5, n_rows)
    model = HermitePCERegressor(3, distribution=[stats.norm()] * 3, solver="ridge").fit(X, y)
    features, peer = basis_for(model.multi_indices_).values(X).T[:, 1:], Ridge(model.alpha_)
    assert_allclose(model.term_coef_[1:], peer.fit(features, y).coef_, atol=1e-6)
    refits = cross_val_predict(peer, features, y, cv=LeaveOneOut())
    assert model.loo_error_ == pytest.approx(np.mean((refits - y) ** 2) / y.var(), rel=1e-5)


@pytest.mark.parametrize("solver", ["ols", "ridge"])
def test_rows_in_many_blocks_give_the_same_fit(solver, rng, monkeypatch):
    X, y = rng.normal(size=(200, 2)), rng.normal(size=200)
    whole = HermitePCERegressor(3, solver=solver).fit(X, y)
    monkeypatch.setattr(_least_squares, "_BLOCK_VALUES", 300)
    streamed = HermitePCERegressor(3, solver=solver).fit(X, y)
    assert_allclose(streamed.term_coef_, whole.term_coef_, atol=1e-12)
    assert streamed.loo_error_ == pytest.approx(whole.loo_error_)


def test_std_is_the_textbook_prediction_error(rng):
    X = rng.normal(size=(2000, 1))
    model = HermitePCERegressor(1).fit(X, X[:, 0] + rng.normal(0, 0.5, 2000))
    std = model.predict([[0], [100]], return_std=True)[1]
    assert_allclose(std, 0.5 * np.sqrt(1 + np.array([1, 1e4]) / 2000), rtol=0.05)


def test_moments_far_from_the_origin(rng):
    X = rng.normal(10, 0.1, (50, 1))
    model = HermitePCERegressor(6, distribution=[stats.norm(10, 0.1)]).fit(X, X[:, 0])
    assert (model.mean_, np.sqrt(model.variance_)) == pytest.approx((10, 0.1), rel=1e-9)


def test_moments_of_a_lognormal():
    law = stats.lognorm(0.4)
    X, y = CollocationDesign(10).run(lambda X: X[:, 0], [law])
    with pytest.warns(UserWarning, match="loo_error_ is NaN: of 11 distinct rows"):
        model = HermitePCERegressor(10, distribution=[law]).fit(X, y)
    assert (model.mean_, model.variance_) == pytest.approx((law.mean(), law.var()), rel=1e-9)
    assert np.isnan(model.loo_error_)


@pytest.mark.parametrize("solver", ["auto", "ols", "ridge"])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_auto_finds_the_degree(degree, solver):
    found = []
    for seed in range(7):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(150, 2))
        y = np.polynomial.HermiteE.basis(degree)(X[:, 0]) + X[:, 1] + rng.normal(0, 0.01, 150)
        found.append(HermitePCERegressor(solver=solver).fit(X, y).degree_)
    assert min(found) == np.median(found) == degree


def test_auto_skips_an_undefined_error(rng):
    X = rng.normal(size=(6, 2))
    with pytest.warns(UserWarning, match="loo_error_ is NaN.*lower degree"):
        assert np.isnan(HermitePCERegressor(2).fit(X, X[:, 0] ** 2).loo_error_)
    for solver in ("auto", "ols"):
        assert np.isfinite(HermitePCERegressor(solver=solver).fit(X, X[:, 0] ** 2).loo_error_)


@pytest.mark.parametrize("seed", range(4))
def test_an_ill_conditioned_design_is_still_plain_least_squares(seed):
    X = np.random.default_rng(seed).normal(size=(1000, 3))
    y = np.sin(X[:, 0]) + np.exp(X.mean(axis=1))
    model = HermitePCERegressor(8, distribution=[stats.norm()] * 3, solver="ols").fit(X, y)
    design = basis_for(model.multi_indices_).values(X).T
    assert_allclose(model.term_coef_, np.linalg.lstsq(design, y, rcond=None)[0], atol=1e-9)
    span = np.linalg.qr(design)[0]
    misses = (y - span @ (span.T @ y)) / (1 - (span**2).sum(axis=1))
    assert model.loo_error_ == pytest.approx(np.mean(misses**2) / y.var(), rel=1e-2)


def test_truncation(rng):
    X, y = rng.normal(size=(99, 3)), rng.normal(size=99)
    assert len(HermitePCERegressor(4, max_interaction=1).fit(X, y).term_coef_) == 13
    assert len(HermitePCERegressor(4, q=0.5).fit(X, y).term_coef_) == 16


def test_a_thousand_outputs_share_one_factorisation(rng, monkeypatch):
    X, Y = rng.normal(size=(50, 2)), rng.normal(size=(50, 1000))
    calls, factorise = [], _least_squares.lapack.dpotrf
    monkeypatch.setattr(
        _least_squares.lapack, "dpotrf", lambda *a, **k: calls.append(1) or factorise(*a, **k)
    )
    model = HermitePCERegressor(2).fit(X, Y)
    assert len(calls) == 1
    assert_allclose(model.term_coef_[7], HermitePCERegressor(2).fit(X, Y[:, 7]).term_coef_)
    assert model.loo_error_.shape == model.mean_.shape == (1000,)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("degree", -1),
        ("degree", 2.5),
        ("degree", "best"),
        ("q", 0),
        ("max_interaction", 0),
        ("solver", "qr"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r} is not valid"):
        HermitePCERegressor(**{name: value}).fit(np.eye(3), [1, 2, 3])


@pytest.mark.parametrize("make", [HermitePCERegressor, MLSPCERegressor])
def test_a_huge_basis_is_refused(make, rng):
    with pytest.raises(ValueError, match=r"96,560,646 terms.*limit.*Lower degree"):
        make(degree=5).fit(rng.normal(size=(10, 100)), np.arange(10))
