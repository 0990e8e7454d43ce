import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import LimitState, SequentialReliabilityEstimator

# It logs each run as it ends, and kills itself inside a run or inside the commit that follows one.
SCRIPT = """
import json, os, signal, sqlite3, sys
from scipy import stats
from skpce import LimitState, SequentialReliabilityEstimator

place, fatal, finished = sys.argv[1], int(sys.argv[2]), []

def die_if(here):
    if here == place and len(finished) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)

def model(u):
    die_if("run")
    finished.append(u.tolist())
    with open("log", "a") as log:
        print(u.tolist(), file=log)
    return 3 - u[0] - 0.1 * u[1] ** 2

def connect(*args, plain=sqlite3.connect, **options):
    link = plain(*args, **options)
    link.set_trace_callback(lambda sql: sql == "COMMIT" and die_if("commit"))
    return link

sqlite3.connect = connect
study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, random_state=0)
# The moment of its death is data of the model, and would change the fingerprint.
study.fit(limit_state=LimitState(model, vectorized=False, store="runs.sqlite", model_version="1"))
result = [study.confidence_interval_, study.X_train_.tolist(), study.design_points_.tolist()]
print(json.dumps([*result, study.failure_probability_, study.history_["n_calls"].tolist()]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It needs SIGKILL.")
@pytest.mark.slow
def test_a_killed_study_repeats_no_run_and_ends_with_the_same_result(tmp_path):
    def start(folder, place="never", fatal=0):
        (tmp_path / folder).mkdir(exist_ok=True)
        command = [sys.executable, "-c", SCRIPT, place, str(fatal)]
        return subprocess.run(command, cwd=tmp_path / folder, capture_output=True, check=False)

    whole = start("whole")
    for moment in [("run", 3), ("commit", 6), ("run", 2)]:
        assert start("killed", *moment).returncode == -signal.SIGKILL
    assert json.loads(start("killed").stdout) == json.loads(whole.stdout)
    expected, made = (
        (tmp_path / name / "log").read_text().splitlines() for name in ("whole", "killed")
    )
    # Only the result that was killed on its way to the disk is run again.
    assert made == [*expected[:9], *expected[8:]]


def test_without_a_seed_the_store_lends_one(tmp_path, capsys):
    def fit(name, **options):
        study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, **options)
        return study.fit(limit_state=LimitState(lambda U: 3 - U[:, 0], store=tmp_path / name))

    LimitState(np.sum, store=tmp_path / "a")
    shutil.copy(tmp_path / "a", tmp_path / "b")
    whole = fit("a")
    with pytest.raises(ZeroDivisionError), pytest.MonkeyPatch.context() as patch:
        patch.setattr("builtins.print", lambda line, **_: "  10 calls" in line and 1 / 0)
        fit("b", verbose=1)
    resumed = fit("b", verbose=1)
    assert_array_equal(resumed.X_train_, whole.X_train_)
    assert resumed.confidence_interval_ == whole.confidence_interval_
    assert resumed.n_calls_ == whole.n_calls_ - 10
    assert f"{resumed.n_calls_} new, 10 reused" in resumed.summary()
    assert "(10 replayed)" in capsys.readouterr().out
