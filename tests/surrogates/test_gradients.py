"""Regressors that are fitted to gradients too."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpce import JointDistribution, PCERegressor, PCKrigingRegressor

LAWS = JointDistribution(
    [stats.uniform(1, 2), stats.norm(50, 10), stats.lognorm(0.2), stats.norm()]
)
X = LAWS.sample(8, random_state=0)
X_NEW = LAWS.sample(500, random_state=1)
both = pytest.mark.parametrize("kind", [PCERegressor, PCKrigingRegressor])


def response(X):
    a, b, c, d = X.T
    return np.log(a) * b / 20 + c**2 + np.sin(d / 2)


def slopes(X):
    a, b, c, d = X.T
    return np.column_stack([b / 20 / a, np.log(a) / 20, 2 * c, np.cos(d / 2) / 2])


def error(model):
    return np.mean((model.predict(X_NEW) - response(X_NEW)) ** 2) / response(X_NEW).var()


@both
@pytest.mark.parametrize("distribution", [LAWS, None])
def test_two_rows_an_input_do_far_better_with_gradients(kind, distribution):
    model = kind(distribution=distribution).fit(X, response(X), gradients=slopes(X))
    assert error(model) < min(0.01, error(kind(distribution=distribution).fit(X, response(X))) / 5)
    mean, std = model.predict(X_NEW, return_std=True)
    assert np.mean(np.abs(mean - response(X_NEW)) < 1.96 * std) > 0.75
    np.testing.assert_allclose(model.predict_gradient(X), slopes(X), atol=0.06)


@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"degree": 2, "solver": "lars"}])
def test_a_polynomial_of_more_terms_than_rows_is_recovered(options):
    rows = np.random.default_rng(0).normal(size=(7, 4))
    y = 1 + rows[:, 0] * rows[:, 1] + rows[:, 2] ** 2 + 3 * rows[:, 3]
    gradients = np.column_stack([rows[:, 1], rows[:, 0], 2 * rows[:, 2], np.full(7, 3)])
    model = PCERegressor(distribution=[stats.norm()] * 4, **options)
    model.fit(rows, y, gradients=gradients)
    assert (model.mean_, model.variance_) == pytest.approx((2, 1 + 2 + 9))


@both
def test_unknown_derivatives_repeats_and_the_order_of_a_frame(kind):
    gradients = slopes(X)
    gradients[:, 3] = gradients[0] = np.nan
    model = kind().fit(X, response(X), gradients=gradients)
    assert error(model) < 0.05
    rows = [*range(8), 2][::-1]
    frame = pd.DataFrame(X[rows], columns=list("abcd"))
    turned = pd.DataFrame(gradients[rows], columns=list("abcd"))[list("dcba")]
    weights = np.where(np.equal(rows, 2), 0.5, 1.0)
    again = kind().fit(frame, response(X)[rows], weights, gradients=turned)
    np.testing.assert_allclose(again.predict(frame), model.predict(X[rows]), rtol=1e-6)


@both
def test_several_outputs(kind):
    Y = np.column_stack([response(X), X[:, 0] * X[:, 3]])
    gradients = np.stack([slopes(X), X[:, [3, 1, 2, 0]] * [1, 0, 0, 1]], axis=1)
    model = kind(distribution=LAWS).fit(X, Y, gradients=gradients)
    assert model.score(X_NEW, np.column_stack([response(X_NEW), X_NEW[:, 0] * X_NEW[:, 3]])) > 0.99


def test_kriging_finds_a_short_formula_as_the_chaos_does():
    def quintic(X):
        return X[:, 0] ** 5 + X[:, 0] * X[:, 1] ** 4

    X, queries = np.random.default_rng(0).uniform(-1, 1, (2, 14, 2))
    gradients = np.column_stack([5 * X[:, 0] ** 4 + X[:, 1] ** 4, 4 * X[:, 0] * X[:, 1] ** 3])
    model = PCKrigingRegressor(distribution=[stats.uniform(-1, 2)] * 2)
    model.fit(X, quintic(X), gradients=gradients)
    np.testing.assert_allclose(model.predict(queries), quintic(queries), atol=1e-5)


@both
@pytest.mark.parametrize("seed", [0, 3])
def test_a_table_with_gradients_is_not_wild_beyond_its_rows(kind, seed):
    laws = JointDistribution([stats.lognorm(0.2), stats.lognorm(0.3), stats.uniform(1, 2)])
    rows, queries = laws.sample(15, random_state=seed), laws.sample(3000, random_state=100)
    y, truth = (points[:, 0] * points[:, 1] / points[:, 2] for points in (rows, queries))
    model = kind().fit(rows, y, gradients=y[:, None] / rows * [1, 1, -1])
    assert model.score(queries, truth) > 0.95


def test_right_gradients_of_many_waves_are_accepted_on_two_rows_an_input():
    def arm(X):
        return (X[:, 4:] * np.exp(1j * X[:, :4].cumsum(axis=1))).sum(axis=1)

    rows = stats.qmc.LatinHypercube(8, seed=np.random.default_rng(9)).random(16)
    rows[:, :4] *= 2 * np.pi
    rises = [np.abs(arm(rows + step)) - np.abs(arm(rows - step)) for step in 1e-6 * np.eye(8)]
    model = PCERegressor(1).fit(rows, np.abs(arm(rows)), gradients=np.transpose(rises) / 2e-6)
    assert np.isfinite(model.predict(rows)).all()


def test_a_level():
    model = PCKrigingRegressor(distribution=LAWS, level=3.0).fit(
        X, response(X), gradients=slopes(X)
    )
    assert np.mean((model.predict(X_NEW) > 3) == (response(X_NEW) > 3)) > 0.97


def test_searches_and_folds_take_their_own_rows_of_the_gradients():
    rows = X_NEW[:12]
    search = GridSearchCV(PCERegressor(), {"degree": [1, 2]}, cv=3)
    assert search.fit(rows, response(rows), gradients=slopes(rows)).best_params_ == {"degree": 2}
    params = {"gradients": slopes(rows)}
    assert cross_val_score(PCERegressor(), rows, response(rows), cv=3, params=params).min() > 0.9


@both
def test_contradicting_gradients_are_refused(kind):
    rows = X_NEW[:12]
    y = response(rows)
    pipeline = make_pipeline(StandardScaler(), kind())
    with pytest.raises(ValueError, match=r"gradients contradict y.*no scaler"):
        pipeline.fit(rows, y, **{f"{kind.__name__.lower()}__gradients": slopes(rows)})
    with pytest.raises(ValueError, match="gradients contradict y"):
        kind().fit(X, response(X), gradients=-slopes(X))
    with pytest.raises(ValueError, match="along column 1"):
        kind().fit(rows, y, gradients=slopes(rows) * [1, 1000, 1, 1])
    with pytest.raises(ValueError, match=r"shape \(12, 3\): pass the shape \(12, 4\)"):
        kind().fit(rows, y, gradients=slopes(rows)[:, :3])


@pytest.mark.parametrize("seed", range(10))
def test_noise_and_waves_are_no_contradiction(seed):
    rng = np.random.default_rng(seed)
    rows = LAWS.sample(int(rng.integers(4, 40)), rng)
    noisy = response(rows) + rng.normal(size=len(rows))
    assert PCERegressor(1).fit(rows, noisy, gradients=slopes(rows)).degree_ == 1
    waves = np.sin(6 * rows[:, 3])
    gradients = np.outer(6 * np.cos(6 * rows[:, 3]), [0, 0, 0, 1])
    assert PCERegressor(1).fit(rows, waves, gradients=gradients).degree_ == 1


def test_gradients_that_only_mislead_are_left_out():
    rows = X_NEW[:16]
    with pytest.warns(UserWarning, match="not used"):
        model = PCERegressor().fit(rows, response(rows), gradients=np.zeros(rows.shape))
    assert error(model) == error(PCERegressor().fit(rows, response(rows)))


@pytest.mark.parametrize("seed", [0, 1])
def test_right_gradients_of_a_wave_are_accepted_although_long_steps_miss(seed):
    laws = JointDistribution({"a": stats.norm(1.5, 1), "b": stats.norm(2.5, 1)})
    rows = laws.sample(20, random_state=seed)
    new = laws.sample(500, random_state=99)

    def wave(a, b):
        return np.sin(2.5 * a) - (a**2 + 4) * (b - 1) / 20

    a, b = rows.T
    slopes = np.column_stack([2.5 * np.cos(2.5 * a) - a * (b - 1) / 10, -(a**2 + 4) / 20])
    model = PCKrigingRegressor(distribution=laws).fit(rows, wave(a, b), gradients=slopes)
    assert model.score(new, wave(*new.T)) > 0.9
