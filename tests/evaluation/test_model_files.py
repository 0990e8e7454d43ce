"""The files that a model reads and the programs that it starts are part of it."""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from evaluation.counting import X, n_calls
from support import program

from skpce import ExternalModel, LimitState, LimitStateError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX programs.")


@pytest.fixture(autouse=True)
def capacity_file(project):
    Path("capacity.txt").write_text("25")


def write_program(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def name():
    """Return the file's name in a way that no look at the code can find."""
    return "".join(reversed("txt.yticapac"))


def in_a_thread():
    with ThreadPoolExecutor() as pool:
        return float(pool.submit(Path(name()).read_text).result())


def by_compiled_code():
    import polars

    return polars.read_csv("capacity.txt", has_header=False).item()


def by_a_deck_for_a_program():
    Path("job.inp").write_text(f"*INCLUDE, INPUT={Path(name()).absolute()}\n")
    return float(subprocess.check_output("cat $(cut -d= -f2 job.inp)", shell=True))


READERS = {
    "pathlib": lambda: float(Path(name()).read_text()),
    "numpy": lambda: np.loadtxt(name()),
    "pandas": lambda: pd.read_csv(name(), header=None).iloc[0, 0],
    "a thread": in_a_thread,
    "compiled code": by_compiled_code,
    "a program": lambda: float(subprocess.check_output(["cat", name()])),
    "a deck": by_a_deck_for_a_program,
}


@pytest.mark.parametrize("reader", READERS)
def test_a_changed_file_is_named_before_any_run(project, reader):
    read = READERS[reader]
    g = LimitState(lambda S: read() - S, vectorized=False, store="runs.sqlite")
    assert g(X).tolist() == [15, 11, 20]
    Path("capacity.txt").write_text("25")
    assert n_calls(g.func) == 0
    Path("capacity.txt").write_text("15")
    with pytest.raises(LimitStateError, match=f"the file '{project}/capacity.txt'.*new store"):
        n_calls(g.func)
    with pytest.raises(LimitStateError, match=r"capacity\.txt"):
        g(X)
    assert g.n_calls == 3


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"n_jobs": 2, "timeout": 60}, marks=pytest.mark.slow)], ids=str
)
def test_runs_in_memory_know_their_files_wherever_they_were_made(options):
    hidden = name()[::-1]
    g = LimitState(lambda S: np.loadtxt(hidden[::-1]) - S, **options)
    g(X)
    Path("capacity.txt").write_text("15")
    with pytest.raises(LimitStateError, match=r"capacity\.txt.*new LimitState"):
        g(X)


def test_a_file_that_was_only_reformatted_can_be_declared_the_same():
    def model(S):
        return np.loadtxt(name()) - S

    n_calls(model)
    Path("capacity.txt").write_text("25.0")
    assert [n_calls(model, on_change="check"), n_calls(model)] == [1, 0]
    Path("capacity.txt").write_text("15.0")
    with pytest.raises(LimitStateError, match="now gives"):
        n_calls(model, on_change="check")


def test_a_file_that_is_edited_during_an_analysis_spoils_no_stored_run():
    def model(S):
        capacity = np.loadtxt(name())
        if S == 14:
            # Another program makes the edit, as the user's editor would.
            os.system("test -e edited || (touch edited; printf 15 | tee capa*)")
        return capacity - S

    with pytest.raises(LimitStateError, match=r"while its runs were being made.*capacity\.txt"):
        n_calls(model)
    Path("capacity.txt").write_text("25")
    assert n_calls(model) == 2


@pytest.mark.parametrize("change", ["a new table", "an override", "a removed table"])
def test_files_that_come_and_go(change):
    def model(S):
        try:
            return float(Path("override").read_text())
        except FileNotFoundError:
            return min(float(path.read_text()) for path in Path("modes").glob("*.csv")) - S

    Path("modes").mkdir()
    Path("modes/bending.csv").write_text("25")
    Path("modes/shear.csv").write_text("20")
    assert [n_calls(model), n_calls(model)] == [3, 0]
    if change == "a removed table":
        Path("modes/shear.csv").unlink()
    else:
        Path("override" if change == "an override" else "modes/buckling.csv").write_text("9")
    with pytest.raises(LimitStateError, match=r"override|modes"):
        n_calls(model)


