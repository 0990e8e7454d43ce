"""Runs on a real Dask cluster, of two processes with four threads each."""

import os
import time

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import LimitState, SequentialReliabilityEstimator

# Dask leaves sockets and event loops to the garbage collector.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]
X = np.arange(8.0)[:, None]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["local_directory"] = tmp_path_factory.mktemp("dask")
    with (
        LocalCluster(n_workers=2, threads_per_worker=4, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def on_the_cluster(client):
    try:
        client.wait_for_workers(2, timeout=30)
    except TimeoutError:
        # Dask does not always replace a worker that an earlier test has killed.
        client.cluster.scale(len(client.cluster.workers) + 1)
        client.wait_for_workers(2, timeout=120)
    with joblib.parallel_config("dask"):
        yield


def study_of(limit_state):
    study = SequentialReliabilityEstimator(
        distribution=[stats.norm()] * 2, batch_size=4, random_state=0
    )
    return study.fit(limit_state=limit_state)


def test_a_study_survives_the_death_of_a_worker(tmp_path):
    def model(u):
        (tmp_path / f"pid-{os.getpid()}").touch()
        if u[0] > 2.9 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return 3 - u[0]

    study = study_of(LimitState(model, vectorized=False, n_jobs=2, store=tmp_path / "runs.sqlite"))
    assert (tmp_path / "died").exists() and not (tmp_path / f"pid-{os.getpid()}").exists()
    assert study.converged_ and not len(study.failed_X_)
    with joblib.parallel_config("sequential"):
        assert study.confidence_interval_ == study_of(lambda U: 3 - U[:, 0]).confidence_interval_
    assert study.failure_probability_ == pytest.approx(stats.norm.sf(3), rel=0.03)


def test_a_run_that_kills_its_worker_every_time_is_a_failed_run():
    g = LimitState(
        lambda x: os._exit(1) if x[0] == 2 else x[0], vectorized=False, n_jobs=2, on_error="skip"
    )
    with pytest.warns(UserWarning, match="1 run.*ended its own process"):
        assert_array_equal(g(X[:5]), [0, 1, np.nan, 3, 4])


def test_one_death_under_a_vectorised_model_is_run_again(tmp_path):
    def model(X):
        if X[0, 0] == 0 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return X.sum(axis=1)

    many = np.arange(30_000.0).reshape(-1, 3)
    assert_array_equal(LimitState(model, n_jobs=2)(many), many.sum(axis=1))
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_no_more_than_n_jobs_run_at_once(tmp_path, n_jobs):
    def model(x):
        (token := tmp_path / str(x[0])).touch()
        # The first waits for company, so that too few at once would show as well.
        while not x[0] and len(list(tmp_path.iterdir())) < n_jobs:
            time.sleep(0.01)
        time.sleep(0.2)
        n_running = len(list(tmp_path.iterdir()))
        token.unlink()
        return n_running, os.getpid()

    counts, pids = LimitState(model, vectorized=False, n_jobs=n_jobs)(X).T
    assert counts.max() == n_jobs and os.getpid() not in pids


def test_an_external_model_with_a_timeout(tmp_path):
    from skpce import ExternalModel

    model = ExternalModel(["sleep", "{{x0}}"], templates={}, read=lambda _, x0: x0, folder=tmp_path)
    with pytest.warns(UserWarning, match=f"timeout=2 s.*\n.*files are in {tmp_path}"):
        y = LimitState(model, n_jobs=2, timeout=2, on_error="skip")([[0.01], [600]])
    assert_array_equal(y, [0.01, np.nan])
