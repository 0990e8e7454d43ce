"""A store notices that its model has changed."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator
from skpce.evaluation._fingerprint import fingerprint

INPUTS = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
X = pd.DataFrame({"R": [30.0, 11, 20], "S": [10.0, 14, 5]})


@pytest.fixture
def store(tmp_path):
    LimitState(lambda R, S: 1.3 * R - S, store=tmp_path / "runs")(X)
    return tmp_path / "runs"


def test_an_edited_model_does_not_get_the_old_answer(tmp_path):
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
    study.fit(limit_state=LimitState(lambda R, S: 1.3 * R - S, store=tmp_path / "runs"))
    (R, S), old = study.X_train_[np.abs(study.y_train_).argmin()], min(study.y_train_, key=abs)
    before = (tmp_path / "runs").read_bytes()
    edited = LimitState(lambda R, S: R - S, store=tmp_path / "runs")
    with pytest.raises(LimitStateError, match=r"has changed.*new store") as caught:
        study.fit(limit_state=edited)
    assert f"{R - S:.12g}" in str(caught.value) and f"{old:.12g}" in str(caught.value)
    assert edited.n_calls == 1 and not len(caught.value.y)
    assert (tmp_path / "runs").read_bytes() == before


def test_a_harmless_edit_costs_one_run_once(tmp_path):
    def fit(model):
        study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
        return study.fit(limit_state=LimitState(model, store=tmp_path / "runs"))

    first = fit(lambda R, S: R - S)
    with pytest.warns(UserWarning, match="One run proves little"):
        second = fit(lambda R, S: -(S - R) + 1e-9)
    assert second.n_calls_ == 1 and second.confidence_interval_ == first.confidence_interval_
    assert f"1 new, {first.n_calls_} reused" in second.summary()
    third = fit(lambda R, S: -(S - R) + 1e-9)
    assert third.n_calls_ == 0 and "The model has changed" in third.summary()
    assert "has changed" not in first.summary()


def test_runs_in_memory_are_checked_too():
    area = 1.0
    g = LimitState(lambda R, S: R - S / area)
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=0).fit(limit_state=g)
    assert study.fit(limit_state=g).n_calls_ == 0
    area = 0.8
    with pytest.raises(LimitStateError, match=r"has changed.*new LimitState"):
        study.fit(limit_state=g)


def test_a_model_that_never_gave_a_value_gets_another_try_once_it_is_mended(tmp_path):
    with pytest.warns(UserWarning, match="3 run"):
        LimitState(lambda R, S: 1 / 0, store=tmp_path / "runs", on_error="skip")(X)
    mended = LimitState(lambda R, S: R - S, store=tmp_path / "runs", on_error="skip")
    assert mended(X).tolist() == [20, -3, 15]


@pytest.mark.parametrize("on_error", ["raise", "skip", "fail"])
@pytest.mark.parametrize("model", [lambda R, S: 1 / 0, lambda R, S: R * np.nan])
def test_a_check_that_gives_no_value_passes_nothing(store, model, on_error):
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(model, store=store, on_error=on_error)(X)


def test_each_output_is_compared_on_its_own_scale(tmp_path):
    LimitState(lambda R, S: {"big": 1e9 * R, "small": 1e-9 * S}, store=tmp_path / "runs")(X)
    with pytest.raises(LimitStateError, match="for the output 'small'"):
        LimitState(lambda R, S: {"small": 2e-9 * S, "big": 1e9 * R}, store=tmp_path / "runs")(X)


def test_data_that_changes_between_two_analyses_of_one_limit_state(tmp_path):
    settings = {"factor": 1.3}
    g = LimitState(lambda R, S: settings["factor"] * R - S, store=tmp_path / "runs")
    g(X)
    settings["factor"] = 1.0
    with pytest.raises(LimitStateError, match="has changed"):
        g(X)


def test_a_model_that_counts_its_own_runs_is_the_same_model(tmp_path):
    calls = []

    def model(R, S):
        calls.append(R)
        return R - S

    for rows in (X[:1], X, X):
        LimitState(model, vectorized=False, store=tmp_path / "runs")(rows)
    assert len(calls) == 3
    calls.clear()
    LimitState(model, vectorized=False, store=tmp_path / "runs")(X)
    assert not calls


def test_a_version_stands_for_the_model(tmp_path):
    LimitState(lambda R, S: R - S, store=tmp_path / "runs", model_version="mesh 1")(X)
    same = LimitState(lambda R, S: 1 / 0, store=tmp_path / "runs", model_version="mesh 1")
    assert same(X).tolist() == [20, -3, 15]
    with pytest.raises(ValueError, match=r"model_version='mesh 1'.*model_version='mesh 2'"):
        LimitState(lambda R, S: R - S, store=tmp_path / "runs", model_version="mesh 2")
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(lambda R, S: R + S, store=tmp_path / "runs")(X)


def test_a_first_version_does_not_hide_an_edit(store):
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(lambda R, S: R - S, store=store, model_version="new")(X)
    same = LimitState(lambda R, S: 1.3 * R - S, store=store, model_version="old")
    same(X)
    assert same.n_calls == 0
    with pytest.raises(ValueError, match="model_version='old'"):
        LimitState(same.func, store=store, model_version="new")


def test_the_remedy_in_the_error_works(store):
    noisy = LimitState(lambda R, S: 1.3 * R - S + 0.01, store=store)
    with pytest.raises(LimitStateError) as caught:
        noisy(X)
    with closing(sqlite3.connect(store)) as link, link:
        link.execute(str(caught.value).split(" run ")[-1].removesuffix(" on the store."))
    assert noisy(X)[0] == 29


def test_a_store_without_a_fingerprint_replays_and_gains_one_with_its_next_run(tmp_path):
    store = Path(shutil.copy(Path(__file__).parents[1] / "stored/0.2.0/runs.sqlite", tmp_path))
    before = store.read_bytes()
    assert LimitState(lambda R, S: 1 / 0, store=store)([[30, 7]])[0, 0] == 23
    assert store.read_bytes() == before
    LimitState(lambda R, S: (R - S, R / S), store=store)([[4, 2]])
    with pytest.raises(LimitStateError, match="has changed"):
        LimitState(lambda R, S: (R + S, R / S), store=store)([[4, 2]])


SCRIPT = """
import functools, logging, pathlib, threading
from dataclasses import dataclass
import numpy as np, pandas as pd
from scipy import interpolate, stats
import helper
from helper import twice

