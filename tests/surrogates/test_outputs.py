import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skpce
from skpce.surrogates._solvers import _term_search

REGRESSORS = [getattr(skpce, name) for name in skpce.__all__ if name.endswith("Regressor")]


def unlike(X):
    a, b, c, d = X.T
    return np.c_[np.sin(4 * c) * (1 + d / 2), np.abs(b), np.exp(a * b), d * np.cos(5 * a)]


@pytest.mark.parametrize("make", REGRESSORS)
def test_unlike_outputs_are_fitted_as_they_are_apart(make, rng):
    X, queries = rng.uniform(-1, 1, (2, 60, 4))
    together, alone = make().fit(X, unlike(X)), make().fit(X, unlike(X)[:, 0])
    assert_allclose(together.predict(queries)[:, 0], alone.predict(queries), atol=1e-3)
    std = together.predict(queries, return_std=True)[1][:, 0]
    assert_allclose(std, alone.predict(queries, return_std=True)[1], rtol=0.2)
    assert together.loo_error_.shape == (4,)


def test_the_coefficients_of_outputs_apart_share_one_table(rng):
    X = rng.normal(size=(40, 3))
    Y = np.c_[X[:, 0] ** 3, X[:, 1] * X[:, 2]]
    model = skpce.HermitePCERegressor(solver="lars", distribution=[stats.norm()] * 3).fit(X, Y)
    assert_allclose(model.variance_, [15, 1])
    assert model.multi_indices_.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 1], [3, 0, 0]]
    assert_allclose(model.term_coef_, [[0, 3, 0, 6**0.5], [0, 0, 1, 0]], atol=1e-9)


@pytest.mark.parametrize("n_unlike", [0, 1])
def test_many_like_outputs_share_the_work_and_an_odd_one_leaves(n_unlike, rng, monkeypatch):
    X, searches, search = rng.uniform(-1, 1, (400, 4)), [], _term_search.select_terms
    monkeypatch.setattr(
        _term_search, "select_terms", lambda *a, **k: searches.append(1) or search(*a, **k)
    )
    Y = np.exp(np.outer(X[:, 0] + X[:, 1] ** 2, np.linspace(0.3, 0.6, 100))) + rng.normal(
        0, 0.05, (400, 100)
    )
    Y[:, :n_unlike] = unlike(X)[:, :n_unlike]
    predicted = skpce.PCERegressor().fit(X[:100], Y[:100]).predict(X[100:])
    errors = np.mean((predicted - Y[100:]) ** 2, axis=0)
    assert len(searches) <= (4, 12)[n_unlike]
    assert errors[n_unlike:].mean() < 1.5 * 0.05**2 and (errors[:n_unlike] < 1e-6).all()
