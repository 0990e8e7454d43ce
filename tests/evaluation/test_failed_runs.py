import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import skpce
from skpce import LimitState, LimitStateError

X = np.arange(6.0)[:, None]
PLANE = [stats.norm()] * 2


def brittle(X):
    if (X == 1).any():
        raise ArithmeticError("diverged")
    return np.where(X[..., 0] == 4, np.nan, X[..., 0])


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(("on_error", "value"), [("skip", np.nan), ("fail", -np.inf)])
def test_failed_points_are_counted_and_never_run_again(spy, vectorized, on_error, value):
    model = spy(brittle)
    g = LimitState(model, vectorized=vectorized, on_error=on_error)
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"2 run\(s\) gave no value.*diverged"):
            assert_array_equal(g(X), [0, value, 2, 3, value, 5])
    assert g.n_calls == model.n_rows == 6
    assert (g.failed_X.tolist(), g.y.tolist()) == ([[1], [4]], [0, 2, 3, 5])


def test_a_large_batch_is_halved_down_to_the_point_that_raises():
    g, many = LimitState(brittle, on_error="skip"), np.arange(5000.0)[:, None]
    with pytest.warns(UserWarning, match="2 run"):
        assert np.flatnonzero(np.isnan(g(many))).tolist() == [1, 4]


def test_a_model_that_never_works_is_an_error():
    with pytest.raises(LimitStateError, match=r"None of the first.*ZeroDivisionError"):
        skpce.SparseGridDesign().run(LimitState(lambda X: 1 / 0, on_error="skip"), PLANE)


def test_a_design_leaves_failed_runs_out():
    g = LimitState(lambda U: np.where(U[:, 0] > 0, np.nan, U[:, 1]), on_error="fail")
    with pytest.warns(UserWarning, match="4 run.*left out"):
        X, y = skpce.SparseGridDesign().run(g, PLANE)
    assert len(X) == 9 and (y == X[:, 1]).all()


@pytest.mark.slow
def test_sampling_never_takes_a_failed_run_as_safe():
    def g(U):
        return np.where(U[:, 1] > 1.5, np.nan, 1 - U[:, 0])

    either = 1 - stats.norm.cdf(1) * stats.norm.cdf(1.5)
    with pytest.warns(UserWarning, match="counted as failures"):
        counted = skpce.monte_carlo(LimitState(g, on_error="fail"), PLANE, random_state=0)
    with pytest.warns(UserWarning):
        skipped = skpce.monte_carlo(LimitState(g, on_error="skip"), PLANE, random_state=0)
    assert counted.failure_probability == pytest.approx(either, rel=0.1)
    assert (
        skipped.confidence_interval[0] < stats.norm.sf(1) < either < skipped.confidence_interval[1]
    )


@pytest.mark.slow
def test_a_hung_run_is_ended_with_its_programs_and_a_crash_is_survived(tmp_path):
    def model(x):
        if x[0] == 1:
            programs = [subprocess.Popen(["sleep", "600"], start_new_session=n) for n in (0, 1)]
            # As a daemon does, the last leaves both its group and its parent.
            script = "sleep 600 >/dev/null & echo $!"
            orphan = int(subprocess.check_output(["sh", "-c", script], start_new_session=True))
            pids = [os.getpid(), *(program.pid for program in programs), orphan]
            (tmp_path / "pids").write_text(" ".join(map(str, pids)))
            time.sleep(600)
        return os._exit(3) if x[0] == 2 else x[0]

    g = LimitState(model, vectorized=False, timeout=2, on_error="skip")
    with pytest.warns(UserWarning, match="2 run.*timeout=2 s"):
        assert_array_equal(g(X[:4]), [0, np.nan, np.nan, 3])
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_sys_exit_is_a_failed_run():
    def model(x):
        return sys.exit(3) if x[0] == 1 else x[0]

    with pytest.warns(UserWarning, match=r"1 run.*SystemExit\(3\)"):
        assert_array_equal(
            LimitState(model, vectorized=False, on_error="skip")(X[:3]), [0, np.nan, 2]
        )
    with pytest.raises(LimitStateError, match="SystemExit"):
        LimitState(model, vectorized=False)(X)


def test_a_queue_that_ends_the_job_fails_no_run():
    g = LimitState(lambda x: signal.raise_signal(signal.SIGTERM), vectorized=False, on_error="fail")
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit):
            g(X)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert not len(g.failed_X)


def test_a_timeout_raises_by_default():
    g = LimitState(lambda x: time.sleep(600 * x[0]) or 7, vectorized=False, timeout=1)
    with pytest.raises(LimitStateError, match="ran past timeout=1 s") as caught:
        g(X)
    assert (caught.value.y.tolist(), caught.value.failed_X.tolist()) == ([7], [[1]])


def test_ctrl_c_keeps_the_finished_runs(tmp_path):
    def model(x):
        if x[0] == 3:
            raise KeyboardInterrupt
        return x[0]

    with pytest.raises(KeyboardInterrupt) as caught:
        LimitState(model, vectorized=False, on_error="skip", store=tmp_path / "runs")(X)
    stored = LimitState(model, store=tmp_path / "runs")
    assert caught.value.y.tolist() == stored.y.tolist() == [0, 1, 2]
    assert not len(stored.failed_X)


@pytest.mark.parametrize(
    "option",
    [
        {"on_error": "ignore"},
        {"timeout": 0},
        {"timeout": "1h"},
        {"n_jobs": 0},
        {"model_version": 2},
        {"on_change": "warn"},
    ],
    ids=str,
)
def test_bad_options(option):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(option))}="):
        LimitState(brittle, **option)