def writes_and_reads(S):
    Path("scratch.txt").write_text(str(S))
    return float(Path("scratch.txt").read_text())


def has_a_solver_write(S):
    subprocess.run(f"echo {S} > scratch.txt", shell=True, check=True)
    return float(Path("scratch.txt").read_text())


def counts_in_a_file(S):
    Path("scratch.txt").write_text(str(float(Path("scratch.txt").read_text()) + 1))
    return S


def logs(S):
    with open("scratch.txt", "a") as log:
        print(S, file=log)
    return S


def keeps_a_cache(S):
    if S == 10:
        Path("scratch.txt").write_text("1")
    return S * float(Path("scratch.txt").read_text())


def uses_temporary_files(S):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(f"echo {S} > out", shell=True, cwd=folder, check=True)
        return float(Path(folder, "out").read_text())


@pytest.mark.parametrize(
    "model",
    [
        *(writes_and_reads, has_a_solver_write, counts_in_a_file),
        *(logs, keeps_a_cache, uses_temporary_files),
    ],
)
def test_a_file_that_runs_write_themselves_is_no_part_of_the_model(model):
    Path("scratch.txt").write_text("0")
    assert n_calls(model) == 3
    Path("scratch.txt").write_text("7")
    assert [n_calls(model), n_calls(model, X + 1)] == [0, 3]
    Path("scratch.txt").unlink()
    assert n_calls(model) == 0


def test_a_new_scratch_folder_for_each_start_is_no_change(tmp_path):
    def model_in(folder):
        folder.mkdir()
        return lambda S: (folder / "in").write_text(str(S)) * float((folder / "in").read_text())

    assert [n_calls(model_in(tmp_path / name)) for name in "ab"] == [3, 0]


def test_a_log_may_have_another_name_at_each_start(project):
    def model_with(log):
        return lambda S: log.write_text(str(S))

    assert [n_calls(model_with(project / name)) for name in ("monday", "tuesday")] == [3, 0]


def test_another_input_file_is_a_change(project):
    def model_with(path):
        return lambda S: np.loadtxt(path) - S

    Path("other.txt").write_text("15")
    n_calls(model_with(project / "capacity.txt"))
    with pytest.raises(LimitStateError, match="What differs: 'path'"):
        n_calls(model_with(project / "other.txt"))


def test_a_result_that_a_trial_left_in_the_project_is_no_part_of_the_model():
    Path("deck.template").write_text("{{S}}")
    model = ExternalModel(
        ["cp", "deck", "out.txt"],
        templates={"deck": "deck.template"},
        read=lambda folder: np.loadtxt(folder / "out.txt"),
    )
    Path("out.txt").write_text("1")
    assert n_calls(model) == 3
    Path("out.txt").write_text("2")
    assert n_calls(model) == 0


def test_a_module_that_a_run_finds_for_itself(project, monkeypatch):
    def model(S):
        sys.path.insert(0, "fine")
        import mesh_settings

        return mesh_settings.R - S

    Path("fine").mkdir()
    Path("fine/mesh_settings.py").write_text("R = 25")
    Path("mesh_settings.py").write_text("R = 99")
    monkeypatch.syspath_prepend(project)
    g = LimitState(model)
    assert g(X).tolist() == [15, 11, 20]
    del sys.modules["mesh_settings"]
    Path("fine/mesh_settings.py").write_text("R = 15")
    with pytest.raises(LimitStateError, match=r"fine/mesh_settings\.py"):
        g(X)


SCRIPT = """
import warnings
from pathlib import Path
DATA = Path(__file__).parent / "capacity.txt"

def model(S):
    # This reads the script, to quote the line.
    warnings.formatwarning("", UserWarning, __file__, 1)
    return float(DATA.read_text()) - S
"""


