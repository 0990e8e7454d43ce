"""External models, with the system's own small programs for solvers."""

import json
import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import skpce
from skpce import ExternalModel, LimitState, LimitStateError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX programs.")
X = pd.DataFrame({"R": [30.0, 11, 20], "S": [10.0, 14, 5]})


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def difference(folder):
    return np.subtract(*np.loadtxt(folder / "out"))


def model_of(text="{{R}} {{S}}", command=("cp", "deck", "out"), read=difference, **options):
    with open("deck.template", "wb") as file:
        file.write(text if isinstance(text, bytes) else text.encode())
    options = {"templates": {"deck": "deck.template"}, "folder": "runs"} | options
    return ExternalModel(command, read=read, **options)


def deck_of(text, inputs, **options):
    decks = []
    model_of(text, read=lambda at: decks.append((at / "out").read_bytes()) or 0, **options)(
        **inputs
    )
    return decks[0]


def test_a_study_with_a_store(tmp_path):
    inputs = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    study.fit(limit_state=LimitState(model_of(), store="store"))
    assert study.failure_probability_ == pytest.approx(stats.norm.sf(3), rel=0.03)
    assert not list((tmp_path / "runs").iterdir())
    assert study.fit(limit_state=LimitState(model_of(folder="moved"), store="store")).n_calls_ == 0
    assert skpce.form(model_of(), inputs).hasofer_lind_index == pytest.approx(3, abs=1e-3)


def test_all_else_in_a_deck_is_left_as_it_is():
    text = b"** \xb5m \\1 $x {a}\r\n.param r={{{R}}}\r\n{{mesh}}\r\n{{E[1]}} {{E}}"
    inputs = {"R": 2.5, "E": np.array([1.0, 7.5])}
    assert deck_of(text, inputs, prepare=lambda R: {"mesh": ["{{R}}", 2 * R]}) == (
        b"** \xb5m \\1 $x {a}\r\n.param r={2.5}\r\n{{R}}\n5.0\r\n7.5 1.0\n7.5"
    )


def test_no_shell_sees_a_name_or_a_value(tmp_path):
    names = {"a; b": 1.0, "=1+1": 2.0, "<b>x</b>": 3.0, "t:1": 4.0}
    text = "; touch hit $(touch hit) `touch hit` > hit"
    model = ExternalModel(
        ["printf", "%s|", *(f"{{{{{name}}}}}" for name in names), "{{text}}"],
        templates={},
        prepare=lambda: {"text": text},
        read=lambda folder, **inputs: sum(inputs.values()),
        folder="runs; touch hit",
        keep="all",
    )
    assert LimitState(model)(pd.DataFrame([names])).tolist() == [10]
    (log,) = tmp_path.rglob("skpce.log")
    assert log.read_text() == f"1.0|2.0|3.0|4.0|{text}|" and not list(tmp_path.rglob("hit"))
    assert json.loads(log.with_name("skpce-inputs.json").read_text()) == names


def test_files_folders_and_a_program_among_them(tmp_path):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "part").write_text("{{kept}}")
    (tmp_path / "solve").write_text("#!/bin/sh\ngrep -q kept mesh/part && cp in/deck out")
    (tmp_path / "solve").chmod(0o755)
    options = {"command": ["./solve"], "templates": {"in/deck": "deck.template"}}
    assert model_of(files=["mesh", "solve"], **options)(R=3, S=1) == 2
    model = model_of(files=["mesh"], **options)
    assert model(R=3, S=1) == 2
    (tmp_path / "mesh" / "part").write_text("finer")
    with pytest.raises(ValueError, match=r"mesh.*has changed"):
        LimitState(model, on_error="fail")(X)


@pytest.mark.parametrize(
    ("script", "read", "message"),
    [
        ("seq 99; echo singular >&2; exit 7", difference, "exit code 7"),
        ("seq 99; echo singular", difference, "read raised FileNotFoundError"),
        ("seq 99; echo singular; echo nan 1 > out", difference, "read returned.*nan"),
        ("seq 99; echo singular", lambda folder: None, "read returned None"),
        ("seq 99; echo singular; kill -9 $$", difference, "signal 9"),
    ],
)
def test_a_failed_run_says_where_to_look(tmp_path, script, read, message):
    g = LimitState(model_of(command=["sh", "-c", script], read=read))
    with pytest.raises(LimitStateError, match=message) as caught:
        g(X)
    (folder,) = (tmp_path / "runs").iterdir()
    assert str(folder) in str(caught.value) and str(caught.value).endswith("99\n    singular")
    assert "\n    50\n" not in str(caught.value) and (folder / "deck").read_text() == "30.0 10.0"


