import shutil
import sqlite3
import sysconfig
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skpce import LimitState, SequentialReliabilityEstimator
from skpce.problems import get_problem

STORES = sorted(Path(__file__).parent.glob("*/runs.sqlite"))


@pytest.mark.parametrize("path", STORES, ids=lambda path: path.parent.name)
def test_the_store_of_each_release_opens_whole_and_takes_more_runs(path, tmp_path):
    store = shutil.copy(path, tmp_path)
    g = LimitState(lambda R, S: (R - S, R / S), vectorized=False, store=store, on_error="skip")
    assert_array_equal(g.X, [[30, 7], [0.1, 3]])
    assert_array_equal(g.y, [[23, 30 / 7], [0.1 - 3, 0.1 / 3]])
    assert_array_equal(g.failed_X, [[25, 0]])
    # A fingerprint holds from release to release, but not from one Python to the next.
    python = path.with_name("python.txt")
    n_checks = int(python.exists() and python.read_text().strip() != sysconfig.get_python_version())
    with pytest.warns(UserWarning, match="1 run|has changed") as caught:
        g(pd.DataFrame({"S": [7, 0, 2], "R": [30, 25, 4]}))
    assert g.n_calls == len(caught) == 1 + n_checks
    assert_array_equal(LimitState(g.func, store=store).y[2:], [[2, 2]])


@pytest.mark.slow
@pytest.mark.parametrize("path", STORES, ids=lambda path: path.parent.name)
def test_a_study_that_each_release_finished_needs_few_more_runs(path, tmp_path):
    problem = get_problem("four_branch_7")
    store = shutil.copy(path.with_name("study.sqlite"), tmp_path)
    # Version 0.2.0 stored no fingerprint. Later ones would tie it to one Python.
    options = {} if path.parent.name == "0.2.0" else {"model_version": "1"}
    model = LimitState(problem.limit_state, store=store, **options)
    stored = model.X
    study = SequentialReliabilityEstimator(distribution=problem.distribution, random_state=0)
    assert study.fit(limit_state=model).converged_ and study.n_calls_ <= 10
    assert_array_equal(study.X_train_[: len(stored)], stored)
    again = LimitState(problem.limit_state, store=store, **options)
    assert study.fit(limit_state=again).n_calls_ == 0


def test_a_store_of_format_2_has_its_packed_and_named_outputs(tmp_path):
    store = shutil.copy(Path(__file__).parent / "format_2.sqlite", tmp_path)
    g = LimitState(
        lambda x: {"stress": x * np.arange(120), "tip": x}, vectorized=False, store=store
    )
    assert_array_equal(g([[0.5], [-3.0]]), np.outer([0.5, -3], [1, *range(120)]))
    assert g.n_calls == 1


def test_a_store_of_format_1_is_raised_only_by_a_run_that_needs_it(tmp_path):
    def version():
        with closing(sqlite3.connect(store)) as link:
            return link.execute("PRAGMA user_version").fetchone()[0]

    store = tmp_path / "runs.sqlite"
    g = LimitState(
        lambda x: np.full(101, 1 / float(x[0])), vectorized=False, store=store, on_error="skip"
    )
    with pytest.warns(UserWarning, match="1 run"):
        g([[0.0]])
    assert version() == 1
    g([[4.0]])
    again = LimitState(g.func, store=store)
    assert (version(), again.failed_X.tolist(), again.y.tolist()) == (2, [[0]], [[0.25] * 101])
