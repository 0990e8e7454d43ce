"""Files that are part of a model, although no run simply opens and reads them."""

import fileinput
import functools
import glob
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from evaluation.counting import X, n_calls

from skpce import LimitState, LimitStateError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX programs.")


@pytest.fixture(autouse=True)
def deck_file(project):
    Path("deck").write_text('{"R":25, "S":0}')


def assert_refused(model, match):
    g = LimitState(model, vectorized=False, store="runs.sqlite")
    with pytest.raises(LimitStateError, match=f"What differs: .*{match}"):
        g(X)
    assert g.n_calls == 0


def edit(path="deck"):
    Path(path).write_text(Path(path).read_text().replace("25", "15"))


def rewrites(S):
    deck = json.loads(Path("deck").read_text()) | {"S": S}
    Path("deck").write_text(json.dumps(deck))
    return deck["R"] - S


def opens_once(S):
    with open("deck", "r+") as file:
        deck = json.load(file) | {"S": S}
        file.seek(0)
        json.dump(deck, file)
        file.truncate()
    return deck["R"] - S


def replaces(S):
    deck = json.loads(Path("deck").read_text()) | {"S": S}
    Path("new").write_text(json.dumps(deck))
    os.replace("new", "deck")
    return deck["R"] - S


def sets_aside(S):
    with fileinput.input("deck", inplace=True) as lines:
        print(json.dumps(json.loads(next(lines)) | {"S": S}))
    return json.loads(Path("deck").read_text())["R"] - S


@pytest.mark.parametrize("model", [rewrites, opens_once, replaces, sets_aside])
def test_a_file_that_is_updated_in_place(model):
    assert [n_calls(model), n_calls(model)] == [3, 0]
    model(-1e-9)
    assert n_calls(model) == 0
    Path("deck").write_text('{"R":25, "S":0}')
    assert [n_calls(model), n_calls(model, X + 1)] == [0, 3]
    edit()
    assert_refused(model, "deck")
    with pytest.raises(LimitStateError, match="now gives"):
        n_calls(model, on_change="check")


def test_an_updated_file_can_be_declared_the_same_and_can_move(project, monkeypatch):
    n_calls(rewrites)
    Path("deck").write_text('{"R": 25, "S": 0, "title": "beam"}')
    assert [n_calls(rewrites, on_change="check"), n_calls(rewrites)] == [1, 0]
    monkeypatch.chdir(shutil.copytree(project, project.with_name("copy")))
    assert [n_calls(rewrites, X + 1), n_calls(rewrites)] == [3, 0]
    edit()
    assert_refused(rewrites, "copy/deck")


def test_a_workbook_that_is_updated_in_place():
    openpyxl = pytest.importorskip("openpyxl")

    def put(cell, value):
        book = openpyxl.load_workbook("beam.xlsx")
        book.active[cell] = value
        book.save("beam.xlsx")
        return book.active["B1"].value

    def model(S):
        return put("A1", S) - S

    openpyxl.Workbook().save("beam.xlsx")
    put("B1", 25)
    assert n_calls(model) == 3
    model(7.5)
    assert n_calls(model) == 0
    put("B1", 15)
    assert_refused(model, "beam.xlsx")


@pytest.mark.filterwarnings("ignore:.*no fingerprint that can be compared", "ignore:.*fork")
@pytest.mark.parametrize("is_edited", [False, True])
@pytest.mark.parametrize(("n_done", "n_checks"), [(1, 1), (3, 0)])
def test_a_kill_after_the_update_is_no_edit(n_done, n_checks, is_edited):
    def model(S):
        margin = rewrites(S)
        if S == 99:
            os._exit(0)
        return margin

    n_calls(model, X[:n_done])
    if not (child := os.fork()):
        try:
            n_calls(model, X * 0 + 99)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    if is_edited:
        edit()
        with pytest.raises(LimitStateError, match="has changed"):
            n_calls(model)
    else:
        assert [n_calls(model, X[:n_done]), n_calls(model, X[:n_done])] == [n_checks, 0]


def test_an_updated_file_that_is_edited_while_its_solver_runs():
    def model(S):
        margin = rewrites(S)
        # Another program makes the edit, as the user's editor would.
        os.system(f"test {S} != 99.0 || (sed s/25/15/ deck > new; mv new deck)")
        return margin

    with pytest.raises(LimitStateError, match=r"while its runs were being made.*deck"):
        n_calls(model, pd.DataFrame({"S": [10.0, 14, 5, 99]}))
    assert_refused(model, "deck")
    Path("deck").write_text(Path("deck").read_text().replace("15", "25"))
    assert n_calls(model) == 0


