"""Every stored run that fits a study counts, whoever made it."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skpce import LimitState, SequentialReliabilityEstimator, SparseGridRefinement, form
from skpce.problems import get_problem

NORMAL = stats.norm()
BRANCHES = get_problem("four_branch_7")


def curved(U):
    return 3 - U[:, 0] + 0.1 * U[:, 1] ** 2


def solve(store, g=curved, distribution=(NORMAL, NORMAL), random_state=0, **options):
    study = SequentialReliabilityEstimator(
        distribution=list(distribution), random_state=random_state, **options
    )
    return study.fit(limit_state=LimitState(g, store=store))


@pytest.fixture(scope="module")
def cut_short(tmp_path_factory):
    store = tmp_path_factory.mktemp("cut") / "runs.sqlite"
    with pytest.warns(ConvergenceWarning, match="raise max_calls"):
        return store, solve(store, BRANCHES.limit_state, max_calls=40)


@pytest.mark.parametrize(
    "change", [{}, {"tol": 0.04}, {"batch_size": 3}, {"random_state": 1}], ids=str
)
@pytest.mark.slow
def test_a_larger_budget_goes_on_from_all_the_runs(cut_short, tmp_path, change):
    store, first = shutil.copy(cut_short[0], tmp_path), cut_short[1]
    study = solve(store, BRANCHES.limit_state, max_calls=250, **change)
    assert_array_equal(study.X_train_[:40], first.X_train_)
    assert_array_equal(study.purposes_[:40], first.purposes_)
    assert study.converged_ and study.n_calls_ == len(study.X_train_) - 40
    assert "40 used, 0 left out" in study.summary()


@pytest.mark.parametrize("max_calls", [20, 40])
@pytest.mark.slow
def test_stored_runs_use_up_the_budget_and_the_rest_are_free(cut_short, tmp_path, max_calls):
    store = shutil.copy(cut_short[0], tmp_path)
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        study = solve(store, BRANCHES.limit_state, random_state=1, max_calls=max_calls)
    assert (study.n_calls_, len(study.X_train_)) == (0, 40)


def test_runs_that_no_study_made_are_free(tmp_path, rng):
    X = rng.standard_normal((60, 2))
    LimitState(curved, store=tmp_path / "runs")(X)
    study = solve(tmp_path / "runs", max_calls=30)
    assert study.converged_ and study.n_calls_ > 0
    assert_array_equal(study.X_train_[study.purposes_ == "given"], X)


def test_runs_of_another_constant_or_outside_the_support_are_left_out(tmp_path):
    def g(X):
        return X[:, 2] - X[:, 0] - 0.1 * X[:, 1]

    LimitState(g, store=tmp_path / "runs")([[1, 0.5, 3], [1, 0.5, 4], [1, 2, 3], [2, 0.1, 3]])
    study = solve(tmp_path / "runs", g, [NORMAL, stats.uniform(), 3.0])
    assert_array_equal(study.X_train_[study.purposes_ == "given"], [[1, 0.5, 3], [2, 0.1, 3]])
    assert "2 used, 2 left out" in study.summary()


def test_verification_runs_stay_out_of_the_training_on_a_restart(tmp_path):
    first, again = (solve(tmp_path / "runs", n_verify=60) for _ in range(2))
    assert again.n_calls_ == 0 and again.confidence_interval_ == first.confidence_interval_
    assert list(again.purposes_[-60:]) == ["verify"] * 60
    unverified = solve(tmp_path / "runs")
    assert_array_equal(unverified.X_train_, first.X_train_[:-60])
    assert "60 left out" in unverified.summary()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_sparse_grids_use_the_runs_of_another_study(tmp_path):
    first = solve(tmp_path / "runs")
    grids = solve(tmp_path / "runs", refinement=SparseGridRefinement())
    assert len(grids.X_train_) == grids.n_calls_ + first.n_calls_


def test_purposes_go_with_the_rows():
    study = SequentialReliabilityEstimator(distribution=[NORMAL] * 2, random_state=0)
    study.fit(np.eye(2), curved(np.eye(2)), limit_state=curved)
    assert list(study.purposes_[:7]) == ["given"] * 2 + ["initial"] * 5
    assert len(study.purposes_) == len(study.X_train_)
    assert {"learn"} <= set(study.purposes_[7:]) <= {"learn", "explore", "follow", "test"}
    assert set(study.fit(study.X_train_, study.y_train_).purposes_) == {"given"}


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_finished_study_needs_no_run_on_another_processor(tmp_path):
    script = """
from skpce import LimitState, SequentialReliabilityEstimator
from skpce.problems import get_problem
for name in ["franke", "clutch", "RP28", "four_branch_7"]:
    problem = get_problem(name)
    study = SequentialReliabilityEstimator(distribution=problem.distribution, random_state=0)
    study.fit(limit_state=LimitState(problem.limit_state, store=name))
    print(study.n_calls_ if study.converged_ else -1)
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env).split()
        for env in (os.environ, os.environ | {"OPENBLAS_CORETYPE": "Sandybridge"})
    )
    assert min(map(int, first)) > 0 and list(map(int, second)) == [0] * 4


def test_a_finished_study_has_converged_on_any_budget(tmp_path):
    first, again = solve(tmp_path / "runs"), solve(tmp_path / "runs", max_calls=8)
    assert again.converged_ and (again.n_calls_, len(again.X_train_)) == (0, first.n_calls_)


@pytest.mark.parametrize("seed", range(2))
def test_the_crowded_runs_of_form_do_no_harm(seed):
    model = LimitState(curved)
    form(model, [NORMAL] * 2)
    study = SequentialReliabilityEstimator(distribution=[NORMAL] * 2, random_state=seed)
    alone = study.fit(limit_state=curved).n_calls_
    assert study.fit(limit_state=model).converged_ and study.n_calls_ <= alone + 5
