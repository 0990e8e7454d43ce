import numpy as np
import pytest
from sklearn.linear_model import RidgeCV

from skpce import PCERegressor, PCKrigingRegressor


def gain_over_ridge(model, X, y, n_rows):
    scores = [
        one.fit(X[:n_rows], y[:n_rows]).score(X[n_rows:], y[n_rows:]) for one in (model, RidgeCV())
    ]
    return scores[0] - scores[1]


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