def test_a_log_that_is_read_and_appended_to():
    def model(S):
        number = len(Path("log").read_text().split())
        with open("log", "a") as log:
            print(number, file=log)
        return S

    Path("log").write_text("start\n")
    assert n_calls(model) == 3
    Path("log").write_text("")
    assert n_calls(model) == 0


def with_loader(decorator, *, is_warm=True):
    load = decorator(lambda name: json.loads(Path(name[::-1]).read_text()))
    if is_warm:
        load("kced")
    return lambda S: load("kced")["R"] - S


@pytest.mark.parametrize("decorator", [functools.cache, functools.lru_cache])
@pytest.mark.parametrize("was_warm", [False, True])
def test_a_loader_whose_result_is_cached(decorator, was_warm):
    model = with_loader(decorator, is_warm=was_warm)
    assert [n_calls(model), n_calls(model), n_calls(with_loader(decorator))] == [3, 0, 0]
    edit()
    assert_refused(with_loader(decorator), "cached result" if was_warm else "deck")


def test_a_cache_that_is_empty_at_the_next_start():
    n_calls(with_loader(functools.cache))
    edit()
    with pytest.raises(LimitStateError, match="now gives"):
        n_calls(with_loader(functools.cache, is_warm=False))


def test_a_cache_of_runs_is_no_change():
    def make():
        solve = functools.lru_cache(2)(lambda S: 25 - S)
        return lambda S: solve(S)

    model = make()
    assert [n_calls(model), n_calls(model, X + 1), n_calls(make())] == [3, 3, 0]
    model(77.0)
    assert n_calls(model) == 0


def in_a_shell(line):
    return lambda S: float(subprocess.check_output(line, shell=True).split()[0]) - S


@pytest.mark.parametrize("change", ["edit", "add", "remove"])
@pytest.mark.parametrize(
    "line", ["cat d*/?.txt", "cd data && cat *", 'echo "$(cat "data"/[ab].txt)"', "sh run.sh"]
)
def test_a_wildcard_in_a_shell_line(line, change):
    Path("data").mkdir()
    Path("data/a.txt").write_text("25")
    Path("run.sh").write_text("for f in data/*.txt; do cat $f; done")
    assert [n_calls(in_a_shell(line)), n_calls(in_a_shell(line))] == [3, 0]
    if change == "remove":
        Path("data/a.txt").unlink()
    else:
        Path("data/a.txt" if change == "edit" else "data/b.txt").write_text("15")
    assert_refused(in_a_shell(line), r"/d(ata|\*)/")


@pytest.mark.parametrize(
    "line",
    [
        *("echo $((5 * 5))", r"expr 5 \* 5", "echo 5 | awk '{print $1 * 5}'"),
        *(
            "echo 25 | sed 's/F=.*/*/'",
            "rm -f *.out; echo 25",
            "echo 25 > a.out; cat *.out",
            "echo 25 > $$.out; cat *.out",
        ),
    ],
)
def test_stars_that_match_no_input(line):
    assert n_calls(in_a_shell(line)) == 3
    edit()
    Path("other.out").write_text("1")
    assert n_calls(in_a_shell(line)) == 0


LOOKUPS = {
    "Path.exists": lambda path: Path(path).exists(),
    "isfile": lambda path: os.path.isfile(path),
    "access": lambda path: os.access(path, os.R_OK),
    "glob": lambda path: bool(glob.glob(path + "*")),
    "Path.glob": lambda path: any(Path().glob(path + "*")),
}


@pytest.mark.parametrize("lookup", LOOKUPS)
@pytest.mark.parametrize("path", ["override", "local/override"])
def test_an_optional_file_that_comes_or_goes(lookup, path):
    exists, stat = LOOKUPS[lookup], os.stat

    def model(S):
        return (15 if exists(path) else 25) - S

    assert [n_calls(model), n_calls(model)] == [3, 0]
    assert os.stat is stat
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).touch()
    assert_refused(model, "override")
    Path("runs.sqlite").unlink()
    assert [n_calls(model), n_calls(model)] == [3, 0]
    Path(path).unlink()
    assert_refused(model, "override")


def test_a_result_that_the_model_looks_for_is_no_input():
    def model(S):
        for path in ("result", "work/result"):
            if os.path.exists(path):
                os.remove(path)
        os.makedirs("work", exist_ok=True)
        subprocess.run(f"echo {S} | tee result > work/result", shell=True, check=True)
        shutil.copy2("result", "work/copy", follow_symlinks=False)
        value = np.loadtxt("result")
        os.remove("result")
        shutil.rmtree("work")
        return value

    assert n_calls(model) == 3
    Path("work").mkdir()
    Path("result").touch()
    Path("work/result").touch()
    assert [n_calls(model), n_calls(model, X + 1), n_calls(model)] == [0, 3, 0]
