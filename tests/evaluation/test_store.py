import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import skpce

# These tests swap the function, to see what is replayed.
LimitState = partial(skpce.LimitState, model_version="1")

INPUTS = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}


def query(path, sql):
    with closing(sqlite3.connect(path)) as link, link:
        return link.execute(sql).fetchall()


def never(*columns):
    raise AssertionError("This point is in the store.")


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "runs.sqlite"
    skpce.SparseGridDesign(level=1).run(LimitState(lambda R, S: R - S, store=path), INPUTS)
    return path


def test_any_client_reads_it(tmp_path):
    path = tmp_path / "runs.sqlite"
    g = LimitState(lambda x: [x[0] ** -1, 2], vectorized=False, store=path, on_error="skip")
    with pytest.warns(UserWarning, match="1 run"), np.errstate(divide="raise"):
        g([[4, 0.1], [0, 0.2]])
    good, bad = query(path, "SELECT inputs, outputs, error, seconds FROM runs ORDER BY id")
    assert (json.loads(good[0]), json.loads(good[1]), good[2]) == ([4, 0.1], [0.25, 2], None)
    assert bad[1] is None and "FloatingPointError" in bad[2]
    assert 0 < good[3] < 60
    assert query(path, "PRAGMA user_version") == [(3,)]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8))
def test_every_number_comes_back_exactly(tmp_path_factory, values):
    path, X = tmp_path_factory.mktemp("store") / "runs.sqlite", np.array(values)[:, None]
    LimitState(lambda X: -X[:, 0], store=path)(X)
    assert_array_equal(LimitState(never, store=path)(X), -X[:, 0])


ANALYSES = {
    "sparse grid": lambda g: skpce.SparseGridDesign().run(g, INPUTS)[1],
    "collocation": lambda g: skpce.CollocationDesign().run(g, INPUTS)[1],
    "subset": lambda g: skpce.SubsetSimulationDesign(100).run(g, INPUTS)[1],
    "high order": lambda g: skpce.HighOrderDesign().run(g, INPUTS)[1],
    "form": lambda g: skpce.form(g, INPUTS).failure_probability,
    "sorm": lambda g: skpce.sorm(g, INPUTS).failure_probability,
    "importance": lambda g: skpce.importance_sampling(g, INPUTS).failure_probability,
    "monte carlo": lambda g: skpce.monte_carlo(g, INPUTS, n_samples=5000).failure_probability,
    "hosrsm": lambda g: skpce.hosrsm(g, 2, n_samples=2000)[0],
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_method_replays_without_a_seed_or_a_run(name, tmp_path):
    def margin(X):
        return X[:, 0] - X[:, 1] - (0 if name == "hosrsm" else 9)

    first = LimitState(margin, store=tmp_path / "runs.sqlite")
    result = ANALYSES[name](first)
    again = LimitState(never, store=tmp_path / "runs.sqlite")
    assert_array_equal(ANALYSES[name](again), result)
    assert again.n_calls == 0
    assert query(again.store, "SELECT count(*) FROM runs") == [(first.n_calls,)]


@pytest.mark.parametrize(
    "inputs",
    [{"R": INPUTS["R"], "T": INPUTS["S"]}, dict(reversed(INPUTS.items())), [stats.norm()] * 3],
    ids=["names", "order", "count"],
)
def test_other_inputs_are_refused(store, inputs):
    before = store.read_bytes()
    with pytest.raises(ValueError, match=r"store=.*runs\.sqlite.* use another store"):
        skpce.SparseGridDesign().run(LimitState(never, store=store), inputs)
    assert store.read_bytes() == before


def test_another_number_of_outputs_is_refused(store):
    with pytest.raises(skpce.LimitStateError, match="new store for a changed model"):
        LimitState(lambda R, S: (R, S), store=store)([[1, 2]])
    assert query(store, "SELECT count(*) FROM runs") == [(5,)]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: query(path, "PRAGMA user_version = 4"), "version 4.* upgrade skpce"),
        (lambda path: query(path, "PRAGMA application_id = 0"), "not a run store"),
        (lambda path: path.write_text("R,S,g\n1,2,3\n"), "not a run store"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: query(path, "UPDATE runs SET outputs = 'a' WHERE id = 3"), "id 3"),
        (lambda path: query(path, "UPDATE runs SET outputs = '[null]' WHERE id = 3"), "id 3"),
        (lambda path: query(path, "UPDATE runs SET gradient = '[[1]]' WHERE id = 3"), "id 3"),
    ],
    ids=["newer", "other database", "text", "cut short", "edited", "no number", "gradient"],
)
def test_an_unusable_file_is_refused_and_left_alone(store, spoil, message):
    spoil(store)
    before = store.read_bytes()
    with pytest.raises(ValueError, match=message):
        LimitState(never, store=store)
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("name", [3, "", ":memory:", ".", "no/such/folder/runs.sqlite"])
def test_a_bad_name(name):
    with pytest.raises((TypeError, ValueError), match=r"store=.* is not valid"):
        LimitState(never, store=name)


