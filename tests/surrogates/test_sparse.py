"""Sparse chaos, `PCERegressor`, and the sparse trend of `PCKrigingRegressor`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import lars_path

from skpce import (
    HermitePCERegressor,
    JointDistribution,
    PCERegressor,
    PCKrigingRegressor,
    propagate,
    sobol_indices,
)
from skpce.surrogates._solvers._lars import eliminate, least_angle

CUBE = JointDistribution([stats.uniform(-np.pi, 2 * np.pi)] * 3)


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def test_terms_enter_in_the_order_of_scikit_learns_path(rng):
    A = stats.zscore(rng.normal(size=(80, 30)) + 0.5 * rng.normal(size=(80, 1)))
    y = A[:, :8] @ rng.uniform(1, 3, 8) + rng.normal(0, 0.3, 80)
    values = np.vstack([np.ones(80), A.T])
    terms, dual = least_angle(values, y[:, None], np.ones(31), 31)
    assert len(terms) > 8
    assert list(terms[1:] - 1) == lars_path(A, y - y.mean())[1][: len(terms) - 1]

    kept = eliminate(values, y[:, None], terms, dual, np.full(31, 0.1))
    assert sorted(kept.terms) == list(range(9))
    assert_allclose(kept.coef[:, 0], np.linalg.lstsq(values[kept.terms].T, y, rcond=None)[0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"degree": 4, "solver": "lars"}])
def test_a_short_formula_is_found_among_more_terms_than_rows(options, seed):
    U = np.random.default_rng(seed).normal(size=(70, 10))
    y = 1 + 2 * U[:, 0] + U[:, 1] * U[:, 2] + 0.5 * (U[:, 0] ** 3 - 3 * U[:, 0]) * U[:, 4]
    table = HermitePCERegressor(distribution=[stats.norm()] * 10, **options).fit(U, y).term_table()
    assert list(table["term"]) == ["1", "P1(x0)", "P1(x1)*P1(x2)", "P3(x0)*P1(x4)"]
    assert_allclose(table["coef"], [1, 2, 1, 0.5 * np.sqrt(6)])
    assert_allclose(table["variance_share"], np.array([0, 4, 1, 1.5]) / 6.5)


def test_the_search_keeps_to_the_truncation():
    X = CUBE.sample(100, 0)
    for options in ({"max_interaction": 1}, {"q": 0.5, "degree": 8, "solver": "lars"}):
        indices = PCERegressor(distribution=CUBE, **options).fit(X, ishigami(X)).multi_indices_
        assert np.count_nonzero(indices, axis=1).max() == options.get("max_interaction", 2)
    assert (np.sqrt(indices).sum(axis=1) ** 2).max() <= 8 + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_ishigami_has_its_closed_forms(seed):
    X = CUBE.sample(200, seed)
    model = PCERegressor(distribution=CUBE).fit(X, ishigami(X))
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22_500
    variance = first + second + both
    response, indices = propagate(model, n_samples=2**10), sobol_indices(model)
    assert_allclose([response.mean, response.std**2], [3.5, variance], rtol=1e-5)
    assert_allclose(indices.first_order * variance, [first, second, 0], atol=1e-4)
    assert_allclose(indices.total_order * variance, [first + both, second, both], atol=1e-4)
    assert indices.second_order[0, 2] * variance == pytest.approx(both, abs=1e-4)


def test_moments_are_exact_for_mixed_laws():
    laws = [stats.gumbel_r(2, 0.5), stats.beta(2, 5), stats.lognorm(0.3), stats.expon(1, 2)]
    X = JointDistribution(laws).sample(60, 0)
    model = PCERegressor(distribution=laws).fit(X, X[:, 0] * X[:, 1] + X[:, 2] + X[:, 3])
    (a, b, c, d), squares = [law.mean() for law in laws], laws[0].moment(2) * laws[1].moment(2)
    variance = squares - (a * b) ** 2 + laws[2].var() + laws[3].var()
    assert_allclose([model.mean_, model.variance_], [a * b + c + d, variance], rtol=1e-8)


def test_moments_are_right_for_correlated_inputs():
    laws = [stats.lognorm(0.2), stats.norm(1, 2), stats.uniform()]
    inputs = JointDistribution(laws, correlation=[[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    X = inputs.sample(150, 0)
    model = PCERegressor(distribution=inputs).fit(X, X.sum(axis=1))
    variance = sum(law.var() for law in laws) + 2 * 0.6 * laws[0].std() * 2
    assert_allclose([model.mean_, model.variance_], [laws[0].mean() + 1.5, variance], rtol=1e-4)


def test_with_no_distribution_the_law_is_that_of_the_columns(rng):
    X = pd.DataFrame({"a": rng.exponential(size=200), "b": rng.uniform(size=200)})
    model = PCERegressor().fit(X, X["a"] ** 2 + 9 * X["b"])
    parts = np.array([np.var(X["a"] ** 2), np.var(9 * X["b"])])
    assert model.variance_ == pytest.approx(parts.sum())
    assert_allclose(sobol_indices(model).first_order, parts / parts.sum())
    assert propagate(model, n_samples=2**10).std == pytest.approx(np.sqrt(parts.sum()))


def test_the_table_of_several_outputs(rng):
    X = pd.DataFrame(rng.normal(size=(30, 2)), columns=["load", "span"])
    model = PCERegressor(1).fit(X, np.c_[X["span"], np.ones(30)])
    table = pd.DataFrame(model.term_table())
    assert list(table["term"]) == ["1", "P1(load)", "P1(span)"] * 2
    assert list(table["output"]) == [0, 0, 0, 1, 1, 1]
    assert_allclose(table["variance_share"], [0, 0, 1, np.nan, np.nan, np.nan], atol=1e-12)


def test_the_corrected_error_is_near_the_true_one():
    ratios, queries = [], CUBE.sample(2000, 9)
    for seed in range(5):
        X, noise = CUBE.sample(150, seed), np.random.default_rng(seed).normal(0, 0.5, 150)
        model = PCERegressor(distribution=CUBE, solver="lars").fit(X, ishigami(X) + noise)
        error = np.mean((model.predict(queries) - ishigami(queries)) ** 2) + 0.25
        ratios.append(model.loo_error_ * np.var(ishigami(X) + noise) / error)
    assert 0.7 < np.median(ratios) < 1.4


def test_kriging_takes_the_sparse_trend():
    X, queries = CUBE.sample(130, 0), CUBE.sample(1000, 1)
    model = PCKrigingRegressor(distribution=CUBE).fit(X, ishigami(X))
    mean, std = model.predict(queries, return_std=True)
    assert model.degree_ > 10
    assert np.abs(mean - ishigami(queries)).max() < 0.01
    assert np.mean(np.abs(mean - ishigami(queries)) < 1.96 * std) > 0.85
    assert std.mean() < 1e-3
    slope = model.predict_gradient(queries)[:, 1]
    assert_allclose(slope, 7 * np.sin(2 * queries[:, 1]), atol=0.05)
    assert PCKrigingRegressor(2, distribution=CUBE).fit(X, ishigami(X)).degree_ == 2
