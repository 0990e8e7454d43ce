"""Series systems of many outputs: histories and fields."""

import pickle
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from support import exhaustive, holds

from skpce import (
    LimitState,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
    SparseGridRefinement,
    mixture,
)
from skpce.problems import get_problem

NORMAL = stats.norm()


def series(distribution, seed=0, **options):
    return SequentialReliabilityEstimator(
        distribution=distribution, system="series", random_state=seed, **options
    )


def turning(n_outputs, first=4.0, last=3.0):
    """A load whose direction turns through 150 degrees, against a falling resistance."""
    angles = np.linspace(0, 2.6, n_outputs)
    normals, indices = (
        np.array([np.cos(angles), np.sin(angles)]),
        np.linspace(first, last, n_outputs),
    )
    # In polar coordinates, the probability beyond a radius r is exp(-r**2 / 2).
    rays = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    cosines = np.maximum(np.cos(rays[:, None] - angles), 1e-9)
    radii = np.minimum.accumulate(indices / cosines, axis=1)
    return lambda U: indices - U @ normals, np.exp(-(radii**2) / 2).mean(axis=0), NORMAL.sf(indices)


def inside(truth, intervals):
    return (intervals[:, 0] <= truth) & (truth <= intervals[:, 1])


@pytest.fixture(scope="module")
def history():
    return series([NORMAL] * 2).fit(limit_state=turning(120)[0])


def test_a_history_has_its_probabilities_by_each_instant(history):
    _, cumulative, alone = turning(120)
    assert history.converged_ and holds(history, cumulative[-1]) and history.n_calls_ < 50
    assert_allclose(history.cumulative_probabilities_, cumulative, rtol=0.12)
    assert_allclose(history.component_probabilities_, alone, rtol=0.15)
    assert inside(cumulative, history.cumulative_intervals_).mean() > 0.9
    assert inside(alone, history.component_intervals_).mean() > 0.9
    assert (np.diff(history.cumulative_probabilities_) >= 0).all()
    assert history.cumulative_probabilities_[-1] == history.failure_probability_
    assert tuple(history.cumulative_intervals_[-1]) == history.confidence_interval_


def test_every_output_is_predicted_and_has_a_regressor(history):
    study, X = pickle.loads(pickle.dumps(history)), np.array([[0.5, 1.0], [-2, 2]])
    mean, std = study.predict(X, return_std=True)
    assert_allclose(mean, turning(120)[0](X), atol=0.01)
    regressors = study.estimator_.estimators_
    assert len(regressors) == 120 and isinstance(regressors[-3], PCKrigingRegressor)
    assert_allclose(regressors[-3].predict(X, return_std=True), [mean[:, 117], std[:, 117]], 1e-4)
    assert_allclose(regressors[0].predict_gradient(X), [[-1, 0]] * 2, atol=0.01)


def test_the_summary_names_only_the_outputs_that_matter(history):
    summary = history.summary()
    assert "series, of 120 outputs" in summary and len(summary.splitlines()) < 50
    assert re.search(rf"\n{history.component_probabilities_.argmax()} +1\.\d+e-03", summary)


@pytest.mark.parametrize("n_outputs", [1, 3])
def test_a_short_series_has_cumulative_probabilities_too(n_outputs):
    g, cumulative, _ = turning(n_outputs)
    study = series([NORMAL] * 2).fit(limit_state=g)
    assert inside(cumulative, study.cumulative_intervals_).all()
    assert_allclose(study.cumulative_probabilities_, cumulative, rtol=0.08)


def test_another_system_has_none():
    X = 2 * np.random.default_rng(0).standard_normal((15, 2))
    study = series([NORMAL] * 2).set_params(system="parallel").fit(X, 1 - X)
    with pytest.raises(AttributeError, match=r"system='parallel'.*system='series'"):
        _ = study.cumulative_probabilities_


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, exhaustive(1), exhaustive(2)])
def test_screened_outputs_are_counted_and_a_restart_is_exact(seed, tmp_path):
    (g, cumulative, _), store = turning(4000), tmp_path / "runs.sqlite"
    study, again = (
        series([NORMAL] * 2, seed).fit(limit_state=LimitState(g, store=store)) for _ in range(2)
    )
    assert study.converged_ and holds(study, cumulative[-1])
    assert inside(cumulative, study.cumulative_intervals_).mean() > 0.9
    assert (again.n_calls_, again.failure_probability_) == (0, study.failure_probability_)
    assert store.stat().st_size < 1.1 * study.y_train_.nbytes + 30_000
    with closing(sqlite3.connect(store)) as link:
        assert link.execute("PRAGMA user_version").fetchone() == (3,)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.exhaustive
def test_more_separate_modes_than_are_watched():
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((30, 3000))
    normals /= np.linalg.norm(normals, axis=0)
    # Draw a point in one half-space, and share it among all that hold it.
    own, U = normals.T[rng.integers(3000, size=4000)], rng.standard_normal((4000, 30))
    U += own * (stats.truncnorm(5.5, np.inf).rvs(4000, rng) - (U * own).sum(axis=1))[:, None]
    truth = 3000 * NORMAL.sf(5.5) * np.mean(1 / (U @ normals >= 5.5).sum(axis=1))
    study = series([NORMAL] * 30, max_calls=60).fit(limit_state=lambda U: 5.5 - U @ normals)
    assert holds(study, truth)
    assert study.failure_probability_ == pytest.approx(truth, rel=0.15)


