"""Verdicts against a target, sensitivities, and design optimisation, over many seeds."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
from design_problems import DESIGN_PROBLEMS
from generated import FIRST_UNSEEN, SURPRISES, generate
from joblib import Parallel, delayed
from scipy import special, stats
from sensitivity_problems import SENSITIVITY_PROBLEMS

import skpce
from skpce.problems import get_problem, list_problems

# How far the target lies above the true index. None is a study without a target.
OFFSETS = (None, 0.5, -0.5, 0.01, -0.01)


def verdict(name: str, offset: float | None, seed: int) -> tuple[int, bool | None, bool]:
    """Return a study's runs, its verdict, and whether its interval holds the truth."""
    problem = generate(name, FIRST_UNSEEN + seed) if name in SURPRISES else get_problem(name)
    truth = problem.failure_probability
    study = skpce.SequentialReliabilityEstimator(
        distribution=problem.distribution,
        target_index=None if offset is None else offset - special.ndtri(truth),
        random_state=seed,
    ).fit(limit_state=problem.limit_state)
    lower, upper = study.confidence_interval_
    return study.n_calls_, study.meets_target_, lower <= truth <= upper


def print_verdicts(run: Callable, seeds: range, only: str, offsets: list[float | None]) -> None:
    """Print a row for each offset of the target. The first is the study to compare with."""
    names = [only] if only in SURPRISES else [name for name in list_problems() if only in name]
    print("| Target, above the true index | Right | Undecided | Wrong | Covered | Runs | Share |")
    print("|---" * 7 + "|")
    full = None
    for offset in offsets:
        calls, verdicts, covered = zip(*run(verdict, names, [offset], seeds), strict=True)
        runs = stats.gmean(calls)
        full, right = full or runs, offset is not None and offset < 0
        counts = [verdicts.count(one) for one in (right, None, not right)]
        cells = [offset, *counts, sum(covered), f"{runs:.1f}", f"{runs / full:.2f}"]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def sensitivity(name: str, seed: int) -> tuple[float, float, float]:
    """Return the worst scaled error over the largest value, the share covered, and the time."""
    problem = SENSITIVITY_PROBLEMS[name]
    study = skpce.SequentialReliabilityEstimator(
        distribution=problem.inputs(), system=problem.system, random_state=seed
    ).fit(limit_state=problem.model)
    start = time.process_time()
    found = study.sensitivities()
    seconds, exact = time.process_time() - start, problem.exact() * found.input_std
    errors = np.abs(np.array([found.mean, found.std]) * found.input_std - exact)
    allowed = 1.96 * np.array([found.mean_error, found.std_error]) * found.input_std
    return errors.max() / np.abs(exact).max(), np.mean(errors <= allowed), seconds


def print_sensitivities(run: Callable, seeds: range, only: str) -> None:
    """Print a row for each problem."""
    print("| Problem | Median error | Worst | Within 1.96 standard errors | Seconds |")
    print("|---" * 5 + "|")
    for name in (name for name in SENSITIVITY_PROBLEMS if only in name):
        errors, covered, seconds = np.transpose(run(sensitivity, [name], seeds))
        cells = f"{np.median(errors):.1%} | {errors.max():.1%} | {covered.mean():.0%}"
        print(f"| {name} | {cells} | {seconds.max():.1f} |", flush=True)


def optimum(name: str, seed: int) -> tuple[float, ...]:
    """Return the excess cost, the true index less the target, the runs, and so on."""
    problem, start = DESIGN_PROBLEMS[name], time.process_time()
    result = skpce.optimize_design(**problem.arguments, random_state=seed)
    seconds, indices = time.process_time() - start, problem.true_indices(**result.design)
    lower, upper = np.reshape(result.confidence_interval, (-1, 2)).T
    is_covered = ((lower <= special.ndtr(-indices)) & (special.ndtr(-indices) <= upper)).all()
    reserve = (indices - result.target_index).min()
    excess = result.cost / problem.least_cost - 1
    return excess, reserve, result.n_calls, result.converged, is_covered, seconds


def print_optima(run: Callable, seeds: range, only: str) -> None:
    """Print a row for each problem."""
    print(
        "| Problem | Cost over the optimum | True index less the target | Converged | Covered | "
        "Runs, median (most) | Seconds, most |\n" + "|---" * 7 + "|"
    )
    for name in (name for name in DESIGN_PROBLEMS if only in name):
        excess, reserve, calls, converged, covered, seconds = np.transpose(
            run(optimum, [name], seeds)
        )
        print(
            f"| {name} | {excess.min():+.2%} to {excess.max():+.2%} | {reserve.min():+.3f} to "
            f"{reserve.max():+.3f} | {converged.sum():.0f} | {covered.sum():.0f} | "
            f"{np.median(calls):.0f} ({calls.max():.0f}) | {seconds.max():.0f} |",
            flush=True,
        )


def quietly(job: Callable, *arguments: Any) -> Any:
    """Run one job without its warnings."""
    with warnings.catch_warnings(action="ignore"):
        return job(*arguments)


def main() -> None:
    """Print the table that is asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["verdicts", "sensitivities", "optima"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--only",
        default="",
        help=f"part of a problem's name; for verdicts, also one of {', '.join(SURPRISES)}",
    )
    parser.add_argument("--offsets", type=float, nargs="+", help="of the target, for verdicts")
    parser.add_argument("--jobs", type=int, default=1, help="studies to run at once")
    options = parser.parse_args()

    def run(job: Callable, *arguments: Iterable) -> list[Any]:
        return Parallel(options.jobs)(delayed(quietly)(job, *one) for one in product(*arguments))

    shared = run, range(options.seeds), options.only
    if options.table == "verdicts":
        print_verdicts(*shared, options.offsets or list(OFFSETS))
    else:
        (print_optima if options.table == "optima" else print_sensitivities)(*shared)


if __name__ == "__main__":
    main()
