import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skpce import MLSPCERegressor, SequentialReliabilityEstimator, SparseGridRefinement
from skpce.problems import get_problem


def solve(g, distribution, seed=0, **options):
    return SequentialReliabilityEstimator(
        distribution=distribution, refinement=SparseGridRefinement(**options), random_state=seed
    ).fit(limit_state=g)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "budget", "n_seeds"),
    [("franke", 36, 7), ("clutch", 100, 7), ("kink", 504, 3)],
)
@pytest.mark.exhaustive
def test_the_papers_examples_in_the_papers_budgets(name, budget, n_seeds, spy):
    problem, errors = get_problem(name), []
    for seed in range(n_seeds):
        model = spy(problem.limit_state)
        study = solve(model, problem.distribution, seed, max_iter=4)
        assert study.n_calls_ == model.n_rows <= budget
        errors.append(study.failure_probability_ / problem.failure_probability - 1)
    assert np.median(np.abs(errors)) < 0.04
    assert isinstance(study.estimator_[-1], MLSPCERegressor)


def test_grids_shrink_and_stay_in_the_first_box(spy):
    model = spy(lambda U: 4 - U[:, 0] + 0.05 * U[:, 1] ** 3)
    solve(model, [stats.norm()] * 2)
    assert np.abs(model.rows).max() == pytest.approx(5)
    assert_allclose([np.ptp(batch[:, 1]) for batch in model.batches[:3]], [10, 5, 2.5], atol=1e-6)


@pytest.mark.filterwarnings("ignore:Not converged.*wide interval")
def test_a_box_with_no_failure_is_widened():
    study = solve(lambda U: 6.5 - U[:, 0], [stats.norm()] * 2)
    assert study.y_train_.min() < 0
    assert study.failure_probability_ == pytest.approx(stats.norm.sf(6.5), rel=0.04)


def test_max_iter_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        study = solve(lambda U: 3 - U[:, 0], [stats.norm()] * 2, max_iter=1)
    assert (study.n_calls_, study.converged_, study.stop_reason_) == (13, False, "max_iter")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("levels", ()),
        ("levels", 2),
        ("levels", (0,)),
        ("extent", 0),
        ("shrink", 2),
        ("max_iter", 0),
    ],
)
def test_bad_options_cost_no_run(name, value, spy):
    model = spy(lambda U: U)
    with pytest.raises(ValueError, match=f"{name}=.* is not valid"):
        solve(model, [stats.norm()], **{name: value})
    assert model.n_rows == 0
