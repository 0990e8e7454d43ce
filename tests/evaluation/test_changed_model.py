"""Stored and remembered runs of another version of the model are never used unasked."""

import ctypes
import pickle
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import program

import skpce
from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator

INPUTS = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
X = pd.DataFrame({"R": [30.0, 11, 20], "S": [10.0, 14, 5]})


@pytest.fixture
def store(tmp_path):
    LimitState(lambda R, S: 1.3 * R - S, store=tmp_path / "runs")(X)
    return tmp_path / "runs"


def fit(limit_state, inputs=INPUTS):
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    return study.fit(limit_state=limit_state)


def execute(store, statement):
    with closing(sqlite3.connect(store)) as link, link:
        link.execute(statement)


ANALYSES = {
    "a study": fit,
    "a call": lambda g: g(X),
    "form": lambda g: skpce.form(g, INPUTS),
    "sampling": lambda g: skpce.monte_carlo(g, INPUTS, n_samples=100),
    "a design": lambda g: skpce.SparseGridDesign().run(g, INPUTS),
    "an optimisation": lambda g: skpce.optimize_design(
        g,
        lambda mean: INPUTS | {"R": stats.norm(mean, 4)},
        lambda mean: mean,
        {"mean": (20, 40)},
        target_index=3,
    ),
}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_further_failure_mode_is_an_error_before_any_run_at_every_start(store, analysis):
    before = store.read_bytes()
    for _ in range(2):
        edited = LimitState(lambda R, S: np.minimum(1.3 * R - S, 19 - S), store=store)
        with pytest.raises(LimitStateError, match=r"its code.*new store.*on_change='check'"):
            ANALYSES[analysis](edited)
        assert edited.n_calls == 0 and store.read_bytes() == before


def test_a_harmless_edit_costs_one_run_once_if_it_is_declared(tmp_path):
    first = fit(LimitState(lambda R, S: R - S, store=tmp_path / "runs"))

    def edited(R, S):
        return -(S - R) + 1e-9

    second = fit(LimitState(edited, store=tmp_path / "runs", on_change="check"))
    assert second.n_calls_ == 1 and second.confidence_interval_ == first.confidence_interval_
    assert f"1 new, {first.n_calls_} reused" in second.summary()
    third = fit(LimitState(edited, store=tmp_path / "runs"))
    assert third.n_calls_ == 0 and "The model has changed" in third.summary()
    assert "has changed" not in first.summary()


def test_a_check_that_differs_is_an_error_with_both_values(store):
    before = store.read_bytes()
    edited = LimitState(lambda R, S: R - S, store=store, on_change="check")
    with pytest.raises(LimitStateError, match=r"now gives -3 at R=11.0, S=14.0, where it gave 0.3"):
        edited(X)
    assert edited.n_calls == 1 and store.read_bytes() == before


@pytest.mark.parametrize("on_error", ["raise", "skip", "fail"])
@pytest.mark.parametrize(
    "model", [lambda R, S: 1 / 0, lambda R, S: R * np.nan, lambda R, S: (R, S)]
)
def test_a_check_that_gives_no_such_value_passes_nothing(store, model, on_error):
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(model, store=store, on_error=on_error, on_change="check")(X)


def test_each_output_is_compared_on_its_own_scale(tmp_path):
    options = {"store": tmp_path / "runs", "on_change": "check"}
    LimitState(lambda R, S: {"big": 1e9 * R, "small": 1e-9 * S}, **options)(X)
    with pytest.raises(LimitStateError, match="for the output 'small'"):
        LimitState(lambda R, S: {"small": 2e-9 * S, "big": 1e9 * R}, **options)(X)


@pytest.mark.parametrize("has_store", [False, True])
@pytest.mark.parametrize("analysis", ["a call", "form"])
def test_remembered_runs_are_checked_from_one_use_to_the_next(tmp_path, has_store, analysis):
    settings = {"factor": 1.3}
    g = LimitState(
        lambda R, S: settings["factor"] * R - S, store=tmp_path / "runs" if has_store else None
    )
    g(X)
    settings["factor"] = 1.0
    remedy = "new store" if has_store else "new LimitState"
    with pytest.raises(LimitStateError, match=f"'settings.factor'.*{remedy}"):
        ANALYSES[analysis](g)
    settings["factor"] = 1.3
    assert g(X)[0] == 29 and g.n_calls == 3


def margin(R, S):
    return R - S


def test_a_pickled_limit_state_knows_its_model():
    g = LimitState(margin)
    g(X)
    copy = pickle.loads(pickle.dumps(g))
    assert copy(X)[0] == 20 and copy.n_calls == 3
    copy.func = lambda R, S: R + S
    with pytest.raises(LimitStateError, match="has changed"):
        copy(X)


def test_a_model_that_never_gave_a_value_gets_another_try_once_it_is_mended(tmp_path):
    options = {"store": tmp_path / "runs", "on_error": "fail"}
    with pytest.warns(UserWarning, match="3 run"):
        LimitState(lambda R, S: 1 / 0, **options)(X)
    assert LimitState(margin, **options)(X[:1]).tolist() == [20]
    assert LimitState(margin, **options)(X).tolist() == [20, -3, 15]


class Counting:
    def __init__(self, limit):
        self.limit = limit
        self.n_runs = 0

    def __call__(self, R, S):
        self.n_runs += 1
        return min(R - S, self.limit - S)


