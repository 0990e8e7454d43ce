"""The time that run tables and the run store take."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from skpce import JointDistribution, LimitState, read_runs, write_runs

INPUTS = JointDistribution({name: stats.norm(300, 30) for name in "abcde"})


def timed(label: str, job: Callable[[], object]) -> None:
    """Print a row of the table."""
    start = time.perf_counter()
    job()
    print(f"| {label} | {time.perf_counter() - start:.1f} |")


def main() -> None:
    """Time each job once."""
    X = INPUTS.sample(100_000, 0)
    print("| Job | Seconds |\n|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for suffix in ("csv", "xlsx"):
            path = Path(name, f"runs.{suffix}")
            timed(f"Write 100,000 runs as {suffix}", partial(write_runs, path, X, INPUTS, X[:, 0]))
            timed("Read them", partial(read_runs, path, INPUTS))
        model = LimitState(np.sum, vectorized=False, store=Path(name, "runs.sqlite"))
        timed("Make and store 1,000 quick runs, one at a time", partial(model, X[:1000]))


if __name__ == "__main__":
    main()