def model_that_ends(ending, **options):
    """Return a model whose program writes its whole result, and then runs this shell command."""
    return model_of(command=["sh", "-c", f"cp deck out; {ending}"], **options)


@pytest.mark.parametrize("codes", [(0, 201), 201, [201], {3, 201}, np.array([201]), range(256)])
@pytest.mark.parametrize("code", [0, 201])
def test_the_result_is_read_after_an_ok_exit_code_and_after_0(tmp_path, codes, code):
    assert model_that_ends(f"exit {code}", ok_exit_codes=codes)(R=3, S=1) == 2
    assert not list((tmp_path / "runs").iterdir())


@pytest.mark.parametrize(
    ("ending", "options", "message"),
    [
        ("exit 7", {}, r"(?s)exit code 7.*pass ok_exit_codes=\(0, 7\)"),
        ("exit 7", {"ok_exit_codes": 3}, r"(?s)exit code 7.*pass ok_exit_codes=\(0, 3, 7\)"),
        ("rm out; exit 7", {"ok_exit_codes": 7}, "exit code 7, but read raised"),
        ("kill -9 $$", {"ok_exit_codes": range(256)}, "(?s)signal 9(?!.*ok_exit_codes=)"),
    ],
)
def test_any_other_ending_is_a_failed_run(ending, options, message):
    with pytest.raises(LimitStateError, match=message):
        LimitState(model_that_ends(ending, **options))(X)


@pytest.mark.slow
def test_a_timeout_is_a_failed_run_whatever_the_exit_codes():
    model = model_that_ends(
        "trap 'exit 7' TERM; sleep 600 & wait", read=lambda folder: 1, ok_exit_codes=range(256)
    )
    with pytest.raises(LimitStateError, match="timeout=1 s"):
        LimitState(model, timeout=1)(X[:1])


@pytest.mark.parametrize(
    ("first", "same", "other"), [((0,), 0, (0, 201)), ((0, 3, 201), [201, 3, 3], (0,)), (3, 3, 4)]
)
def test_other_exit_codes_make_another_model(first, same, other):
    def n_calls(codes):
        g = LimitState(model_of(ok_exit_codes=codes), store="store")
        g(X)
        return g.n_calls

    assert [n_calls(first), n_calls(same)] == [3, 0]
    with pytest.raises(LimitStateError, match=r"has changed.*ok_exit_codes"):
        n_calls(other)


def test_the_default_exit_code_adds_nothing_to_the_fingerprint_that_stores_already_hold():
    parts = {"file deck", "program", "command", "number_format", "read", "prepare"}
    assert model_of()._fingerprint_parts().keys() == parts


def test_a_pickle_keeps_its_exit_codes_and_one_without_any_gets_the_default():
    model = model_that_ends("exit {{code}}", ok_exit_codes=7)
    assert pickle.loads(pickle.dumps(model))(R=3, S=1, code=7) == 2
    # Version 0.3.0 had all the other attributes.
    del model._ok_exit_codes
    old = pickle.loads(pickle.dumps(model))
    assert old(R=3, S=1, code=0) == 2
    with pytest.raises(RuntimeError, match="exit code 7"):
        old(R=3, S=1, code=7)


@pytest.mark.parametrize(("keep", "n_kept"), [("all", 3), ("failed", 1), ("none", 0)])
def test_keep(tmp_path, keep, n_kept):
    model = model_of(command=["sh", "-c", "grep -v ^11 deck > out"], keep=keep)
    with pytest.warns(UserWarning, match="1 run"):
        assert_array_equal(LimitState(model, on_error="skip")(X), [20, np.nan, 15])
    assert len(list((tmp_path / "runs").iterdir())) == n_kept


