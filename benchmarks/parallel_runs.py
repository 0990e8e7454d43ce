"""The runs that batches cost, and the rounds of waiting that they save."""

from itertools import product

import numpy as np
from page import Section, table
from running import Benchmark, make_parser

from skpce import SequentialReliabilityEstimator
from skpce.problems import get_problem

SECTIONS = [
    Section(
        "parallel-runs",
        "Parallel runs",
        """
        Batches cost more runs, but fewer rounds of waiting for a slow model. The figures are means
        over the seeds.
        """,
    )
]
PROBLEMS = ["clutch", "RP14", "four_branch_7", "oscillator"]
WORKERS = 8


def measure(name: str, n_workers: int, seed: int) -> tuple[int, float]:
    """Return the runs of a study, and the rounds in which so many workers make them."""
    problem = get_problem(name)
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, batch_size=n_workers, random_state=seed
    ).fit(limit_state=problem.limit_state)
    batches = np.diff(study.history_["n_calls"], prepend=0)
    return study.n_calls_, np.ceil(batches / n_workers).sum()


def main() -> None:
    """Give a row for each problem."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=3), SECTIONS)
    seeds = range(benchmark.options.seeds)
    found = benchmark.map(measure, product(PROBLEMS, (1, WORKERS), seeds))
    means = np.reshape(found, (len(PROBLEMS), 2, len(seeds), 2)).mean(axis=2)
    rows = (
        {
            "Problem": name,
            "Runs, one at a time": f"{serial_runs:.0f}",
            f"Runs, {WORKERS} at a time": f"{runs:.0f}",
            "Rounds": f"{rounds:.0f}",
        }
        for name, ((serial_runs, _), (runs, rounds)) in zip(PROBLEMS, means, strict=True)
    )
    benchmark.publish(table(rows))


if __name__ == "__main__":
    main()
