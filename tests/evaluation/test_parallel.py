import os
import subprocess
import sys
import time
from collections import namedtuple
from contextlib import suppress

import joblib
import numpy as np
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator

X = np.arange(8.0)[:, None]


def study_of(limit_state):
    study = SequentialReliabilityEstimator(
        distribution=[stats.norm()] * 2, batch_size=4, random_state=0
    )
    return study.fit(limit_state=limit_state)


@pytest.mark.slow
def test_runs_overlap_and_keep_their_order(tmp_path):
    def model(x):
        # Neither of the first two can end until the other has begun.
        (tmp_path / str(int(x[0]))).touch()
        while not ((tmp_path / "0").exists() and (tmp_path / "1").exists()):
            time.sleep(0.01)
        return x[0], os.getpid()

    y = LimitState(model, vectorized=False, n_jobs=2)(X)
    assert_array_equal(y[:, 0], X[:, 0])
    assert len({*y[:, 1], os.getpid()}) == 3


@pytest.mark.parametrize("vectorized", [True, False])
def test_n_jobs_does_not_change_a_study(vectorized):
    serial, parallel = (
        study_of(LimitState(lambda u: 3 - u[..., 0], vectorized=vectorized, n_jobs=n_jobs))
        for n_jobs in (1, 2)
    )
    assert_array_equal(parallel.X_train_, serial.X_train_)
    assert parallel.confidence_interval_ == serial.confidence_interval_


def test_an_error_waits_for_the_runs_under_way(tmp_path):
    def model(x):
        (tmp_path / str(int(x[0]))).touch()
        time.sleep(0.3 * x[0])
        return 1 / int(x[0])

    with pytest.raises(LimitStateError, match="ZeroDivisionError") as caught:
        LimitState(model, vectorized=False, n_jobs=2)(X)
    started = {int(path.name) for path in tmp_path.iterdir()}
    assert set(caught.value.X[:, 0]) == started - {0} and 1 < len(started) < len(X)


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_alone():
    g = LimitState(
        lambda x: os._exit(1) if x[0] == 2 else x[0], vectorized=False, n_jobs=2, on_error="skip"
    )
    with pytest.warns(UserWarning, match="1 run.*ended its own process"):
        assert_array_equal(g(X[:5]), [0, 1, np.nan, 3, 4])


@pytest.mark.slow
def test_a_kill_ends_the_workers_and_their_runs(tmp_path):
    script = (
        "import os, time, skpce\n"
        "def model(x): open(f'{os.getpid()} {os.getppid()}', 'w').close(); time.sleep(600)\n"
        "skpce.LimitState(model, vectorized=False, n_jobs=2, timeout=600)([[0], [1]])"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as study:
        while len(list(tmp_path.iterdir())) < 2 and study.poll() is None:
            time.sleep(0.1)
        left = [psutil.Process(int(pid)) for one in tmp_path.iterdir() for pid in one.name.split()]
        study.kill()

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 60
    while any(map(is_alive, left)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(left) == 4 and not any(map(is_alive, left))


def test_the_multiprocessing_backend_works():
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        y = LimitState(lambda x: (x[0], os.getpid()), vectorized=False)(X)
    assert_array_equal(y[:, 0], X[:, 0])
    assert os.getpid() not in y[:, 1]


def test_workers_that_are_used_again_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def model(x):
        return float(os.environ.get("FACTOR", 1)), len(os.listdir())

    monkeypatch.setenv("FACTOR", "2")
    assert LimitState(model, vectorized=False, n_jobs=2)(X)[:, 0].tolist() == [2] * len(X)
    monkeypatch.delenv("FACTOR")
    monkeypatch.chdir(tmp_path)
    assert LimitState(model, vectorized=False, n_jobs=2)(X).tolist() == [[1, 0]] * len(X)


def test_a_timeout_changes_neither_the_environment_nor_the_result(monkeypatch):
    Margins = namedtuple("Margins", ["is_same", "x"])

    def model(x):
        found = subprocess.check_output(["env"], text=True).splitlines()
        mine = sorted(line for line in found if line.startswith(("PYTHONPATH=", "MESH=")))
        is_same = mine == [f"MESH={x[0]:g}", *(f"PYTHONPATH={one}" for one in paths)]
        return Margins(float(is_same), x[0]) if x[0] < 3 else (item for item in x)

    paths = [os.environ["PYTHONPATH"]] if "PYTHONPATH" in os.environ else []
    g = LimitState(model, vectorized=False, timeout=60, on_error="fail", model_version="1")
    for mesh in (1, 2):
        monkeypatch.setenv("MESH", str(mesh))
        assert g([[mesh]]).tolist() == [[1, mesh]]
    with pytest.raises(ValueError, match="could not be sent back"):
        g([[3]])
    assert not len(g.failed_X)


@pytest.mark.slow
def test_workers_that_are_used_again_do_not_run_the_old_code_of_a_module(tmp_path, request):
    # Later tests need workers that have not seen this module.
    request.addfinalizer(lambda: get_reusable_executor().shutdown())

    def model(x, folder=str(tmp_path)):
        sys.path.append(folder)
        import edited_section

        return edited_section.CAPACITY

    for capacity in (25, 9):
        (tmp_path / "edited_section.py").write_text(f"CAPACITY = {capacity}")
        assert LimitState(model, vectorized=False, n_jobs=2)(X).tolist() == [capacity] * len(X)
