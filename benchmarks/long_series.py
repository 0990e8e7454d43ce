"""The time, the memory and the store of one history, as its instants grow to 100,000."""

import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from regressors import print_table
from scipy import stats

from skpce import LimitState, SequentialReliabilityEstimator, marginal


def measure(n_outputs: int) -> list[str]:
    """Study a decaying resistance under a load of eight terms, and then start it again."""
    times, orders = np.linspace(0, 1, n_outputs), np.arange(1, 5)[:, None]
    modes = np.vstack([np.cos(2 * np.pi * orders * times), np.sin(2 * np.pi * orders * times)]) / 8
    inputs = [marginal("lognormal", mean=2.5, std=0.2), marginal("lognormal", mean=1, std=0.3)]
    study = SequentialReliabilityEstimator(
        distribution=inputs + [stats.norm()] * 8, system="series", random_state=0
    )

    def margins(X: np.ndarray) -> np.ndarray:
        return X[:, :1] * (1 - 0.2 * times * X[:, 1:2]) - 1 - X[:, 2:] @ modes

    with tempfile.TemporaryDirectory() as folder:
        store, seconds = Path(folder, "runs.sqlite"), []
        for _ in range(2):
            start = time.process_time()
            model = LimitState(margins, store=store)
            opening = time.process_time() - start
            study.fit(limit_state=model)
            seconds.append(time.process_time() - start)
        size = store.stat().st_size
    return [
        f"{n_outputs:,}",
        f"{study.failure_probability_:.2e}",
        str(len(study.X_train_)),
        f"{seconds[0]:.0f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
        f"{size / 1e6:.1f}",
        f"{opening:.2f}",
        f"{seconds[1]:.0f}",
    ]


def rows() -> Iterator[list[str]]:
    """Yield a header, and a row from a fresh process for each size."""
    header = ["Outputs", "Probability", "Runs", "Seconds", "Peak memory, MB", "Store, MB"]
    yield [*header, "Seconds to open it", "Seconds to restart"]
    for n_outputs in (1000, 10_000, 100_000):
        with ProcessPoolExecutor(1) as pool:
            yield pool.submit(measure, n_outputs).result()


if __name__ == "__main__":
    print_table("One history", rows())
