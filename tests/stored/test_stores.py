import json
import os
import pickle
import shutil
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator
from skpce.evaluation import Archive, Identity, Store
from skpce.problems import get_problem

HERE = Path(__file__).parent
STORES = sorted(HERE.glob("*/runs.sqlite"))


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


def test_a_store_with_gradients_still_has_them(tmp_path):
    path = shutil.copy(HERE / "0.4.0/gradients.sqlite", tmp_path)
    gradients = [record.gradient for record in Store(path).read_new()[1]]
    assert_allclose(np.reshape(gradients, (2, 2)), [[-1, 1], [-1, np.cos(3)]])


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/report.json")), ids=lambda path: path.parent.name
)
def test_a_report_has_every_key_that_it_had_in_each_release(path, tmp_path):
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
    study.fit(limit_state=lambda R, S, B: R - S).report(tmp_path / "report.json")
    old, new = (json.loads(one.read_bytes()) for one in (path, tmp_path / "report.json"))
    assert set(old) <= set(new) and old["format_version"] == new["format_version"]
    for key in ("inputs", "modes"):
        assert set(old[key][0]) <= set(new[key][0])


def test_a_store_of_format_2_has_its_packed_and_named_outputs(tmp_path):
    store = shutil.copy(HERE / "format_2.sqlite", tmp_path)
    g = LimitState(
        lambda x: {"stress": x * np.arange(120), "tip": x}, vectorized=False, store=store
    )
    with pytest.warns(UserWarning, match="can be compared"):
        assert_array_equal(g([[0.5], [-3.0]]), np.outer([0.5, -3], [1, *range(120)]))
    assert g.n_calls == 2


# Release 0.3.0 made verdict.sqlite with these inputs and R - S, and found that it passes.
VERDICT = HERE / "0.3.0" / "verdict.sqlite"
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


# Format 1 without purposes and with them, and format 2.
OLD_STORES = ["0.2.0/runs.sqlite", "0.3.0/runs.sqlite", "format_2.sqlite"]


def query(path, sql):
    with closing(sqlite3.connect(path)) as link, link:
        return link.execute(sql).fetchall()


def everything_in(path):
    with closing(sqlite3.connect(path)) as link:
        return link.execute("PRAGMA user_version").fetchone(), list(link.iterdump())


def repeat_the_first_run(path):
    store = Store(path)
    heading, records = store.read_new()
    store.write(heading, [records[0]._replace(repeat=1)])


@pytest.mark.parametrize("name", OLD_STORES)
def test_the_first_new_run_migrates_a_store_and_changes_no_cell(name, tmp_path):
    path = shutil.copy(HERE / name, tmp_path)
    runs = query(path, "SELECT * FROM runs")
    settings = query(path, "SELECT * FROM settings")
    repeat_the_first_run(path)

    *old, new = query(path, "SELECT * FROM runs")
    assert [row[: len(runs[0])] for row in old] == runs
    assert new[1:3] == runs[0][1:3]
    assert query(path, "SELECT * FROM settings") == settings
    assert query(path, "PRAGMA user_version") == [(3,)]
    fresh = Store(tmp_path / "fresh.sqlite").path
    schema = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert query(path, schema) == query(fresh, schema)


@pytest.mark.parametrize("name", OLD_STORES)
def test_an_interrupted_migration_leaves_the_old_store_whole(name, tmp_path, monkeypatch):
    (folder := tmp_path / "study").mkdir()
    path = shutil.copy(HERE / name, folder)
    before = everything_in(path)
    store = Store(path)
    heading, records = store.read_new()
    copies = []

    class Interrupted(sqlite3.Connection):
        """Copies the files as a kill would leave them at each step, and never commits."""

        def execute(self, sql, *arguments):
            copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
            if sql == "COMMIT":
                raise KeyboardInterrupt
            # With so small a cache, changes reach the file before their commit.
            super().execute("PRAGMA cache_size = 1")
            return super().execute(sql, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Interrupted))
        store.write(heading, [records[0]._replace(repeat=1)])

    assert (copies[-1] / store.path.name).read_bytes() != (HERE / name).read_bytes()
    for copy in [folder, *copies]:
        assert len(Store(copy / store.path.name).read_new()[1]) == len(records)
        assert everything_in(copy / store.path.name) == before
    repeat_the_first_run(path)
    assert len(Store(path).read_new()[1]) == len(records) + 1