@pytest.mark.slow
def test_parallel_runs_with_a_timeout(tmp_path):
    command = ["sh", "-c", "echo started; grep -v ^11 deck > out || sleep 600"]
    model = model_of(command=command, read=lambda folder: np.subtract(*np.loadtxt(folder / "out")))
    with pytest.warns(UserWarning, match=f"timeout=3 s.*\n.*{tmp_path}/runs/run-.*\n    started"):
        y = LimitState(model, on_error="skip", timeout=3, n_jobs=2, store="store")(X)
    assert_array_equal(y, [20, np.nan, 15])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"text": "{{R}} {{s}}"}, r"deck.template' has \{\{s\}\}.*\['R', 'S'\]"),
        ({"text": "{{R}} {{T}}", "prepare": lambda S: {"t": S}}, r"\{\{T\}\}.*'t'"),
        ({"text": "{{R:8.3q}} {{S}}"}, "cannot show"),
        ({"command": ["no-such-solver"]}, "'no-such-solver'.*install it"),
        ({"command": "ccx beam"}, "command=.*list"),
        ({"templates": {"deck": "absent"}}, "absent' is not there"),
        ({"templates": {"../deck": "deck.template"}}, "no file within"),
        ({"templates": ["deck.template"]}, "templates=.*dict"),
        ({"text": "{{R}}".encode("utf-16")}, "UTF-16"),
        ({"files": ["absent"]}, "absent', which is not there"),
        ({"files": "mesh"}, "files=.*list"),
        ({"files": ["."]}, "runs' own folders"),
        ({"read": lambda folder, T: T}, r"read takes the arguments \['T'\]"),
        ({"prepare": lambda R: R}, "prepare returned"),
        ({"keep": "some"}, "keep="),
        ({"number_format": "%.3f"}, "number_format="),
        ({"ok_exit_codes": "201"}, r"ok_exit_codes='201'.*as in \(0, 201\)"),
        ({"ok_exit_codes": None}, "ok_exit_codes=None.*an integer"),
        ({"ok_exit_codes": True}, "ok_exit_codes=True.*an integer"),
        ({"ok_exit_codes": [0, 1.5]}, r"ok_exit_codes=\[0, 1.5\].*an integer"),
        ({"ok_exit_codes": (0, -9)}, r"ok_exit_codes=\(0, -9\).*at least 0.*signal"),
    ],
)
def test_a_wrong_setup_is_an_error_before_any_run_and_no_failed_run(tmp_path, options, message):
    options = {"command": ["touch", tmp_path / "ran"]} | options
    with pytest.raises((TypeError, ValueError), match=message):
        LimitState(model_of(**options), on_error="fail", store="store")(X)
    assert not (tmp_path / "ran").exists() and not list(tmp_path.glob("runs/*"))
    assert not len(LimitState(sum, store="store").failed_X)


def test_a_script_that_was_not_copied_is_pointed_out(tmp_path):
    (tmp_path / "solve.sh").write_text("cp deck out")
    with pytest.raises(LimitStateError, match=r"If it needs 'solve.sh', list that in files"):
        LimitState(model_of(command=["sh", "solve.sh"]))(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"text": "{{R}} 5"}, "'S' has no effect"),
        ({"text": "{{R}} {{S:4.3f}}"}, "needs . characters"),
    ],
)
def test_a_setup_that_spoils_the_points_warns(options, message):
    with pytest.warns(UserWarning, match=message):
        LimitState(model_of(**options))(X + 0.37)


def test_a_template_that_is_edited_under_a_model_is_not_mixed_in(tmp_path):
    model = model_of()
    (tmp_path / "deck.template").write_text("{{S}}  {{R}}")
    with pytest.warns(UserWarning, match="has changed since this ExternalModel read it"):
        assert LimitState(model)(X).tolist() == [20, -3, 15]


@pytest.mark.parametrize("part", ["template", "command", "file", "script", "read", "prepare"])
def test_the_fingerprint_has_every_part(tmp_path, part):
    def fit(edited):
        (tmp_path / "factor").write_text(f"1 {1 + (edited == 'file')}\n")
        (tmp_path / "solve").write_text(
            f"cat deck factor > out; echo $1 {1 + (edited == 'script')} >> out"
        )
        scale, extra = 1 + (edited == "read"), 1 + (edited == "prepare")
        model = model_of(
            "{{R}} {{S}}\n{{k}} " + f"{1 + (edited == 'template')}\n",
            ["sh", tmp_path / "solve", str(1 + (edited == "command"))],
            lambda folder: scale * np.loadtxt(folder / "out").sum(),
            files=["factor"],
            prepare=lambda: {"k": extra},
        )
        g = LimitState(model, store="store")
        return g(X), g.n_calls

    assert [fit(None)[1], fit(None)[1]] == [3, 0]
    with pytest.raises(LimitStateError, match="has changed"):
        fit(part)


def test_a_moved_project_costs_no_run(tmp_path, monkeypatch):
    def n_calls(folder):
        monkeypatch.chdir(tmp_path / folder)
        g = LimitState(model_of(command=["sh", tmp_path / folder / "solve"]), store="store")
        g(X)
        return g.n_calls

    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "solve").write_text("cp deck out")
    assert n_calls("a") == 3
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert n_calls("b") == 0
