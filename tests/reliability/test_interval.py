"""The interval where the study did not choose the runs freely, and its verification."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from support import exhaustive, holds

from skpce import SequentialReliabilityEstimator, SparseGridDesign, SparseGridRefinement
from skpce.problems import get_problem

NORMAL = stats.norm()
may_not_converge = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def make(problem, seed=0, **options):
    return SequentialReliabilityEstimator(
        distribution=problem.distribution, random_state=seed, **options
    )


@pytest.mark.parametrize("name", ["RP28", "RP35", "RP111", "four_branch_7"])
def test_sparse_grids_admit_that_they_follow_one_mode(name):
    problem = get_problem(name)
    with pytest.warns(ConvergenceWarning):
        study = make(problem, refinement=SparseGridRefinement()).fit(
            limit_state=problem.limit_state
        )
    assert not study.converged_
    assert holds(study, problem.failure_probability)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize("name", ["RP14", "RP35", "RP111"])
def test_data_that_never_come_near_failure(name):
    problem = get_problem(name)
    for seed in range(4):
        X = problem.distribution.sample(25, seed)
        study = make(problem, seed).fit(X, problem.limit_state(X))
        assert not study.converged_
        assert holds(study, problem.failure_probability)


def test_data_that_cover_the_question():
    problem = get_problem("RP22")
    X, y = SparseGridDesign(4, extent=4.5).run(problem.limit_state, problem.distribution)
    study = make(problem).fit(X, y)
    assert (study.converged_, study.stop_reason_) == (True, "data_only")
    assert holds(study, problem.failure_probability)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize(
    "options",
    [
        exhaustive({"refinement": SparseGridRefinement(max_iter=2)}),
        exhaustive(
            {"refinement": SparseGridRefinement(max_iter=1), "estimator": LinearRegression()}
        ),
    ],
    ids=["one mode", "a plane"],
)
def test_verification_corrects_a_wrong_surrogate(options):
    problem = get_problem("four_branch_7")
    studies = [
        make(problem, seed, n_verify=400, **options).fit(limit_state=problem.limit_state)
        for seed in range(5)
    ]
    ratios = (
        np.array([study.failure_probability_ for study in studies]) / problem.failure_probability
    )
    assert ratios.mean() == pytest.approx(1, abs=0.15)
    assert sum(holds(study, problem.failure_probability) for study in studies) >= 4


def test_verification_runs_are_counted_and_kept(spy):
    problem = get_problem("RP22")
    model = spy(problem.limit_state)
    plain = make(problem).fit(limit_state=problem.limit_state)
    study = make(problem, n_verify=150, max_calls=200).fit(limit_state=model)
    assert study.n_calls_ == model.n_rows == plain.n_calls_ + 150
    assert_array_equal(study.X_train_, model.rows)
    assert study.converged_
    assert holds(study, problem.failure_probability)
    assert np.ptp(study.confidence_interval_) < 0.25 * problem.failure_probability


def test_verification_finds_an_island_that_the_search_assumes_away():
    def g(U):
        return np.where(np.abs(U + 2.3) < 0.05, -1.0, 3 - U)

    exact = NORMAL.sf(3) + NORMAL.sf(2.25) - NORMAL.sf(2.35)
    study = SequentialReliabilityEstimator(distribution=[NORMAL], n_verify=4000, random_state=0)
    with pytest.warns(ConvergenceWarning, match="contradict"):
        study.fit(limit_state=g)
    assert study.stop_reason_ == "verification_failed"
    assert study.failure_probability_ == pytest.approx(exact, rel=0.5)


def test_verification_that_cannot_be_honoured(spy):
    problem = get_problem("RP22")
    model = spy(problem.limit_state)
    with pytest.raises(ValueError, match="n_verify=50 does not fit in max_calls=40"):
        make(problem, n_verify=50, max_calls=40).fit(limit_state=model)
    with pytest.raises(ValueError, match="max_calls leaves 2 runs"):
        make(problem, n_verify=50, max_calls=52).fit(limit_state=model)
    with pytest.raises(ValueError, match="n_verify=50 needs a model"):
        make(problem, n_verify=50).fit(np.eye(2), [1, 2])
    assert model.n_rows == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_study_cut_short_before_any_failure_rules_nothing_out(seed):
    problem = get_problem("RP54")
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, max_calls=25, random_state=seed
    )
    with pytest.warns(ConvergenceWarning):
        study.fit(limit_state=problem.limit_state)
    assert holds(study, problem.failure_probability)
