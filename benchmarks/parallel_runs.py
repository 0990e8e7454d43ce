"""Wall time and error of a study whose model sleeps, one run at a time and eight at a time."""

import argparse
import time

import numpy as np

from skpce import LimitState, SequentialReliabilityEstimator
from skpce.problems import get_problem

PROBLEMS = ["clutch", "RP14", "four_branch_7", "oscillator"]
WORKERS = 8


def measure(name: str, seed: int, workers: int, sleep: float) -> tuple[float, ...]:
    """Return the seconds, the error, the calls, the rounds, and whether the interval holds."""
    problem = get_problem(name)

    def slow(x: np.ndarray) -> float:
        time.sleep(sleep)
        return problem.limit_state(x[None])[0]

    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, batch_size=workers, random_state=seed
    )
    start = time.perf_counter()
    study.fit(limit_state=LimitState(slow, vectorized=False, n_jobs=workers))
    seconds, truth = time.perf_counter() - start, problem.failure_probability
    lower, upper = study.confidence_interval_
    rounds = np.ceil(np.diff(study.history_["n_calls"], prepend=0) / workers).sum()
    error = study.failure_probability_ / truth - 1
    return seconds, error, study.n_calls_, rounds, lower <= truth <= upper


def main() -> None:
    """Print a row for each problem. The first parallel study also pays for starting the workers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleep", type=float, default=3.0, help="seconds for one run")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("Each cell is serial, then parallel. Seconds, runs and rounds are means.\n")
    print("| Problem | Seconds | Ratio, and worst | Runs | Rounds | Worst error | Covered |")
    print("|---" * 7 + "|")
    for name in PROBLEMS:
        seconds, errors, calls, rounds, covered = np.transpose(
            [
                [measure(name, seed, workers, options.sleep) for seed in range(options.seeds)]
                for workers in (1, WORKERS)
            ],
            (2, 0, 1),
        )
        cells = [
            ", ".join(f"{row.mean():.0f}" for row in seconds),
            f"{seconds[1].sum() / seconds[0].sum():.2f}, {(seconds[1] / seconds[0]).max():.2f}",
            ", ".join(f"{row.mean():.0f}" for row in calls),
            ", ".join(f"{row.mean():.0f}" for row in rounds),
            ", ".join(f"{max(row, key=abs):+.1%}" for row in errors),
            ", ".join(f"{row.sum():.0f} of {len(row)}" for row in covered),
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
