"""What a study does under every refinement, and on data alone."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from skpce import (
    AdaptiveRefinement,
    HermitePCERegressor,
    JointDistribution,
    LimitState,
    LimitStateError,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
    SparseGridDesign,
    SparseGridRefinement,
    StandardNormalTransformer,
)

NORMAL = stats.norm()
INPUTS = {"R": stats.lognorm(0.1, scale=30), "k": 2, "S": stats.lognorm(0.2, scale=7.5)}
INDEX = np.log(2) / np.sqrt(0.05)
EXACT = NORMAL.sf(INDEX)
# Sparse grids do not explore, and their interval says so.
grids_may_leave_room = pytest.mark.filterwarnings("ignore:Not converged.*wide interval")


def margin(X):
    return X[:, 0] - X[:, 1] * X[:, 2]


@pytest.fixture(params=[AdaptiveRefinement, SparseGridRefinement], ids=lambda kind: kind.__name__)
def make(request):
    def build(distribution=INPUTS, **options):
        options = {"refinement": request.param(), "random_state": 0, **options}
        return SequentialReliabilityEstimator(distribution=distribution, **options)

    return build


def test_a_finished_study(make, spy):
    model = spy(margin)
    study = make().fit(limit_state=model)
    assert (study.converged_, study.stop_reason_) == (True, "converged")
    assert study.failure_probability_ == pytest.approx(EXACT, rel=0.05)
    assert study.confidence_interval_[0] < EXACT < study.confidence_interval_[1] < 1.1 * EXACT
    assert study.reliability_index_ == pytest.approx(NORMAL.isf(study.failure_probability_))
    assert study.hasofer_lind_index_ == pytest.approx(INDEX, abs=0.02)
    design = 30 * 2**-0.2
    assert_allclose(study.design_points_, [[design, 2, design / 2]], rtol=0.01)
    assert_allclose(study.importance_factors_, [0.2, 0, 0.8], atol=0.02)
    factors = [INPUTS["R"].mean() / design, 1, design / 2 / INPUTS["S"].mean()]
    assert_allclose(study.partial_safety_factors_, factors, rtol=0.01)

    assert_array_equal(study.X_train_, model.rows)
    assert_array_equal(study.y_train_, margin(study.X_train_))
    assert study.n_calls_ == model.n_rows == len(np.unique(model.rows, axis=0))
    assert_array_equal(study.predict(study.X_train_), study.estimator_.predict(study.X_train_))
    assert study.score(study.X_train_, study.y_train_) > 0.999
    assert len({len(column) for column in study.history_.values()}) == 1
    assert study.history_["n_calls"][-1] == study.n_calls_
    assert study.history_["failure_probability"][-1] == study.failure_probability_
    for text in (f"{study.failure_probability_:.3e}", "lognorm", "constant", "yes", "\nS "):
        assert text in study.summary()


def test_seeds_and_pickles(make):
    first, same, other = (
        make(random_state=seed).fit(limit_state=lambda R, k, S: R - k * S) for seed in (0, 0, 1)
    )
    assert first.failure_probability_ == same.failure_probability_ != other.failure_probability_
    assert pickle.loads(pickle.dumps(first)).summary() == first.summary()
    assert vars(first.refinement) == first.refinement.get_params()


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "unit"), [(1e-9, 1e6), (1e9, 1e-6)])
def test_scale_units_and_order_do_not_matter(make, scale, unit):
    def fit(scale, unit):
        inputs = {"S": stats.lognorm(0.2, scale=7.5 * unit), "unused": NORMAL, "R": INPUTS["R"]}
        return make(inputs).fit(limit_state=lambda R, S: scale * (R - 2 * S / unit))

    study, plain = fit(scale, unit), fit(1, 1)
    assert study.confidence_interval_[0] < EXACT < study.confidence_interval_[1]
    assert study.failure_probability_ == pytest.approx(EXACT, rel=0.03)
    if isinstance(study.refinement, SparseGridRefinement):
        # What grids leave unexplored depends on the seed, but not on the units.
        assert_allclose(study.confidence_interval_, plain.confidence_interval_, rtol=1e-3)
    else:
        assert study.confidence_interval_[1] < 1.1 * EXACT
    assert_allclose(study.importance_factors_, [0.8, 0, 0.2], atol=0.02)


@grids_may_leave_room
@pytest.mark.slow
def test_importance_factors_ignore_the_order_of_correlated_inputs(make):
    laws = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
    for names, expected in (("RS", [0.64, 0.36]), ("SR", [0.36, 0.64])):
        joint = JointDistribution({name: laws[name] for name in names}, correlation=0.5)
        study = make(joint).fit(limit_state=lambda R, S: R - S)
        assert_allclose(study.importance_factors_, expected, atol=0.005)


def test_never_fails(make):
    with pytest.warns(ConvergenceWarning, match="no failure was found"):
        study = make([NORMAL]).fit(limit_state=lambda U: 1 + U**2)
    assert (study.failure_probability_, study.stop_reason_) == (0, "no_failure_found")
    assert study.n_calls_ < 40
    assert 0 == study.confidence_interval_[0] < study.confidence_interval_[1] < 1e-6
    assert study.design_points_.shape == (0, 1)
    assert np.isnan([*study.design_point_, study.hasofer_lind_index_]).all()
    assert "No design point" in study.summary()


def test_always_fails(make):
    with pytest.warns(ConvergenceWarning, match="no safe point"):
        study = make([NORMAL]).fit(limit_state=lambda U: U - 5000)
    assert study.failure_probability_ == 1


@pytest.mark.parametrize("t", [0.05, 0.5, 0.7, 0.99])
def test_large_probabilities(make, t):
    study = make([stats.uniform()]).fit(limit_state=lambda X: X - t)
    assert study.failure_probability_ == pytest.approx(t, rel=0.05)
    assert study.hasofer_lind_index_ == pytest.approx(-NORMAL.ppf(t), abs=0.03)


@pytest.mark.slow
@grids_may_leave_room
def test_a_narrow_region_is_far_below_first_order(make):
    exact = integrate.quad(lambda s: NORMAL.sf(3.5 + s) * stats.chi2.pdf(s, 4), 0, 9, epsabs=0)[0]
    study = make([NORMAL] * 5).fit(
        limit_state=lambda U: 3.5 - U[:, 0] + (U[:, 1:] ** 2).sum(axis=1)
    )
    assert study.failure_probability_ == pytest.approx(exact, rel=0.06)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_plateau(make):
    study = make([NORMAL]).fit(limit_state=lambda U: np.minimum(1, 4 - U))
    assert study.failure_probability_ == pytest.approx(NORMAL.sf(4), rel=0.05)


def test_max_calls(make, spy):
    model = spy(margin)
    with pytest.raises(ValueError, match=r"max_calls leaves 2 runs.*raise max_calls"):
        make(max_calls=2).fit(limit_state=model)
    assert model.n_rows == 0
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        study = make(max_calls=13, tol=0.01).fit(limit_state=model)
    assert model.n_rows <= 13
    assert (study.converged_, study.stop_reason_) == (False, "max_calls")
    assert "NO: max_calls" in study.summary()


@pytest.mark.parametrize("fault", [ArithmeticError, KeyboardInterrupt])
def test_an_interrupted_study_resumes_without_repeating_a_run(make, spy, fault):
    def fragile(x):
        if model.n_rows == 6:
            raise fault
        return x[0] - x[1] * x[2]

    model, study = spy(fragile), make()
    with pytest.raises((LimitStateError, KeyboardInterrupt)) as caught:
        study.fit(limit_state=LimitState(model, vectorized=False))
    assert_array_equal(caught.value.X, model.rows[:5])
    with pytest.raises(NotFittedError):
        study.summary()
    mended = spy(margin)
    study.fit(caught.value.X, caught.value.y, mended)
    assert study.n_calls_ == mended.n_rows == len(np.unique(study.X_train_, axis=0)) - 5
    assert study.failure_probability_ == pytest.approx(EXACT, rel=0.05)


def test_a_one_point_function_is_refused(make):
    with pytest.raises(LimitStateError, match="vectorized=False"):
        make().fit(limit_state=lambda x: x[0] - x[1])


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(PolynomialFeatures(4), LinearRegression()),
        HermitePCERegressor(4, distribution=INPUTS),
        make_pipeline(StandardNormalTransformer(INPUTS), HermitePCERegressor()),
    ],
    ids=["standard", "physical", "nested"],
)
def test_any_regressor_ends_up_in_physical_units(make, estimator):
    study = make(estimator=estimator).fit(limit_state=margin)
    assert study.failure_probability_ == pytest.approx(EXACT, rel=0.06)
    assert study.estimator_.predict([[28, 2, 12]]) == pytest.approx(4, abs=0.2)
    assert not hasattr(estimator, "n_features_in_")


@pytest.fixture
def runs():
    return SparseGridDesign(3, extent=4).run(margin, INPUTS)


def test_a_nested_random_state_is_seeded(runs):
    forest = make_pipeline(RandomForestRegressor(5))
    study = SequentialReliabilityEstimator(forest, random_state=0)
    assert_array_equal(*(clone(study).fit(*runs).predict(runs[0]) for _ in range(2)))
    assert forest[0].random_state is None


def test_data_alone_in_a_frame_of_another_order(runs):
    frame = pd.DataFrame(runs[0], columns=list(INPUTS))[["S", "R", "k"]]
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0).fit(frame, runs[1])
    assert (study.n_calls_, study.stop_reason_) == (0, "data_only")
    assert study.failure_probability_ == pytest.approx(EXACT, rel=0.15)
    assert_array_equal(study.X_train_, runs[0])
    assert study.score(frame, runs[1]) > 0.999


def test_grid_search_over_the_surrogate(runs):
    study = SequentialReliabilityEstimator(
        HermitePCERegressor(), distribution=INPUTS, random_state=0
    )
    X = JointDistribution(INPUTS).sample(60, 0)
    search = GridSearchCV(study, {"estimator__degree": [1, 4]}, cv=2).fit(X, margin(X))
    assert search.best_params_ == {"estimator__degree": 4}
    assert search.best_estimator_.failure_probability_ == pytest.approx(EXACT, rel=0.05)


def test_no_probability_without_a_distribution(runs):
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0).fit(*runs)
    study.set_params(distribution=None).fit(*runs)
    for ask in (lambda: study.failure_probability_, lambda: study.design_point_, study.summary):
        with pytest.raises(AttributeError, match="distribution"):
            ask()
    with pytest.raises(ValueError, match="distribution=None"):
        study.fit(limit_state=margin)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tol", 0),
        ("n_verify", -1),
        ("max_calls", 1.5),
        ("refinement", "adaptive"),
        ("estimator", INPUTS),
        ("estimator", LogisticRegression()),
        ("random_state", "seed"),
        ("distribution", NORMAL),
    ],
)
def test_bad_options_cost_no_run(make, name, value, spy):
    model = spy(margin)
    with pytest.raises((TypeError, ValueError), match=f"{name}="):
        make(**{name: value}).fit(limit_state=model)
    assert model.n_rows == 0


@pytest.mark.parametrize("kind", [HermitePCERegressor, PCKrigingRegressor])
def test_bad_options_of_the_surrogate_cost_no_run(make, kind, spy):
    model = spy(margin)
    with pytest.raises(ValueError, match="degree='two'"):
        make(estimator=kind("two")).fit(limit_state=model)
    assert model.n_rows == 0


def test_a_model_in_the_place_of_x(make):
    with pytest.raises(TypeError, match="limit_state="):
        make().fit(margin)


def test_verbose_prints_each_step(make, capsys):
    study = make(verbose=1).fit(limit_state=margin)
    assert f"{study.n_calls_} calls  pf {study.failure_probability_:.3e}" in capsys.readouterr().out


@pytest.mark.parametrize("n_inputs", [1000, 20_000])
def test_too_many_inputs_are_refused_before_any_allocation(n_inputs):
    study = SequentialReliabilityEstimator(distribution=[NORMAL] * n_inputs)
    tracemalloc.start()
    try:
        for call in (lambda: study.fit(limit_state=np.sum), study.suggest):
            with pytest.raises(ValueError, match=f"{n_inputs:,} random inputs, past the limit"):
                call()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_return_std_is_routed(rng):
    X = rng.standard_normal((20, 2))
    with config_context(enable_metadata_routing=True):
        study = SequentialReliabilityEstimator().set_predict_request(return_std=True)
        mean, std = make_pipeline(study).fit(X, np.sin(X[:, 0])).predict(X, return_std=True)
    assert_array_equal([mean, std], study.estimator_.predict(X, return_std=True))
