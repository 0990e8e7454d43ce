"""No solver outlives its study."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from support import exhaustive

from skpce import LimitState

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")

# The solver is a script that starts a program of its own, and notes the numbers of both.
SCRIPT = """
import contextlib, os, signal, subprocess, sys, time, joblib, skpce
signal.signal(signal.SIGINT, signal.default_int_handler)
kind, backend, n_jobs, timeout, folder = sys.argv[1:]
command = ["sh", "-c", f"sleep 600 & touch '{folder}'/$$-$!; wait"]
model = {
    "external": skpce.ExternalModel(command, templates={}, read=lambda folder, x0: x0, folder="."),
    "function": lambda x: subprocess.run(command).returncode + subprocess.run(command).returncode,
}[kind]
with contextlib.ExitStack() as stack:
    if backend.startswith("tcp:"):
        from distributed import Client
        stack.enter_context(Client(backend))
        backend = "dask"
    stack.enter_context(joblib.parallel_config(backend))
    g = skpce.LimitState(model, vectorized=False, n_jobs=int(n_jobs), timeout=int(timeout) or None)
    try:
        g([[0], [1], [2]])
    except KeyboardInterrupt:
        # As a notebook's kernel does, this process lives on.
        time.sleep(600)
"""


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def check_that_solvers_end(tmp_path, ending, kind, backend, n_jobs, timeout=0):
    (notes := tmp_path / "notes").mkdir()
    command = [sys.executable, "-c", SCRIPT, kind, backend, str(n_jobs), str(timeout), notes]
    solvers = []
    with subprocess.Popen(command, cwd=tmp_path) as study:
        try:
            assert wait_until(lambda: len(os.listdir(notes)) == n_jobs)
            solvers = [
                psutil.Process(int(n)) for name in os.listdir(notes) for n in name.split("-")
            ]
            study.send_signal(getattr(signal, ending))
            assert wait_until(lambda: not any(map(is_alive, solvers)))
            time.sleep(0.2)
            assert len(os.listdir(notes)) == n_jobs
        finally:
            study.kill()
            for solver in filter(is_alive, solvers):
                solver.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "kind", "backend", "n_jobs"),
    [
        ("SIGKILL", "function", "loky", 1),
        ("SIGTERM", "external", "loky", 2),
        ("SIGINT", "function", "threading", 2),
        exhaustive("SIGKILL", "external", "loky", 1),
        exhaustive("SIGKILL", "function", "loky", 2),
        exhaustive("SIGINT", "function", "loky", 1),
        exhaustive("SIGINT", "external", "loky", 2),
    ],
)
def test_solvers_end_with_their_study(tmp_path, ending, kind, backend, n_jobs):
    check_that_solvers_end(tmp_path, ending, kind, backend, n_jobs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("ending", "kind", "timeout"),
    [
        ("SIGINT", "external", 0),
        exhaustive("SIGKILL", "function", 0),
        exhaustive("SIGINT", "function", 600),
    ],
)
def test_solvers_end_on_a_cluster_that_lives_on(tmp_path, ending, kind, timeout):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 2, "processes": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        with LocalCluster(local_directory=tmp_path, **local, **size) as cluster:
            check_that_solvers_end(tmp_path, ending, kind, cluster.scheduler_address, 2, timeout)


def test_ctrl_c_spares_a_program_that_no_run_started():
    started = []

    def model(x):
        started.append(subprocess.Popen(["sleep", "600"]))
        raise KeyboardInterrupt

    with subprocess.Popen(["sleep", "600"]) as viewer:
        try:
            with pytest.raises(KeyboardInterrupt):
                LimitState(model)([[1]])
            assert started[0].wait(10) == -signal.SIGKILL and viewer.poll() is None
        finally:
            viewer.kill()
