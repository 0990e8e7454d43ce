"""The time that run tables and the run store take."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from page import Row, Section, table
from running import Benchmark, make_parser
from scipy import stats

from skpce import JointDistribution, LimitState, read_runs, write_runs

SECTIONS = [Section("files", "Files", "The runs have five inputs and one output.")]
INPUTS = JointDistribution({name: stats.norm(300, 30) for name in "abcde"})


def timed(label: str, job: Callable[[], object]) -> Row:
    """Return a job's row, by the wall clock."""
    start = time.perf_counter()
    job()
    return {"Job": label, "Seconds": f"{time.perf_counter() - start:.1f}"}


def rows(folder: Path) -> Iterator[Row]:
    """Time each job once."""
    X = INPUTS.sample(100_000, 0)
    for suffix in ("csv", "xlsx"):
        path = folder / f"runs.{suffix}"
        yield timed(
            f"Write 100,000 runs as {suffix}", partial(write_runs, path, X, INPUTS, X[:, 0])
        )
        yield timed("Read them", partial(read_runs, path, INPUTS))
    model = LimitState(np.sum, vectorized=False, store=folder / "runs.sqlite")
    yield timed("Store 1,000 quick runs, one at a time", partial(model, X[:1000]))


def main() -> None:
    """Measure the section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS), SECTIONS)
    with tempfile.TemporaryDirectory() as folder:
        benchmark.publish(table(rows(Path(folder))))


if __name__ == "__main__":
    main()