def test_a_model_that_counts_its_own_runs_is_the_same_model_until_it_is_edited(tmp_path):
    def n_calls(model, rows=X):
        g = LimitState(model, vectorized=False, store=tmp_path / "runs")
        g(rows)
        return g.n_calls

    model = Counting(99)
    assert [n_calls(model, X[:1]), n_calls(model), n_calls(model)] == [1, 2, 0]
    assert n_calls(Counting(99)) == 0
    # A count that no run of the store has left is worth one run, and no error.
    model(1, 2)
    with pytest.warns(UserWarning, match="alters its own data"):
        assert n_calls(model) == 1
    with pytest.raises(LimitStateError, match="What differs: 'limit'"):
        n_calls(Counting(19))


def test_an_edit_among_data_that_the_runs_overwrite_is_searched_for(tmp_path):
    def model_with(limit):
        values = np.array([0.0, limit])

        def model(R, S):
            values[0] = R
            return values.min() - S

        return LimitState(model, vectorized=False, store=tmp_path / "runs")

    design = skpce.SparseGridDesign(level=1)
    design.run(model_with(99), INPUTS)
    same = model_with(99)
    design.run(same, INPUTS)
    assert same.n_calls == 0
    with pytest.raises(LimitStateError, match="now gives"):
        design.run(model_with(26), INPUTS)


def test_a_counter_does_not_hinder_a_restart_after_ctrl_c(tmp_path):
    calls = []

    def model(R, S):
        calls.append(R)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return R - S

    with pytest.raises(KeyboardInterrupt):
        LimitState(model, vectorized=False, store=tmp_path / "runs")(X)
    LimitState(model, vectorized=False, store=tmp_path / "runs")(X)
    assert calls == [30, 11, 11, 20]


def test_two_versions_that_start_together_do_not_mix_their_runs(tmp_path):
    def slower(R, S):
        LimitState(margin, store=tmp_path / "runs")(X[:1])
        return R + S

    with pytest.raises(LimitStateError, match="in use by another version"):
        LimitState(slower, store=tmp_path / "runs")(X)
    assert LimitState(margin, store=tmp_path / "runs")(X).tolist() == [20, -3, 15]


def test_another_version_of_a_library_costs_one_run(tmp_path, monkeypatch):
    def n_calls():
        g = LimitState(lambda R, S: np.subtract(R, S), store=tmp_path / "runs")
        g(X)
        return g.n_calls

    assert n_calls() == 3
    monkeypatch.setattr(np, "__version__", np.__version__ + ".1")
    assert [n_calls(), n_calls()] == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("holds_the_library", [False, True])
def test_a_compiled_library_that_is_built_again_is_another_model(holds_the_library, tmp_path):
    def build(factor):
        (tmp_path / "g.c").write_text(
            f"double g(double r, double s) {{ return r - {factor} * s; }}"
        )
        command = [program("gcc"), "-shared", "-fPIC", "g.c", "-o", "g.so"]
        subprocess.run(command, cwd=tmp_path, check=True)

    build(1)
    library = ctypes.CDLL(str(tmp_path / "g.so"))
    function = library.g
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    model = (lambda R, S: library.g(R, S)) if holds_the_library else (lambda R, S: function(R, S))

    def stored():
        return LimitState(model, vectorized=False, store=tmp_path / "runs")

    assert stored()(X).tolist() == [20, -3, 15]
    again = stored()
    assert again(X)[0] == 20 and again.n_calls == 0
    build(2)
    with pytest.raises(LimitStateError, match="has changed"):
        stored()(X)


def test_a_version_stands_for_the_model(tmp_path):
    store = tmp_path / "runs"
    LimitState(margin, store=store, model_version="mesh 1")(X)
    same = LimitState(lambda R, S: 1 / 0, store=store, model_version="mesh 1")
    assert same(X).tolist() == [20, -3, 15]
    with pytest.raises(ValueError, match=r"model_version='mesh 1'.*model_version='mesh 2'"):
        LimitState(margin, store=store, model_version="mesh 2")
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(lambda R, S: R + S, store=store)(X)
    renamed = LimitState(margin, store=store, model_version="mesh 2", on_change="check")
    assert renamed(X)[0] == 20 and renamed.n_calls == 1
    assert LimitState(sum, store=store, model_version="mesh 2")(X)[0] == 20


def test_a_first_version_does_not_hide_an_edit(store):
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(margin, store=store, model_version="new")(X)
    same = LimitState(lambda R, S: 1.3 * R - S, store=store, model_version="old")
    same(X)
    assert same.n_calls == 0
    with pytest.raises(ValueError, match="model_version='old'"):
        LimitState(same.func, store=store, model_version="new")


def test_the_remedy_for_a_noisy_solver_works(store):
    def noisy(R, S):
        return 1.3 * R - S + 0.01

    with pytest.raises(LimitStateError) as caught:
        LimitState(noisy, store=store, on_change="check")(X)
    execute(store, str(caught.value).split(" run ")[-1].split(" on the store")[0])
    assert LimitState(noisy, store=store, model_version="1")(X)[0] == 29


def test_the_fingerprint_of_another_python_is_no_error_and_no_proof(store):
    execute(store, "UPDATE settings SET value = replace(value, 'cpython-3', 'cpython-2')")
    with pytest.raises(LimitStateError, match="now gives"):
        LimitState(margin, store=store)(X)
    same = LimitState(lambda R, S: 1.3 * R - S, store=store)
    with pytest.warns(UserWarning, match="One run proves little"):
        assert same(X)[0] == 29 and same.n_calls == 1
