"""A store that other programs hold, and runs that wait beside it."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import program

from skpce import LimitState

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")


def double(x):
    return 2 * x[0]


def opened(folder, func=double):
    return LimitState(func, vectorized=False, store=folder / "runs.sqlite", model_version="1")


def client_of(folder):
    path = folder / "runs.sqlite"
    return closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False))


@pytest.mark.parametrize(
    "lock", ["BEGIN IMMEDIATE", "BEGIN EXCLUSIVE", "BEGIN; SELECT * FROM runs"]
)
def test_it_says_that_it_waits_and_goes_on_once_the_lock_is_free(tmp_path, lock, monkeypatch):
    g = opened(tmp_path)
    for name, seconds in {"ATTEMPT": 0.02, "MOMENT": 0.05, "NOTICE": 0.1}.items():
        monkeypatch.setattr(f"skpce.evaluation._connection._{name}_SECONDS", seconds)
    with client_of(tmp_path) as other:
        other.executescript(lock)
        said = []
        with monkeypatch.context() as patch:
            patch.setattr(
                "warnings.warn", lambda text, *_, **__: said.append(text) or other.commit()
            )
            assert g([[1.0], [2.0]]).tolist() == [2, 4]
        assert len(said) == 1 and "runs.sqlite' is locked by another program" in said[0]
        assert other.execute("SELECT count(*) FROM runs").fetchone() == (2,)
    assert [path.name for path in tmp_path.iterdir()] == ["runs.sqlite"]


LOCKED_OUT = """
import skpce
skpce.LimitState(lambda X: 2 * X[:, 0], store="runs.sqlite", model_version="1")([[4]])
"""


@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_run_outlives_an_interruption_of_that_wait(tmp_path, ending):
    opened(tmp_path)([[1.0]])
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + LOCKED_OUT
    with client_of(tmp_path) as other:
        other.execute("BEGIN IMMEDIATE")
        command = [sys.executable, "-c", script]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as study:
            assert "is locked by another program" in study.stderr.readline()
            study.send_signal(getattr(signal, ending))
            assert study.wait(60)
    assert opened(tmp_path).y.tolist() == [2, 8]
    assert [path.name for path in tmp_path.iterdir()] == ["runs.sqlite"]


def test_opening_a_store_again_drops_no_lock_of_this_process(tmp_path):
    opened(tmp_path)([[1.0]])
    script = "import sqlite3; sqlite3.connect('runs.sqlite', timeout=0).execute('BEGIN IMMEDIATE')"
    with client_of(tmp_path) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert opened(tmp_path).y.tolist() == [2]
        other = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"database is locked" in other.stderr


def test_quick_runs_share_commits_and_a_slow_one_has_its_own(tmp_path):
    counts = {}

    def model(x):
        with client_of(tmp_path) as other:
            counts[x[0]] = other.execute("SELECT count(*) FROM runs").fetchone()[0]
        if x[0] == 150:
            threading.Event().wait(0.15)
        return x[0]

    opened(tmp_path, model)(np.arange(300.0)[:, None])
    assert counts[151] == 151 and len(set(counts.values())) < 60
    assert len(opened(tmp_path).y) == 300


KILLED = """
import os, numpy as np, skpce
model = lambda x: [x[0], 0.1] if x[0] < 40 else os.kill(os.getpid(), 9)
skpce.LimitState(model, vectorized=False, store="runs.sqlite")(np.arange(99.0)[:, None])
"""


@needs_posix
def test_a_kill_loses_no_quick_run_and_a_new_store_takes_none_of_an_old_one(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode
    old = (tmp_path / "runs.sqlite").read_bytes()
    (tmp_path / "runs.sqlite").unlink()
    assert not len(opened(tmp_path).y)
    (tmp_path / "runs.sqlite").write_bytes(old)
    assert opened(tmp_path).y.tolist() == [[x, 0.1] for x in range(40)]


@pytest.mark.parametrize("content", [b"x", b"xy", b"\0" * 5000])
def test_a_small_foreign_file_is_left_alone(tmp_path, content):
    (tmp_path / "runs.sqlite").write_bytes(content)
    with pytest.raises(ValueError, match="not a run store"):
        opened(tmp_path)
    assert (tmp_path / "runs.sqlite").read_bytes() == content


# Loaded before the C library, it answers every request for a lock as such a disk does.
NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/fcntl.h>
#include <stdlib.h>

int fcntl64(int file, int command, void *argument) {
    if (command == F_SETLK || command == F_SETLKW || command == F_GETLK) {
        errno = atoi(getenv("LOCK_ERROR"));
        return -1;
    }
    int (*plain)(int, int, void *) = dlsym(RTLD_NEXT, "fcntl64");
    return plain(file, command, argument);
}
"""
OPEN_WITHOUT_LOCKS = """
import errno, os, skpce
for code in (errno.ENOLCK, errno.ENOSYS):
    os.environ["LOCK_ERROR"] = str(code)
    try:
        skpce.LimitState(sum, store="runs.sqlite")
    except OSError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It needs LD_PRELOAD.")
@pytest.mark.slow
def test_a_disk_without_locks_is_named_at_once(tmp_path):
    (tmp_path / "disk.c").write_text(NO_LOCKS)
    subprocess.run([program("gcc"), "-shared", "-fPIC", "disk.c", "-o", "disk.so"], cwd=tmp_path)
    environment = os.environ | {"LD_PRELOAD": str(tmp_path / "disk.so"), "LOCK_ERROR": "0"}
    command = [sys.executable, "-c", OPEN_WITHOUT_LOCKS]
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True, timeout=60)
    assert said.count("without working file locks") == said.count("local disk") == 2


DIES_IN_A_COMMIT = """
import os, sqlite3
link = sqlite3.connect("runs.sqlite", isolation_level=None)
link.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE runs SET outputs = zeroblob(9000)")
os._exit(1)
"""


def test_a_store_that_is_copied_with_the_files_beside_it_is_whole_after_a_kill(tmp_path):
    opened(tmp_path, lambda x: x[0])(np.arange(50.0)[:, None])
    subprocess.run([sys.executable, "-S", "-c", DIES_IN_A_COMMIT], cwd=tmp_path)
    (copy := tmp_path / "copy").mkdir()
    names = [Path(shutil.copy(path, copy)).name for path in tmp_path.glob("runs.sqlite*")]
    assert "runs.sqlite-journal" in names and opened(copy).y.tolist() == list(range(50))
