"""Studies of the whole response, against closed forms."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from support import ISHIGAMI, exhaustive, ishigami, seeds

import skpce
from skpce import JointDistribution, LimitState, RandomField, SequentialResponseEstimator, mixture

PAIR = {"a": stats.norm(), "b": stats.norm()}
# The law of `growth`.
GROWTH = stats.lognorm(0.5)


def growth(a, b):
    return np.exp(0.4 * a + 0.3 * b)


def study_of(model, distribution=PAIR, **options):
    options = {"random_state": 0} | options
    return SequentialResponseEstimator(distribution=distribution, **options).fit(model=model)


def holds(interval, truth):
    return bool(np.all((interval[0] <= truth) & (truth <= interval[1])))


def assert_finds(study, mean, std, quantiles=()):
    assert study.converged_ and study.stop_reason_ in ("converged", "data_only")
    assert holds(study.mean_interval_, mean) and holds(study.std_interval_, std)
    assert holds(np.swapaxes(study.quantile_intervals_, 0, 1), np.asarray(quantiles))
    assert np.all(np.diff(study.mean_interval_, axis=0) <= 2 * study.tol * study.std_)


@pytest.fixture(scope="module")
def fitted():
    return study_of(growth, quantiles=[0.05, 0.99], sobol=True)


def test_the_statistics_of_a_smooth_response(fitted):
    assert_finds(fitted, GROWTH.mean(), GROWTH.std(), GROWTH.ppf([0.05, 0.99]))
    assert fitted.n_calls_ == len(fitted.X_train_) == len(fitted.purposes_) <= 25
    first = np.expm1([0.16, 0.09]) / np.expm1(0.25)
    sobol = fitted.sobol_
    assert sobol.names == ("a", "b") and sobol.includes_surrogate_error
    assert (np.abs(sobol.first_order - first) <= 1.96 * sobol.first_order_error).all()
    assert (1.96 * sobol.total_order_error <= 0.02).all()
    assert fitted.history_["error"][-1] <= 0.02 and fitted.history_["mean"][-1] == fitted.mean_
    assert fitted.noise_std_ == 0


def test_it_predicts_and_pickles(fitted):
    queries = JointDistribution(PAIR).sample(200, 1)
    mean, std = pickle.loads(pickle.dumps(fitted)).predict(queries, return_std=True)
    assert np.mean(np.abs(mean - growth(*queries.T)) < 1.96 * std) > 0.9
    assert_array_equal(fitted.predict(pd.DataFrame(queries[:, ::-1], columns=["b", "a"])), mean)


def test_the_inspection_functions_read_it(fitted):
    response = skpce.propagate(fitted, n_samples=2**13)
    assert response.includes_surrogate_error
    assert holds(response.quantile_interval(0.9), GROWTH.ppf(0.9))


def test_its_summary_and_its_reports(fitted, tmp_path):
    assert f"The mean is {fitted.mean_:.5g}" in fitted.summary()
    assert "99% quantile" in fitted._repr_html_()
    fitted.report(tmp_path / "a.json")
    facts = json.loads((tmp_path / "a.json").read_text())
    assert facts["quantile_intervals"] == fitted.quantile_intervals_.tolist()
    assert facts["sobol"]["names"] == ["a", "b"] and len(facts["runs"]) == fitted.n_calls_
    fitted.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 3 and "Failure" not in page


def test_its_runs_alone_give_the_same_result_in_any_order(fitted):
    again = SequentialResponseEstimator(**fitted.get_params())
    again.fit(fitted.X_train_[::-1], fitted.y_train_[::-1])
    assert (again.converged_, again.stop_reason_, again.n_calls_) == (True, "data_only", 0)
    assert_array_equal(again.quantile_intervals_, fitted.quantile_intervals_)


def test_ask_and_tell():
    study = SequentialResponseEstimator(distribution=PAIR, batch_size=3, random_state=0)
    X = study.suggest()
    pending = study.fit(X, growth(*X.T)).suggest()
    assert not study.converged_ and pending.shape == (3, 2)
    further = study.suggest(5, exclude=pending)
    assert len(np.unique(np.vstack([X, pending, further]), axis=0)) == len(X) + 8
    while not study.converged_:
        X = np.vstack([X, study.suggest()])
        study.fit(X, growth(*X.T))
    assert_finds(study, GROWTH.mean(), GROWTH.std())
    assert len(X) < 30 and study.suggest(2).shape == (2, 2)


def test_a_restart_pays_for_nothing_and_a_reliability_studys_runs_count(tmp_path):
    def margin(a, b):
        return 4 - growth(a, b)

    def stored():
        return LimitState(margin, store=tmp_path / "runs.sqlite")

    reliability = skpce.SequentialReliabilityEstimator(distribution=PAIR).fit(limit_state=stored())
    first = study_of(stored(), random_state=None)
    assert_finds(first, 4 - GROWTH.mean(), GROWTH.std())
    assert len(first.X_train_) == reliability.n_calls_ + first.n_calls_ and first.n_calls_ < 10
    again = study_of(stored(), random_state=None)
    assert again.n_calls_ == 0 and again.std_interval_ == first.std_interval_


def test_batches_are_whole_and_progress_is_printed(capsys):
    sizes = []

    def model(X):
        sizes.append(len(X))
        return growth(*X.T)

    study_of(model, batch_size=4, verbose=1)
    assert len(sizes) > 1 and not np.any(np.array(sizes[1:]) % 4)
    assert "calls  mean 1.1" in capsys.readouterr().out


def test_a_study_that_is_cut_short_says_so_and_holds_the_truth():
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        study = study_of(ishigami, ISHIGAMI, max_calls=16, quantiles=0.99)
    assert (study.converged_, study.n_calls_) == (False, 16)
    assert holds(study.std_interval_, 3.7208) and holds(study.quantile_intervals_[0], 13.07)
    assert "NOT converged" in study.summary()


def test_runs_without_a_value_are_left_out():
    def model(a, b):
        return np.where(np.sin(300 * a) > 0.6, np.nan, growth(a, b))

    with pytest.warns(UserWarning, match="skip"):
        study = study_of(LimitState(model, on_error="skip"))
    assert len(study.failed_X_) and "Runs without a value" in study.summary()
    assert_finds(study, GROWTH.mean(), GROWTH.std())


@pytest.mark.slow
def test_a_region_without_values_leaves_a_wide_interval_and_wastes_few_runs():
    model = LimitState(lambda a, b: np.where(a > -1, np.abs(a + 1) ** 0.5, np.nan), on_error="skip")
    with pytest.warns(UserWarning) as caught:
        study = study_of(model)
    assert study.stop_reason_ == "wide_interval" and "wide interval" in str(caught[0].message)
    assert len(study.failed_X_) < 15


def test_named_outputs_of_any_size_and_a_constant():
    study = study_of(lambda a, b: {"<u>": 1e9 * a, "v": 1e-9 * growth(a, b), "w": 0 * a + 2})
    assert study.output_names_ == ("<u>", "v", "w")
    assert_finds(
        study, [0, 1e-9 * GROWTH.mean(), 2], [1e9, 1e-9 * GROWTH.std(), 0], np.empty((0, 3))
    )
    assert "&lt;u&gt;" in study._repr_html_()


def test_a_regime_at_one_inputs_extreme_is_not_overlooked():
    study = study_of(lambda a, b: a + 8 * np.maximum(b - 2.2, 0), tol=0.05)
    beyond = stats.norm.pdf(2.2) - 2.2 * stats.norm.sf(2.2)
    squares = stats.norm.expect(lambda b: (b - 2.2) ** 2, lb=2.2)
    assert_finds(study, 8 * beyond, np.sqrt(1 + 64 * (squares - beyond**2)))


@pytest.mark.slow
def test_a_regime_along_a_mixture_of_the_inputs_is_not_overlooked():
    def model(X):
        return X[:, 0] + 5 * np.maximum(X[:, 1:] @ [0.5, -0.5, 0.5, 0.5] - 2.05, 0)

    with pytest.warns(ConvergenceWarning):
        study = study_of(model, [stats.norm()] * 5, max_calls=26)
    assert holds(study.mean_interval_, 5 * (stats.norm.pdf(2.05) - 2.05 * stats.norm.sf(2.05)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_two_events_that_matter_only_together(seed):
    inputs = [stats.norm(10, 1), *[stats.bernoulli(0.05)] * 4]
    study = study_of(
        lambda X: X[:, 0] + X[:, 3] + X[:, 4] + 30 * X[:, 1] * X[:, 2], inputs, random_state=seed
    )
    assert_finds(study, 10.175, np.sqrt(1 + 2 * 0.0475 + 900 * 0.0025 * 0.9975))


def test_runs_that_all_give_the_same_settle_nothing():
    with pytest.warns(ConvergenceWarning, match="same value"):
        study = study_of(lambda a, b: np.maximum(a + b - 7, 0), quantiles=[0.99], sobol=True)
    assert (study.converged_, study.stop_reason_) == (False, "no_variation")
    assert study.std_interval_ == (0, np.inf) and study.n_calls_ < 25
    assert "rare event" in study.summary()


@pytest.mark.slow
def test_a_heavy_tailed_input_is_no_noise():
    study = study_of(lambda a, b: a + b, {"a": stats.t(3), "b": stats.norm()}, tol=0.1)
    assert study.noise_std_ == 0 and study.n_calls_ < 30
    assert study.std_ == pytest.approx(2, rel=0.05)


def test_its_plots(fitted):
    errors = skpce.ConvergenceDisplay.from_estimator(fitted).ax_.lines[1].get_ydata()
    assert errors[-1] == fitted.history_["error"][-1]
    parity = skpce.ParityDisplay.from_estimator(fitted)
    assert_allclose(np.sort(parity.y_true), np.sort(fitted.y_train_))
    assert_allclose(parity.y_pred, parity.y_true, rtol=0.05)
    whiskers = skpce.SobolDisplay.from_estimator(fitted).ax_.collections[1].get_segments()
    assert_allclose(np.ptp(whiskers, axis=1)[:, 0], 3.92 * fitted.sobol_.total_order_error)
    plt.close("all")


def test_few_outcomes_are_all_run():
    study = study_of(lambda X: X[:, 0] + 2 * X[:, 1], [stats.bernoulli(0.3), stats.bernoulli(0.5)])
    assert study.n_calls_ == 4
    assert_finds(study, 1.3, 1.1)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"quantiles": [99]}, ValueError, r"quantiles=\[99\].*such as"),
        ({"quantiles": [1e-7]}, ValueError, "quantiles=.*1e-06"),
        ({"quantiles": "0.5"}, ValueError, "quantiles='0.5'"),
        ({"quantiles": [[0.5], [0.1, 0.2]]}, ValueError, "quantiles="),
        ({"quantiles": np.linspace(0.1, 0.9, 101)}, ValueError, "quantiles.*100"),
        ({"sobol": "yes"}, (TypeError, ValueError), "sobol='yes'"),
        ({"on_missing": "fail"}, ValueError, "on_missing='fail'.*no value to average"),
        ({"tol": 0}, ValueError, "tol=0"),
        ({"max_calls": 3}, ValueError, "first design needs 10"),
        ({"distribution": None}, ValueError, "A model needs the law"),
        ({"distribution": [stats.norm()] * 251}, ValueError, "251 random inputs"),
        (
            {"distribution": JointDistribution(PAIR, correlation=0.5), "sobol": True},
            ValueError,
            "shapley_effects",
        ),
    ],
)
def test_bad_options_cost_no_run(options, error, words):
    with pytest.raises(error, match=words):
        study_of(lambda X: pytest.fail("It was run."), **options)


def test_a_collapse_cannot_be_counted():
    with pytest.raises(ValueError, match=r"on_error='fail'.*SequentialReliabilityEstimator"):
        study_of(LimitState(growth, on_error="fail"))


def test_too_many_outputs_or_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="10,001 outputs"):
        study_of(lambda a, b: np.outer(a, np.arange(10_001)))
    with pytest.raises(ValueError, match="2 sample"):
        SequentialResponseEstimator(distribution=PAIR).fit([[0, 0], [1, 1]], [0, 1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_ishigami(seed):
    study = study_of(ishigami, ISHIGAMI, quantiles=[0.99], sobol=True, random_state=seed)
    assert_finds(study, 3.5, 3.7208, [13.07])
    assert_allclose(study.sobol_.total_order, [0.5576, 0.4424, 0.2437], atol=0.02)
    assert study.n_calls_ <= 70


@pytest.mark.slow
@pytest.mark.parametrize("filter_noise", [False, exhaustive(True)])
def test_scatter_is_part_of_the_response_unless_it_is_filtered(filter_noise):
    rng = np.random.default_rng(0)
    options = {"quantiles": [0.99], "tol": 0.3, "filter_noise": filter_noise}
    study = study_of(lambda a, b: a + 0.5 * rng.normal(size=len(a)), **options)
    std = 1.0 if filter_noise else np.sqrt(1.25)
    assert holds(study.std_interval_, std)
    assert holds(study.quantile_intervals_[0], special.ndtri(0.99) * std)
    assert study.noise_std_ == pytest.approx(0.5, rel=0.4) and "twin" in study.purposes_
    trend = study.predict(JointDistribution(PAIR).sample(20_000, 0)).std()
    assert study.std_ == pytest.approx(
        np.hypot(trend, study.noise_std_ * (not filter_noise)), rel=0.03
    )


@pytest.mark.slow
def test_a_far_quantile_finds_the_mode_that_the_bulk_does_not_show():
    def model(a, b):
        return np.minimum(a, 4 * (b + 3.4) - 4.75)

    study = study_of(model, quantiles=[1e-6])
    level = study.quantiles_[0]
    tail = special.ndtr(level) + special.ndtr((level + 4.75) / 4 - 3.4)
    assert study.converged_ and tail == pytest.approx(1e-6, rel=0.05)


@pytest.mark.slow
def test_dependent_and_discrete_inputs_and_a_field():
    laws = {
        **PAIR,
        "rare": mixture([0.0, 30.0], [0.999, 0.001]),
        "field": RandomField(np.linspace(0, 1, 8), stats.norm(), length=2.0, retained=0.99999),
    }
    inputs = JointDistribution(laws, correlation={("a", "b"): 0.5})
    study = study_of(lambda a, b, rare, field: a + b + rare + field[:, 3], inputs)
    assert_finds(study, 0.03, np.sqrt(3 + 900 * 0.001 * 0.999 + 1))
    assert study.n_calls_ < 50


@pytest.mark.slow
def test_a_history_and_its_band(tmp_path):
    times = np.linspace(0, 1, 300)
    study = study_of(lambda a, b: growth(a, b)[:, None] ** times, quantiles=[0.95])
    laws = stats.lognorm(0.5 * times[1:])
    mean, quantile = (np.append(1.0, one) for one in (laws.mean(), laws.ppf(0.95)))
    assert_finds(study, mean, np.append(0.0, laws.std()), [quantile])
    ax = skpce.ResponseOverTimeDisplay.from_estimator(study, times).ax_
    assert_array_equal(ax.lines[1].get_xydata(), np.column_stack([times, study.quantiles_[0]]))
    study.report(tmp_path / "a.html")
    assert "some of 300 outputs" in (tmp_path / "a.html").read_text(encoding="utf-8")