def test_a_failure_is_kept_until_the_model_is_mended(tmp_path):
    path, X = tmp_path / "runs.sqlite", [[1.0], [-1.0]]
    with pytest.warns(UserWarning, match="left out"):
        LimitState(lambda X: np.where(X > 0, X, np.nan), store=path, on_error="skip")(X)
    with pytest.warns(UserWarning, match="counted as failures"):
        assert_array_equal(LimitState(never, store=path, on_error="fail")(X), [1, -np.inf])
    mended = LimitState(lambda X: X, store=path)
    assert (mended(X).tolist(), mended.n_calls) == ([1, -1], 1)
    assert query(path, "SELECT count(*), count(error) FROM runs") == [(2, 0)]


FULL_DISK = """
import resource, signal, numpy as np, skpce
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
g = skpce.LimitState(np.sum, vectorized=False, store="runs.sqlite")
resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
try:
    g(np.random.default_rng(0).random((500, 9)))
except OSError as error:
    print(len(error.y), g.n_calls, error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a limit on the size of files.")
def test_a_full_disk_gives_a_clear_error_and_an_intact_store(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", FULL_DISK], cwd=tmp_path, text=True)
    n_kept, n_calls, message = output.split(" ", 2)
    assert "runs.sqlite" in message and "If the disk is full, free some space" in message
    assert query(tmp_path / "runs.sqlite", "PRAGMA integrity_check") == [("ok",)]
    stored = LimitState(never, store=tmp_path / "runs.sqlite")
    # The run that did not fit is on the error, and none was started after it.
    assert 10 < len(stored.y) == int(n_kept) - 1 == int(n_calls) - 1
    np.testing.assert_allclose(stored.y, stored.X.sum(axis=1))


SHARER = """
import pathlib, sys, time, numpy as np, skpce
pathlib.Path(sys.argv[1]).touch()
while not all(pathlib.Path(name).exists() for name in "12"):
    time.sleep(0.01)
g = skpce.LimitState(lambda x: 2 * x[0], vectorized=False, store="runs.sqlite")
X = np.arange(150.0)[:, None] * int(sys.argv[1])
assert (g(X) == 2 * X[:, 0]).all()
"""


def test_two_processes_create_and_share_a_store(tmp_path):
    both = [subprocess.Popen([sys.executable, "-c", SHARER, n], cwd=tmp_path) for n in "12"]
    assert [process.wait(200) for process in both] == [0, 0]
    stored = LimitState(never, store=tmp_path / "runs.sqlite")
    assert sorted(stored.X[:, 0]) == sorted({*range(150), *range(0, 300, 2)})
    assert_array_equal(stored.y, 2 * stored.X[:, 0])


def test_one_sees_what_another_has_run_since(store):
    reader = LimitState(never, store=store)
    LimitState(lambda R, S: R - S, store=store)([[7, 3]])
    assert reader([[7, 3]]).tolist() == [4]
