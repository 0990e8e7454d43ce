import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, RFECV, SelectFromModel

import skpce

REGRESSORS = [getattr(skpce, name) for name in skpce.__all__ if name.endswith("Regressor")]
every_regressor = pytest.mark.parametrize("make", REGRESSORS)


@pytest.mark.parametrize("seed", range(5))
def test_independent_columns_get_their_total_sobol_indices(seed):
    X = np.random.default_rng(seed).uniform(-np.pi, np.pi, (400, 3))
    y = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
    total = np.array([0.5576, 0.4424, 0.2437])
    assert_allclose(
        skpce.PCERegressor().fit(X, y).feature_importances_, total / total.sum(), atol=0.05
    )


@every_regressor
def test_a_column_gets_nothing_for_being_correlated(make, rng):
    X = rng.normal(size=(150, 4))
    X[:, 1], X[:, 3] = X[:, 0] + 0.2 * X[:, 1], X[:, 3] > 0
    parts = np.c_[X[:, 0] ** 2, np.zeros(150), X[:, 2], 2 * X[:, 3]]
    model = make().fit(X * [1e-6, 1, 1e6, 5], parts.sum(axis=1) + rng.normal(0, 0.05, 150))
    assert_allclose(
        model.feature_importances_, parts.var(axis=0) / parts.var(axis=0).sum(), atol=0.06
    )


@every_regressor
def test_feature_selection_finds_the_columns(make, rng):
    X = rng.normal(size=(70, 5))
    y = X[:, 1] ** 2 + X[:, 3] * X[:, 4]
    for selector in (
        SelectFromModel(make(), threshold=0.05),
        RFE(make(), n_features_to_select=3),
    ):
        assert_array_equal(selector.fit(X, y).get_support(indices=True), [1, 3, 4])


@every_regressor
def test_the_selectors_need_no_option(make, rng):
    X = rng.normal(size=(40, 6))
    y = 10 + 3 * X[:, 3] + 2 * X[:, 4] + rng.normal(0, 0.1, 40)
    for selector in (SelectFromModel(make()), RFE(make(), n_features_to_select=2, step=4)):
        assert_array_equal(selector.fit(X, y).get_support(indices=True), [3, 4])
    # Cross-validation may keep an idle column too, since that costs it nearly nothing.
    searched = RFECV(make(1), step=2, cv=2).fit(X, y)
    assert searched.support_[[3, 4]].all()


@given(seed=st.integers(0, 1000), n_values=st.sampled_from([1, 2, 5, 1000]))
def test_the_shares_sum_to_one(seed, n_values):
    rng = np.random.default_rng(seed)
    X, Y = rng.integers(n_values, size=(30, 3)), rng.normal(size=(30, 2))
    X[:, 0], X[0, 1] = 4, -1
    shares = skpce.PCERegressor(1, solver="ridge").fit(X, Y).feature_importances_
    assert shares.min() == shares[0] == 0 and shares.sum() == pytest.approx(1)


def test_a_flat_or_unfitted_model(rng):
    model = skpce.PCERegressor()
    with pytest.raises(NotFittedError):
        _ = model.feature_importances_
    assert_allclose(model.fit(rng.normal(size=(9, 4)), np.ones(9)).feature_importances_, 0.25)
