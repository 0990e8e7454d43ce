"""The manual's two decks, with their real solvers."""

import runpy
import shutil
from pathlib import Path

import pytest
from support import holds, program

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* gave no value")]


@pytest.fixture
def study_of(tmp_path, monkeypatch):
    def run(name):
        for path in (Path(__file__).parents[1] / "docs/examples").glob(f"{name}.*"):
            shutil.copy(path, tmp_path)
        study = runpy.run_path(str(tmp_path / f"{name}.py"), run_name="__main__")["study"]
        assert f"{study.failure_probability_:.2e}" in (tmp_path / f"{name}.html").read_text("utf-8")
        return study

    monkeypatch.chdir(tmp_path)
    return run


def test_the_cantilever_in_calculix(study_of):
    program("ccx")
    study = study_of("cantilever")
    assert study.converged_ and study.failure_probability_ == pytest.approx(7.67e-5, rel=0.05)
    assert study_of("cantilever").n_calls_ == 0


def test_the_memory_cell_in_ngspice(study_of):
    program("ngspice")
    study = study_of("sram")
    assert study.converged_ and holds(study, 1.06e-4)
    # The cell is symmetric.
    assert study.mode_shares_ == pytest.approx([0.5, 0.5], abs=0.05)
