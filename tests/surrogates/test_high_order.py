from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skpce import HighOrderPCERegressor, SequentialReliabilityEstimator
from skpce.basis._capped import capped_indices, count_capped
from skpce.basis._multi_indices import graded_order


def quartic(X):
    return X[:, 0] ** 4 + X[:, 1] ** 3 + X[:, 2] ** 2 + X[:, 0] * X[:, 1]


@pytest.mark.parametrize(("n_rows", "noise"), [(60, 0), (200, 0.5)])
@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(-2, 4)], ids=["normal", "uniform"])
def test_finds_the_least_degrees(law, n_rows, noise):
    found = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = law.rvs((n_rows, 3), random_state=rng)
        model = HighOrderPCERegressor().fit(X, quartic(X) + noise * rng.normal(size=n_rows))
        found.append(model.degrees_.tolist())
    assert found == [[4, 3, 2]] * 10


@pytest.mark.parametrize(
    ("response", "degrees"),
    [
        (lambda a, b, c: 2 * a - c, [1, 0, 1]),
        (lambda a, b, c: a * b, [1, 1, 0]),
        (lambda a, b, c: a * b * c, [1, 1, 1]),
        (lambda a, b, c: (a**2 - 1) * b, [2, 1, 0]),
        (lambda a, b, c: b**6, [0, 6, 0]),
    ],
)
def test_low_degrees_products_and_even_functions(response, degrees, rng):
    X, new = rng.normal(size=(2, 150, 3))
    model = HighOrderPCERegressor().fit(X, response(*X.T))
    assert model.degrees_.tolist() == degrees
    assert_allclose(model.predict(new), response(*new.T), atol=1e-7)


def test_tol_and_max_degree_bound_the_search(rng):
    X = rng.normal(size=(200, 1))
    y = X[:, 0] + 0.001 * X[:, 0] ** 3
    options = [{}, {"tol": 1e-4}, {"tol": 1e-4, "max_degree": 1}]
    assert [HighOrderPCERegressor(**one).fit(X, y).degree_ for one in options] == [1, 3, 1]


def test_given_degrees_give_the_exact_moments(rng):
    inputs = [stats.norm(), stats.norm(), stats.norm(), 7.0]
    X = np.column_stack([rng.normal(size=(80, 3)), np.full(80, 7.0)])
    model = HighOrderPCERegressor([4, 3, 2, 9], distribution=inputs).fit(X, quartic(X))
    assert model.degrees_.tolist() == [4, 3, 2, 0]
    assert (model.mean_, model.variance_) == pytest.approx((3 + 1, 96 + 15 + 2 + 1))


@pytest.mark.parametrize(
    ("degrees", "n_terms"), [([6, 7], 35), ([5, 2, 2, 5], 96), ([2] * 9 + [4], 902)]
)
def test_the_published_numbers_of_terms(degrees, n_terms):
    assert len(capped_indices(degrees, max(degrees))) == n_terms


@given(st.lists(st.integers(0, 4), min_size=1, max_size=4), st.integers(1, 6))
def test_the_terms_are_those_of_the_definition(degrees, mixed):
    every = np.array(list(product(*(range(k + 1) for k in degrees))))
    kept = every[(every.sum(axis=1) <= mixed) | ((every > 0).sum(axis=1) == 1)]
    np.testing.assert_array_equal(capped_indices(degrees, mixed), kept[graded_order(kept)])
    assert count_capped(degrees, mixed) == len(kept)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": [2, 2]}, "2 entries for 100 inputs"),
        ({"degree": 5}, "96,560,646 terms, past the limit"),
        ({"degree": "high"}, "degree='high'"),
        ({"max_degree": -1}, "max_degree=-1"),
        ({"tol": 2}, "tol=2"),
    ],
)
def test_bad_options(options, message, rng):
    with pytest.raises((ValueError, TypeError), match=message):
        HighOrderPCERegressor(**options).fit(rng.normal(size=(9, 100)), rng.normal(size=9))


@pytest.mark.parametrize("seed", range(2))
def test_inside_a_study(seed):
    study = SequentialReliabilityEstimator(
        HighOrderPCERegressor(), distribution=[stats.norm()] * 2, random_state=seed
    ).fit(limit_state=lambda U: 4 - 0.16 * (U[:, 0] - 1) ** 3 - U[:, 1] - 0.04 * np.cos(U.prod(1)))
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(1.0598e-4, rel=0.05)
