import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator
from skpce.problems import get_problem

STORES = sorted(Path(__file__).parent.glob("*/runs.sqlite"))


@pytest.mark.parametrize("path", STORES, ids=lambda path: path.parent.name)
def test_the_store_of_each_release_opens_whole_and_takes_more_runs(path, tmp_path):
    store = shutil.copy(path, tmp_path)
    g = LimitState(lambda R, S: (R - S, R / S), vectorized=False, store=store, on_error="skip")
    assert_array_equal(g.X, [[30, 7], [0.1, 3]])
    assert_array_equal(g.y, [[23, 30 / 7], [0.1 - 3, 0.1 / 3]])
    assert_array_equal(g.failed_X, [[25, 0]])
    # A fingerprint that cannot be compared costs one run, and a warning.
    with pytest.warns(UserWarning, match="1 run|can be compared") as caught:
        g(pd.DataFrame({"S": [7, 0, 2], "R": [30, 25, 4]}))
    assert g.n_calls == len(caught) <= 2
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
    assert study.fit(limit_state=model).converged_ and len(study.X_train_) <= len(stored) + 10
    assert study.n_calls_ < len(stored) / 2
    assert_array_equal(study.X_train_[: len(stored)], stored)
    again = LimitState(problem.limit_state, store=store, **options)
    assert study.fit(limit_state=again).n_calls_ == 0


def test_a_store_of_format_2_has_its_packed_and_named_outputs(tmp_path):
    store = shutil.copy(Path(__file__).parent / "format_2.sqlite", tmp_path)
    g = LimitState(
        lambda x: {"stress": x * np.arange(120), "tip": x}, vectorized=False, store=store
    )
    with pytest.warns(UserWarning, match="can be compared"):
        assert_array_equal(g([[0.5], [-3.0]]), np.outer([0.5, -3], [1, *range(120)]))
    assert g.n_calls == 2


# Release 0.3.0 made verdict.sqlite with these inputs and R - S, and found that it passes.
VERDICT = Path(__file__).parent / "0.3.0" / "verdict.sqlite"
INPUTS = {"R": stats.norm(32, 4), "S": stats.norm(10, 3), "B": stats.norm(60, 15)}


def verdict_of(model, store):
    study = SequentialReliabilityEstimator(distribution=INPUTS, target_index=3.8, random_state=0)
    return study.fit(limit_state=LimitState(model, store=store))


@pytest.mark.parametrize("is_called_first", [False, True])
def test_a_mode_that_was_added_since_an_earlier_release_is_found(tmp_path, is_called_first):
    def edited(R, S, B):
        return np.minimum(R - S, B - S)

    store = shutil.copy(VERDICT, tmp_path)
    if is_called_first:
        # One run does not show the edit, and a plain call has no law to search in.
        g = LimitState(edited, store=store)
        with pytest.warns(UserWarning, match="One run proves little"):
            g(g.X[:1])
    for _ in range(2):
        with pytest.raises(LimitStateError, match=r"has changed.*now gives"):
            verdict_of(edited, store)


def test_the_same_model_keeps_the_runs_of_an_earlier_release_and_is_searched_once(tmp_path):
    store = shutil.copy(VERDICT, tmp_path)
    stored = LimitState(sum, store=store).X
    first, again = (verdict_of(lambda R, S, B: R - S, store) for _ in range(2))
    assert_array_equal(first.X_train_[: len(stored)], stored)
    assert first.meets_target_ and first.n_calls_ > 1 and again.n_calls_ == 0
    with pytest.raises(LimitStateError, match="What differs: its code"):
        verdict_of(lambda R, S, B: np.minimum(R - S, B - S), store)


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