def test_a_project_may_move_but_its_copy_answers_for_its_own_files(project, tmp_path, monkeypatch):
    def n_calls_in(folder):
        monkeypatch.chdir(folder)
        return n_calls(runpy.run_path(str(folder / "study.py"))["model"])

    Path("study.py").write_text(SCRIPT)
    assert n_calls_in(project) == 3
    Path("study.py").write_text(SCRIPT + "max_calls = 99")
    copy = shutil.copytree(project, tmp_path / "copy")
    (copy / "capacity.txt").write_text("15")
    with pytest.raises(LimitStateError, match=r"copy/capacity\.txt"):
        n_calls_in(copy)
    assert n_calls_in(project.rename(tmp_path / "moved")) == 0


def external(command, text="{{S}}", **options):
    Path("deck.template").write_text(text)
    return ExternalModel(
        command,
        templates={"deck": "deck.template"},
        read=lambda folder: float((folder / "skpce.log").read_text()),
        **options,
    )


@pytest.mark.parametrize("edited", ["my materials/steel", "my materials/grades/s355.tcl"])
@pytest.mark.parametrize("by_prepare", [False, True])
def test_what_a_deck_includes_to_any_depth(project, edited, by_prepare):
    Path("my materials/grades").mkdir(parents=True)
    Path("my materials/steel").write_text("source [file dirname [info script]]/grades/s355.tcl")
    Path("my materials/grades/s355.tcl").write_text("set R 25")
    path = project / "my materials/steel"
    text = f'source "{"{{path}}" if by_prepare else path}"\nputs [expr $R - {{{{S}}}}]'
    prepare = (lambda: {"path": Path("my materials", "steel").absolute()}) if by_prepare else None
    model = external([program("tclsh"), "deck"], text, prepare=prepare)
    assert [n_calls(model), n_calls(model)] == [3, 0]
    Path(edited).write_text("set R 15")
    with pytest.raises(LimitStateError, match=edited):
        n_calls(model)


@pytest.mark.parametrize("way", ["by name", "by path", "by a wrapper", "by a function"])
def test_the_solver_is_part_of_the_model(project, monkeypatch, way):
    solver = project / "bin" / "solver"
    write_program(solver, "echo 25")
    write_program(project / "wrapper", "exec solver deck")
    monkeypatch.setenv("PATH", f"{project}/newer:{project}/bin:{os.environ['PATH']}")
    model = {
        "by name": external(["solver"]),
        "by path": external([solver]),
        "by a wrapper": external(["./wrapper"], files=["wrapper"]),
        "by a function": lambda S: float(subprocess.check_output(["solver"])),
    }[way]
    assert [n_calls(model), n_calls(model)] == [3, 0]
    write_program(solver if way == "by path" else project / "newer" / "solver", "echo 15")
    with pytest.raises(LimitStateError, match=r"the program '.*solver'"):
        n_calls(model)


def test_a_store_can_be_read_without_its_solver(project):
    write_program(project / "solver", "echo 25")
    n_calls(external(["./solver"]))
    Path("solver").unlink()
    assert n_calls(external(["./solver"])) == 0


def test_a_python_solver_counts_with_its_modules_and_without_its_comments(project):
    Path("solver.py").write_text("from material import R\nprint(R)")
    Path("material.py").write_text("R = 25")
    model = external([sys.executable, "-S", project / "solver.py"])
    assert n_calls(model, X[:1]) == 1
    Path("solver.py").write_text('"""A solver."""\nfrom material import R  # MPa\nprint(R)')
    assert n_calls(model, X[:1]) == 0
    Path("material.py").write_text("R = 15")
    with pytest.raises(LimitStateError, match=r"material\.py"):
        n_calls(model, X[:1])


def test_a_copied_file_that_changes_under_the_same_model():
    model = external(["cat", "capacity.txt"], files=["capacity.txt"])
    n_calls(model)
    Path("capacity.txt").write_text("15")
    with pytest.raises(LimitStateError, match=r"capacity\.txt"):
        n_calls(model)


def test_a_solver_may_write_to_a_file_that_its_deck_and_its_command_name(project):
    out = project / "out.txt"
    out.write_text("0")
    command = ["sh", "-c", 'head -1 deck | tee "$0"', out]
    assert [n_calls(external(command, f"{{{{S}}}}\n{out}")) for _ in range(2)] == [3, 0]
