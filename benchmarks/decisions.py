"""Verdicts against a target, sensitivities, and design optimisation, over many seeds."""

import time
from collections.abc import Iterator
from itertools import product

import numpy as np
from design_problems import DESIGN_PROBLEMS
from generated import FIRST_UNSEEN, SURPRISES, generate
from page import Row, Section, table
from running import Benchmark, count, make_parser, span
from scipy import special, stats
from sensitivity_problems import SENSITIVITY_PROBLEMS

import skpce
from skpce.problems import get_problem, list_problems

SECTIONS = [
    Section(
        "clear-verdicts",
        "Verdicts",
        "Each problem of the suite gets a `target_index` above or below its true index.",
    ),
    Section(
        "close-verdicts",
        "Verdicts close to the target",
        "Here the target's probability is about as near to the truth as an interval reaches.",
    ),
    Section(
        "sensitivities",
        "Sensitivities",
        """
        Each derivative is multiplied by its input's standard deviation, and compared with a
        difference of exact probabilities. A study's error is its largest, over the largest
        derivative.
        """,
    ),
    Section(
        "optima",
        "Design optimisation",
        """
        The column, Youn and Choi's problem and Chateauneuf and Aoues's bracket are published. The
        ten bars have an optimum in closed form. The method was developed with them in view. The
        reserve is the true index less the target, for the requirement that is nearest to its
        target.
        """,
    ),
]
# How far the target lies above the true index, by section.
OFFSETS = {"clear-verdicts": (0.5, -0.5), "close-verdicts": (0.01, -0.01)}


def verdict(name: str, offset: float, seed: int) -> tuple[int, bool | None, bool]:
    """Return a study's runs, its verdict, and whether its interval holds the truth."""
    problem = generate(name, FIRST_UNSEEN + seed) if name in SURPRISES else get_problem(name)
    truth = problem.failure_probability
    study = skpce.SequentialReliabilityEstimator(
        distribution=problem.distribution,
        target_index=offset - special.ndtri(truth),
        random_state=seed,
    ).fit(limit_state=problem.limit_state)
    lower, upper = study.confidence_interval_
    return study.n_calls_, study.meets_target_, lower <= truth <= upper


def verdict_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each offset of the target."""
    options = benchmark.options
    names = [name for name in list_problems() if options.only in name]
    if options.only in SURPRISES:
        names = [options.only]
    for offset in OFFSETS[options.section] if names else ():
        found = benchmark.map(verdict, product(names, [offset], range(options.seeds)))
        calls, verdicts, covered = zip(*found, strict=True)
        should_pass = offset < 0
        yield {
            "Target": f"{abs(offset)} {'below' if should_pass else 'above'}",
            "Right": verdicts.count(should_pass),
            "Undecided": verdicts.count(None),
            "Wrong": verdicts.count(not should_pass),
            "Covered": sum(covered),
            "Runs, geometric mean": f"{stats.gmean(calls):.1f}",
        }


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


def sensitivity_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield one row for all the problems."""
    names = [name for name in SENSITIVITY_PROBLEMS if benchmark.options.only in name]
    if not names:
        return
    found = benchmark.map(sensitivity, product(names, range(benchmark.options.seeds)))
    errors, covered, seconds = np.reshape(found, (len(names), -1, 3)).transpose(2, 0, 1)
    yield {
        "Problems": len(names),
        "A problem's median error": span(np.median(errors, axis=1), ".1%"),
        "Worst": f"{errors.max():.1%}",
        "Within 1.96 standard errors": span(covered.mean(axis=1), ".0%"),
        "Seconds, most": f"{seconds.max():.1f}",
    }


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


def optimum_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each problem."""
    for name in (name for name in DESIGN_PROBLEMS if benchmark.options.only in name):
        found = benchmark.map(optimum, product([name], range(benchmark.options.seeds)))
        excess, reserve, calls, converged, covered, seconds = np.transpose(found)
        yield {
            "Problem": name,
            "Cost over the optimum": span(excess, "+.2%"),
            "Reserve": span(reserve, "+.3f"),
            "Converged and covered": count(converged * covered),
            "Runs, median (most)": f"{np.median(calls):.0f} ({calls.max():.0f})",
            "Seconds, most": f"{seconds.max():.0f}",
        }


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.add_argument(
        "--only",
        default="",
        help=f"part of a problem's name; for verdicts, also one of {', '.join(SURPRISES)}",
    )
    benchmark = Benchmark(parser, SECTIONS)
    measures = {"sensitivities": sensitivity_rows, "optima": optimum_rows}
    measures |= dict.fromkeys(OFFSETS, verdict_rows)
    benchmark.publish(table(measures[benchmark.section.name](benchmark)))


if __name__ == "__main__":
    main()
