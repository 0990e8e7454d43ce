import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVR
from support import exhaustive, holds
from threadpoolctl import threadpool_info, threadpool_limits

from skpce import (
    HermitePCERegressor,
    MLSPCERegressor,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
)
from skpce.problems import get_problem

NORMAL = stats.norm()
may_not_converge = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def solve(g, distribution, seed=0, **options):
    study = SequentialReliabilityEstimator(distribution=distribution, random_state=seed, **options)
    return study.fit(limit_state=g)


def assert_trustworthy(studies, exact, most_calls):
    errors = np.array([study.failure_probability_ / exact - 1 for study in studies])
    assert np.median(np.abs(errors)) < 0.03
    assert np.abs(errors).max() < 0.1
    assert sum(holds(study, exact) for study in studies) >= len(studies) - 1
    assert all(study.converged_ for study in studies)
    assert all(np.ptp(study.confidence_interval_) < 0.2 * exact for study in studies)
    assert np.median([study.n_calls_ for study in studies]) <= most_calls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_modes", "most_calls"),
    [
        ("franke", 1, 35),
        ("clutch", 1, 40),
        exhaustive("RP25", 1, 80),
        exhaustive("RP35", 3, 70),
        # Failure is so rare here that both extremes of all ten inputs lie past the first design.
        exhaustive("RP107", 1, 50 + 20),
        exhaustive("RP111", 4, 90),
        ("four_branch_7", 4, 70),
        exhaustive("truss", 1, 100),
    ],
)
def test_part_of_the_suite(name, n_modes, most_calls):
    problem = get_problem(name)
    # The calls on RP35 vary too much for a median of three.
    seeds = range(7 if name == "RP35" else 3)
    studies = [solve(problem.limit_state, problem.distribution, seed) for seed in seeds]
    assert_trustworthy(studies, problem.failure_probability, most_calls)
    assert np.median([len(study.design_points_) for study in studies]) == n_modes
    # Now and then, two modes are fitted as two regimes.
    assert np.mean([isinstance(study.estimator_, PCKrigingRegressor) for study in studies]) > 0.5


def test_each_mode_has_its_point_and_share():
    study = solve(lambda U: np.minimum(3 - U, 3.2 + U), [NORMAL])
    parts = NORMAL.sf([3, 3.2])
    assert_allclose(study.design_points_, [[3], [-3.2]], atol=0.01)
    assert_allclose(study.mode_shares_, parts / parts.sum(), atol=0.02)
    assert f"{study.mode_shares_[1]:.1%}" in study.summary()


@pytest.mark.slow
def test_both_sides_of_one_input():
    assert_trustworthy([solve(lambda U: 3 - np.abs(U), [NORMAL], s) for s in range(5)], 2.7e-3, 25)


@pytest.mark.slow
@pytest.mark.parametrize("n_inputs", [2, exhaustive(4)])
def test_a_mode_that_is_invisible_from_the_safe_region(n_inputs):
    def g(U):
        return np.minimum(3.5 - U[:, 0], 20 * (3.5 - U[:, 1:].sum(axis=1) / np.sqrt(n_inputs - 1)))

    studies = [solve(g, [NORMAL] * n_inputs, seed) for seed in range(3)]
    assert_trustworthy(studies, 1 - NORMAL.cdf(3.5) ** 2, 150)


@pytest.mark.slow
@pytest.mark.parametrize(
    "warp", [np.expm1, np.cbrt, lambda g: g**3], ids=["exponential", "root", "cube"]
)
def test_a_warp_of_g_changes_nothing(warp):
    problem = get_problem("RP22")
    studies = [
        solve(lambda X: warp(problem.limit_state(X)), problem.distribution, s) for s in range(3)
    ]
    assert_trustworthy(studies, problem.failure_probability, 60)


@pytest.mark.slow
def test_failure_on_all_sides():
    studies = [solve(lambda U: 20 - (U**2).sum(axis=1), [NORMAL] * 4, seed) for seed in range(3)]
    assert_trustworthy(studies, stats.chi2.sf(20, 4), 50)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["RP14", "RP28", "RP35"])
@pytest.mark.exhaustive
def test_solver_noise(name, rng):
    problem = get_problem(name)
    noise = 1e-3 * problem.limit_state(problem.distribution.sample(2000, 0)).std()

    def noisy(X):
        return problem.limit_state(X) + noise * rng.normal(size=len(X))

    studies = [solve(noisy, problem.distribution, seed) for seed in range(3)]
    assert_trustworthy(studies, problem.failure_probability, 80)