FACTOR, TABLE, NAMES, UNUSED = 1.3, np.arange(5.0), {"a", "b", "c"}, 1
SETTINGS = {"mesh": [4, 8], "path": pathlib.Path("deck")}
FRAME, LAW = pd.DataFrame({"t": [1.0, 2.5]}), stats.norm(3, 0.7)
CURVE = interpolate.CubicSpline([0, 1, 2], [0, 1, 9])
LOCK, LOG = threading.Lock(), logging.getLogger()

@dataclass
class Beam:
    depth: float
    width = 12

    @property
    def area(self):
        return self.depth * self.width

    @staticmethod
    def limit():
        return 77

BEAM = Beam(0.25)

@functools.lru_cache
def cached(n):
    return n * 31 if n else cached(n + 1)

def scaled(by):
    return lambda x: by * x

SCALED, PARTIAL = scaled(41), functools.partial(np.clip, a_min=-51)

def model(R, S, offset=0.5):
    import late
    with LOCK:
        LOG.debug(sorted(NAMES), SETTINGS, FRAME)
    parts = [FACTOR * r for r in R], TABLE, LAW, CURVE, BEAM, cached(2), SCALED, PARTIAL
    return np.sin(parts) + helper.stress(S) + twice(offset) + late.VALUE + 61
"""
FILES = {
    "script.py": SCRIPT,
    "helper.py": "LIMIT = 235\ndef stress(S): return S / LIMIT\ndef twice(x): return 2 * x\n",
    "late.py": "VALUE = 71\n",
}
EDITS = [
    *(("1.3", "1.0"), ("arange(5.0)", "arange(6.0)"), ('"c"', '"d"'), ("[4, 8]", "[4, 9]")),
    *(('"deck"', '"other"'), ("2.5]", "2.6]"), ("0.7", "0.8"), ("1, 9]", "1, 8]"), ("0.25", "0.3")),
    *(("= 12", "= 13"), ("depth * self", "depth + self"), ("77", "78"), ("31", "32"), ("41", "42")),
    *(("51", "52"), ("=0.5", "=0.6"), ("np.sin", "np.cos"), ("+ 61", "+ 62"), ("235", "355")),
    *(("S / LIMIT", "S * LIMIT"), ("2 * x", "3 * x"), ("71", "72"), ("(R, S,", "(S, R,")),
]


def write(folder, old="", new=""):
    folder.mkdir()
    assert not old or any(old in text for text in FILES.values())
    for name, text in FILES.items():
        (folder / name).write_text(text.replace(old, new) if old else text)
    return folder


@pytest.fixture
def fingerprint_in(monkeypatch):
    def of(folder):
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            found = fingerprint(__import__("script").model)
        del sys.modules["script"], sys.modules["helper"]
        return found

    return of


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit[0])
def test_what_a_function_refers_to_is_part_of_it(tmp_path, fingerprint_in, edit):
    assert fingerprint_in(write(tmp_path / "a")) != fingerprint_in(write(tmp_path / "b", *edit))


@pytest.mark.parametrize(
    "edit",
    [
        ("    import late\n", '    """The margin."""\n\n    # A comment.\n    import late\n'),
        ("import helper\n", "\n\n# Moved down.\nimport helper\n"),
        ('"c"}, 1', '"c"}, 2'),
        ("VALUE = 71", '"""Late."""\n# A comment.\nVALUE = 71'),
    ],
)
def test_comments_places_and_other_data_are_not(tmp_path, fingerprint_in, edit):
    assert fingerprint_in(write(tmp_path / "a")) == fingerprint_in(write(tmp_path / "b", *edit))


def test_another_process_agrees(tmp_path, fingerprint_in):
    folder = write(tmp_path / "a")
    ending = "from skpce.evaluation._fingerprint import fingerprint; print(fingerprint(model))"
    (folder / "main.py").write_text(SCRIPT + ending)
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    found = subprocess.check_output(
        [sys.executable, folder / "main.py"], env=environment, text=True
    )
    assert found.strip() == fingerprint_in(folder)


def test_a_fitted_regressor_is_known_by_its_fit():
    from sklearn.ensemble import RandomForestRegressor

    def forest(y):
        return RandomForestRegressor(2, random_state=0).fit(X, y)

    assert fingerprint(forest(X.R)) == fingerprint(forest(X.R)) != fingerprint(forest(X.S))
