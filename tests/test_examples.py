"""The manual's decks, with their real solvers."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import holds, program

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator

EXAMPLES = Path(__file__).parents[1] / "docs/examples"

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* gave no value")]
# From quadrature over the capacity, as in benchmarks/real_models.py.
COLUMN_PROBABILITY = 1.42e-4


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Give the variables of an example, from a copy. As "__main__", it also runs its study."""

    def load(name, run_name=None):
        return runpy.run_path(str(tmp_path / f"{name}.py"), run_name=run_name)

    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return load


@pytest.fixture
def study_of(example, tmp_path):
    def run(name):
        study = example(name, run_name="__main__")["study"]
        assert f"{study.failure_probability_:.2e}" in (tmp_path / f"{name}.html").read_text("utf-8")
        return study

    return run


def test_the_cantilever_in_calculix(study_of):
    program("ccx")
    study = study_of("cantilever")
    assert study.converged_ and study.failure_probability_ == pytest.approx(7.67e-5, rel=0.05)
    assert study_of("cantilever").n_calls_ == 0


@pytest.mark.exhaustive
def test_the_tested_cantilever_in_calculix(study_of, monkeypatch, tmp_path):
    program("ccx")
    monkeypatch.syspath_prepend(tmp_path)
    study = study_of("tested_cantilever")
    # Beam theory gives the deflection, to within the 1% that shear adds.
    _, E, b, h, _ = study.posterior_.sample(2000, 0).T
    assert np.mean(4 * 15e3 * 1000**3 / (E * b * h**3)) == pytest.approx(5.5, rel=0.02)
    assert study.converged_ and study.failure_probability_ < 7.67e-5 / 2


def test_the_column_in_calculix_has_a_margin_in_every_run(study_of):
    program("ccx")
    study = study_of("column")
    assert study.converged_ and study.failure_probability_ == pytest.approx(
        COLUMN_PROBABILITY, rel=0.05
    )
    assert not len(study.failed_X_) and study.y_train_.min() < 0


@pytest.mark.filterwarnings("ignore:.*(no value|failed)")
@pytest.mark.exhaustive
def test_the_column_converges_on_its_collapses_alone(example):
    program("ccx")
    column = example("column")
    study = SequentialReliabilityEstimator(distribution=column["inputs"], random_state=0)
    study.fit(limit_state=LimitState(column["sway_model"], on_error="fail"))
    assert study.converged_ and study.n_calls_ <= 90 and holds(study, COLUMN_PROBABILITY)


def test_the_column_has_no_sway_beyond_its_last_load_factor(example):
    program("ccx")
    column = example("column")
    capacity = 1000 * (1 + column["model"](fy=330.0, e0=6.0, P=1000.0))
    points = pd.DataFrame({"fy": 330.0, "e0": 6.0, "P": [0.995 * capacity, 1.005 * capacity]})
    standing, collapsed = LimitState(column["sway_model"], on_error="skip")(points)
    assert 0.8 < standing < 1 and np.isnan(collapsed)


@pytest.mark.parametrize("name", ["cantilever", "column"])
def test_another_error_of_calculix_is_not_read_as_collapse(example, tmp_path, name):
    program("ccx")
    template = tmp_path / f"{name}.inp.template"
    template.write_text(template.read_text().replace("INC=100", "INC=2"))
    script = example(name)
    point = pd.DataFrame(script["inputs"].sample(1, 0), columns=script["inputs"].names)
    with pytest.raises(LimitStateError, match=r"exit code 201.*another reason than collapse"):
        LimitState(script["model"])(point)


def test_the_memory_cell_in_ngspice(study_of):
    program("ngspice")
    study = study_of("sram")
    assert study.converged_ and holds(study, 1.06e-4)
    # The cell is symmetric.
    assert study.mode_shares_ == pytest.approx([0.5, 0.5], abs=0.05)