@pytest.mark.parametrize(
    "g",
    [lambda U: np.where(U > 3, -1, 1), lambda U: 1.0 * (U < 3), lambda U: np.maximum(3 - U, 0)],
    ids=["sign", "yes or no", "clipped"],
)
def test_outputs_that_say_little(g):
    study = solve(g, [NORMAL], max_calls=50)
    assert study.converged_ and holds(study, NORMAL.sf(3))
    assert study.failure_probability_ == pytest.approx(NORMAL.sf(3), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("max_calls", [8, 12, 20, exhaustive(30)])
def test_thin_evidence_gives_a_wide_interval(max_calls):
    problem = get_problem("four_branch_7")
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        studies = [
            solve(problem.limit_state, problem.distribution, seed, max_calls=max_calls)
            for seed in range(5)
        ]
    assert not any(study.converged_ for study in studies)
    assert sum(holds(study, problem.failure_probability) for study in studies) >= 4


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_finer_tolerance_is_met():
    problem = get_problem("RP53")
    studies = [
        solve(problem.limit_state, problem.distribution, seed, tol=0.015) for seed in range(3)
    ]
    found = np.array([study.failure_probability_ for study in studies])
    assert_allclose(found, problem.failure_probability, rtol=0.015)
    half_widths = [np.ptp(study.confidence_interval_) / 2 for study in studies]
    # The upper end also holds the nearest mode that is not ruled out, which tol does not bound.
    assert max(half_widths / found) < 1.2 * 0.015 and all(study.converged_ for study in studies)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize("name", ["four_branch_7", "RP35"])
@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(PolynomialFeatures(5), LinearRegression()),
        SVR(C=1000, epsilon=0.001),
        MLSPCERegressor(),
    ],
    ids=["polynomial", "svr", "mls"],
)
@pytest.mark.exhaustive
def test_any_smooth_regressor_on_several_modes(estimator, name):
    problem = get_problem(name)
    for seed in range(2):
        study = solve(
            problem.limit_state, problem.distribution, seed, estimator=estimator, max_calls=200
        )
        assert study.failure_probability_ == pytest.approx(problem.failure_probability, rel=0.1)
        assert holds(study, problem.failure_probability)
        assert type(study.estimator_[-1]) is type(estimator)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize("name", ["RP8", "oscillator"])
@pytest.mark.exhaustive
def test_a_cubic_chaos_on_smooth_problems(name):
    problem = get_problem(name)
    for seed in range(2):
        study = solve(
            problem.limit_state,
            problem.distribution,
            seed,
            estimator=HermitePCERegressor(3),
            max_calls=200,
        )
        assert study.failure_probability_ == pytest.approx(problem.failure_probability, rel=0.1)


@pytest.mark.slow
@may_not_converge
@pytest.mark.exhaustive
def test_a_forest_gets_a_wider_interval():
    problem = get_problem("four_branch_7")
    for seed in range(2):
        forest = RandomForestRegressor(20)
        study = solve(
            problem.limit_state, problem.distribution, seed, estimator=forest, max_calls=200
        )
        assert study.failure_probability_ == pytest.approx(problem.failure_probability, rel=0.3)
        assert holds(study, problem.failure_probability)
        assert np.ptp(study.confidence_interval_) > 0.12 * problem.failure_probability


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [LinearRegression(), DummyRegressor()], ids=repr)
@pytest.mark.exhaustive
def test_a_regressor_that_cannot_follow_g_is_not_trusted(estimator):
    problem = get_problem("four_branch_7")
    with pytest.warns(ConvergenceWarning):
        study = solve(problem.limit_state, problem.distribution, estimator=estimator)
    assert study.stop_reason_ in ("wide_interval", "max_calls")
    assert holds(study, problem.failure_probability)


@pytest.mark.slow
def test_threads_change_nothing_and_the_model_keeps_its_own():
    def blas_threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    def g(U):
        seen.append(blas_threads())
        return 3 - U[:, 0] + np.sin(U[:, 1])

    probabilities = set()
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            before, seen = blas_threads(), []
            probabilities.add(solve(g, [NORMAL] * 2).failure_probability_)
            assert all(threads == before for threads in [*seen, blas_threads()])
    assert len(probabilities) == 1


@pytest.mark.slow
@may_not_converge
@pytest.mark.exhaustive
def test_failed_runs_are_not_passed_off_as_outliers():
    # Margins in pascals and in metres: the first mode shows only once it has failed.
    def g(U):
        return np.minimum(1e8 * (3.3 - U[:, 1] - 0.3 * U[:, 2]), 0.01 * (3.2 - U[:, 0]))

    exact = 1 - NORMAL.cdf(3.2) * NORMAL.cdf(3.3 / np.sqrt(1.09))
    for seed in range(2):
        study = solve(g, [NORMAL] * 3, seed, max_calls=130)
        assert holds(study, exact)
        assert (study.predict(study.X_train_[study.y_train_ < -1e7]) < 0).mean() > 0.8


@pytest.mark.slow
def test_outputs_rounded_to_zero_are_failures():
    studies = [
        solve(lambda U: np.round(3 - U.sum(axis=1) / 2**0.5, 1), [NORMAL] * 2, s, tol=0.1)
        for s in range(3)
    ]
    assert all(holds(study, NORMAL.sf(2.95)) for study in studies)


@pytest.mark.slow
@may_not_converge
@pytest.mark.exhaustive
def test_a_narrow_third_mode():
    def g(U):
        narrow = 3 * (3 - U[:, 1] + 0.1 * (U[:, [0, 2, 3]] ** 2).sum(axis=1))
        return np.minimum(3.3 - np.abs(U[:, 0]), narrow)

    # Fine steps in the first input, and the chi-squared law of the last two.
    first, rest = np.linspace(-3.3, 3.3, 661)[:, None], np.linspace(0.01, 39.99, 2000)
    density = 0.01 * NORMAL.pdf(first) * 0.02 * stats.chi2.pdf(rest, 2)
    exact = 2 * NORMAL.sf(3.3) + (density * NORMAL.sf(3 + 0.1 * (first**2 + rest))).sum()
    for seed in range(2):
        assert solve(g, [NORMAL] * 4, seed).failure_probability_ == pytest.approx(exact, rel=0.1)
