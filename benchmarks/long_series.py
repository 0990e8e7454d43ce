"""The time, the memory and the store of one history, as its instants grow to 100,000."""

import tempfile
import time
from pathlib import Path

import numpy as np
from page import Row, Section, table
from running import Benchmark, make_parser, peak_megabytes, positive
from scipy import stats

from skpce import LimitState, SequentialReliabilityEstimator, marginal

SECTIONS = [
    Section(
        "long-series",
        "Long histories",
        """
        One history of 10 inputs is studied at ever more instants, with a store. A restart makes no
        run, but goes through the same steps so that it ends the same way.
        """,
    )
]


def measure(n_outputs: int) -> Row:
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
            study.fit(limit_state=model)
            seconds.append(time.process_time() - start)
        size = store.stat().st_size
    return {
        "Outputs": f"{n_outputs:,}",
        "Runs": len(study.X_train_),
        "Seconds": f"{seconds[0]:.0f}",
        "Seconds to restart": f"{seconds[1]:.0f}",
        "Peak MB": f"{peak_megabytes():.0f}",
        "Store, MB": f"{size / 1e6:.1f}",
    }


def main() -> None:
    """Give a row for each number of instants."""
    parser = make_parser(__doc__, SECTIONS)
    parser.add_argument("--outputs", type=positive, nargs="+", default=[1000, 10_000, 100_000])
    benchmark = Benchmark(parser, SECTIONS)
    cases = [(n_outputs,) for n_outputs in benchmark.options.outputs]
    benchmark.publish(table(benchmark.map(measure, cases)))


if __name__ == "__main__":
    main()