@pytest.mark.slow
def test_unlike_outputs_in_unlike_units_among_constant_ones():
    def g(U):
        wavy, flat = 3 - U[:, :1] + 0.3 * np.sin(2 * U[:, 1:2]), 1e9 * (2.9 - U[:, 2:])
        return np.hstack([np.ones((len(U), 5)), wavy + np.arange(10), flat + 1e8 * np.arange(10)])

    first = NORMAL.expect(lambda u: NORMAL.sf(3 + 0.3 * np.sin(2 * u)))
    study = series([NORMAL] * 3).fit(limit_state=g)
    assert study.converged_ and holds(study, 1 - (1 - first) * NORMAL.cdf(2.9))
    assert not study.cumulative_probabilities_[:5].any()
    assert inside(first, study.cumulative_intervals_[5:15]).all()


@pytest.mark.slow
def test_a_history_with_a_rare_load_and_runs_without_a_value():
    inputs, loss = (
        {"R": stats.norm(5, 1), "A": mixture([0, 2], [0.99, 0.01])},
        np.linspace(0, 1.5, 40),
    )

    def g(R, A):
        return R - A - loss if R < 9.3 else np.nan * loss

    with pytest.warns(UserWarning, match="gave no value"):
        study = series(inputs).fit(limit_state=LimitState(g, vectorized=False, on_error="skip"))
    truth = 0.99 * NORMAL.sf(5 - loss) + 0.01 * NORMAL.sf(3 - loss)
    assert inside(truth, study.cumulative_intervals_).mean() > 0.9


@pytest.mark.slow
def test_a_history_that_nearly_always_fails_in_the_end():
    loss = np.linspace(0, 5.5, 30)
    study = series([NORMAL] * 2).fit(limit_state=lambda U: 3 - loss - U[:, :1])
    assert holds(study, NORMAL.cdf(2.5))
    assert inside(NORMAL.sf(3 - loss), study.cumulative_intervals_).mean() > 0.9


@pytest.mark.slow
def test_ask_and_tell_and_verification_take_a_history():
    (g, cumulative, _), study = turning(150), series([NORMAL] * 2, batch_size=6)
    X = study.suggest()
    while not study.fit(X, g(X)).converged_ and len(X) < 80:
        X = np.vstack([X, study.suggest()])
    assert study.converged_ and holds(study, cumulative[-1])
    assert holds(study.set_params(n_verify=60).fit(X, g(X), limit_state=g), cumulative[-1])


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_corroding_beam():
    beam = get_problem("corroded_beam_28")
    study = series(beam.distribution).fit(limit_state=beam.margins)
    assert study.converged_ and study.n_calls_ <= 150
    assert study.failure_probability_ == pytest.approx(beam.failure_probability, rel=0.05)
    truth = np.array([2.29e-6, 2.48e-5, 6.31e-5, 1.317e-4, 2.494e-4])
    assert inside(truth, study.cumulative_intervals_[::50]).all()


@pytest.mark.parametrize(
    ("options", "n_outputs", "message"),
    [
        ({}, 100_001, "100,001 outputs, past the limit of 100,000"),
        ({"system": "parallel"}, 101, "101 surrogates.*system='series'"),
        ({"estimator": LinearRegression()}, 101, "101 surrogates.*default estimator"),
        ({"refinement": SparseGridRefinement()}, 101, "101 surrogates.*refinement"),
    ],
)
def test_too_many_outputs_are_refused_after_one_run(options, n_outputs, message):
    model = LimitState(lambda u: np.ones(n_outputs), vectorized=False)
    with pytest.raises(ValueError, match=message) as caught:
        series([NORMAL]).set_params(**options).fit(limit_state=model)
    assert model.n_calls == 1
    assert_array_equal(caught.value.y, np.ones((1, n_outputs)))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_corners_bring_the_advice_to_return_every_margin():
    frame = get_problem("portal_frame")
    study = SequentialReliabilityEstimator(distribution=frame.distribution, random_state=0)
    assert "least of several margins" in study.fit(limit_state=frame.limit_state).summary()
    apart = series(frame.distribution).fit(limit_state=frame.margins)
    assert apart.n_calls_ <= 50 < study.n_calls_ and "corners" not in apart.summary()


@pytest.mark.parametrize(("name", "has_corners"), [("four_branch_7", True), ("RP25", False)])
def test_the_warning_of_a_study_cut_short_has_that_advice(name, has_corners):
    problem = get_problem(name)
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, max_calls=25, random_state=0
    )
    with pytest.warns(ConvergenceWarning) as caught:
        study.fit(limit_state=problem.limit_state)
    assert ("return all the margins" in str(caught[0].message)) == has_corners


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("n_outputs", "seed"), [(60, 0), (60, 1), exhaustive(60, 2), exhaustive(2000, 3)]
)
def test_a_mode_that_hides_in_one_unimportant_output_is_found(n_outputs, seed):
    g, cumulative, _ = turning(n_outputs)

    def with_hidden_mode(U):
        return np.c_[np.minimum(6.0, 8 * (3 - U[:, 2])), g(U[:, :2])]

    study = series([NORMAL] * 4, seed, max_calls=100).fit(limit_state=with_hidden_mode)
    assert holds(study, 1 - (1 - cumulative[-1]) * NORMAL.cdf(3))