def test_a_migration_keeps_what_a_user_has_added(tmp_path):
    path = shutil.copy(HERE / "0.3.0/runs.sqlite", tmp_path)
    query(path, "ALTER TABLE runs ADD COLUMN [my note] TEXT")
    query(path, "UPDATE runs SET [my note] = 'checked' WHERE id = 2")
    query(path, "CREATE INDEX by_time ON runs (seconds)")
    query(path, "CREATE VIEW notes AS SELECT id, [my note] FROM runs")
    query(path, "DELETE FROM runs WHERE id = 3")
    repeat_the_first_run(path)
    assert query(path, "SELECT * FROM notes ORDER BY id") == [(1, None), (2, "checked"), (4, None)]
    assert query(path, "SELECT tbl_name FROM sqlite_master WHERE name = 'by_time'") == [("runs",)]


def test_a_reader_goes_on_after_another_has_migrated_the_store(tmp_path):
    reader = Store(shutil.copy(HERE / "0.2.0/runs.sqlite", tmp_path))
    assert len(reader.read_new()[1]) == 3
    repeat_the_first_run(reader.path)
    assert [(run.inputs, run.repeat) for run in reader.read_new()[1]] == [([30, 7], 1)]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_read_only_store_is_used_as_it_is(release, tmp_path, monkeypatch):
    path = Path(shutil.copy(HERE / release / "runs.sqlite", tmp_path))
    before = path.read_bytes()
    path.chmod(0o444)
    if os.access(path, os.W_OK):
        # An administrator may write to any file.
        monkeypatch.setattr(Store, "is_writable", False)
    g = LimitState(lambda R, S: (R - S, R / S), vectorized=False, store=path)
    with pytest.warns(UserWarning, match="can be compared"):
        assert_array_equal(g([[30, 7]]), [[23, 30 / 7]])
    with pytest.raises(PermissionError, match="cannot take new runs"):
        g([[4, 2]])
    assert g.n_calls == 1
    assert path.read_bytes() == before


def test_the_side_file_of_release_0_3_is_taken_in(tmp_path):
    path = shutil.copy(HERE / "0.3.0/runs.sqlite", tmp_path)
    side_file = Path(f"{path}-waiting-{Store(path).seed}-0123abcd")
    side_file.write_text(
        '\n[[2, ["R", "S"]], null, [["9c306ab32197a09fc1ec04c1d72c9759"], null]]'
        '\n[[4.0, 2.0], "AAAAAAAAAEAAAAAAAAAAQA==", null, 0.01, "given"]'
    )
    assert LimitState(sum, store=path).y[2:].tolist() == [[2, 2]]
    assert not side_file.exists()


# Each release pickled two of LimitState(min, vectorized=False) after a run at (3, 5). The second
# had the store "runs.sqlite", whose file is limit_states_<release>.sqlite.
@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_the_pickled_limit_states_of_each_release_take_more_runs(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(HERE / f"limit_states_{release}.sqlite", "runs.sqlite")
    in_memory, stored = pickle.loads((HERE / f"limit_states_{release}.pickle").read_bytes())
    for g in (in_memory, stored):
        assert g.X.tolist() == [[3, 5]]
        with pytest.warns(UserWarning, match="can be compared"):
            assert g([[3, 5], [7, 2]]).tolist() == [3, 2]
    assert query("runs.sqlite", "SELECT outputs, repeat FROM runs") == [("[3.0]", 0), ("[2.0]", 0)]


def test_a_pickle_keeps_the_note_that_a_search_for_modes_is_due():
    runs = Archive(None)
    runs.identity = Identity(None, "mesh 2", needs_search=True)
    assert pickle.loads(pickle.dumps(runs)).identity == runs.identity
