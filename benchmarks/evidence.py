"""Studies with evidence: failure probabilities, a calibration, and a further reading."""

import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from evidence_problems import (
    PROBLEMS,
    SECOND_READINGS,
    SQUARED_FREQUENCIES,
    STOREYS,
    Problem,
    linear,
    two_storeys,
)
from page import Row, Section, table
from running import FAR_OFF, Benchmark, count, make_parser, positive, worst
from scipy import stats

from skpce import LimitState, SequentialReliabilityEstimator, SequentialResponseEstimator, observed

SECTIONS = [
    Section(
        "evidence",
        "Failure probabilities given evidence",
        """
        The [problems](../benchmarks/evidence_problems.py) have one to four inputs. Runs and seconds
        are geometric means. Beside them are those of the same model's prior probability.
        """,
    ),
    Section(
        "linear-evidence",
        "Generated linear problems",
        """
        Each has 2 to 20 normal inputs, 1 to 50 readings, an index of 2 to 4.8, and a closed form.
        A reading's error is from a thousandth of its prior scatter to twice that scatter. The seeds
        take turns.
        """,
    ),
    Section(
        "calibration",
        "A calibration with two peaks",
        """
        Two natural frequencies of a frame tell its two stiffnesses. The errors are those of the
        first one's mean and deviation, against a sum over a grid. emcee 3 has 32 walkers that start
        in the prior, and drops the first half of its chain. Its runs are the fewest from which on
        both errors stay within 3%, in a chain of at most 128,000. Its default move seldom crosses
        between peaks, so it is also given differential-evolution moves, a fifth of which can jump.
        """,
    ),
    Section(
        "second-reading",
        "A further reading",
        """
        A study with a store is finished, and then fitted again with a further reading. Runs are
        medians, and the share is the median of the new runs over the first study's.
        """,
    ),
]
N_WALKERS = 32
N_STEPS = 4000
# The share of the moves that have each step factor; None is emcee's own choice.
MOVES = {"emcee, default move": {}, "emcee, differential evolution": {None: 0.8, 1.0: 0.2}}


class Outcome(NamedTuple):
    """What one study gave."""

    error: float
    is_covered: bool
    has_converged: bool
    runs: int
    seconds: float


def solve(problem: Problem, seed: int, model: Any = None) -> Outcome:
    """Make one study."""
    study = SequentialReliabilityEstimator(
        distribution=problem.inputs, evidence=problem.evidence, random_state=seed
    )
    start = time.process_time()
    study.fit(limit_state=model or problem.model)
    low, high = study.confidence_interval_
    error = study.failure_probability_ / problem.exact - 1
    seconds = time.process_time() - start
    return Outcome(error, low <= problem.exact <= high, study.converged_, study.n_calls_, seconds)


def named(name: str, seed: int, has_evidence: bool) -> Outcome:
    """Solve one of the problems, or else find its prior probability."""
    problem = PROBLEMS[name]()
    if has_evidence:
        return solve(problem, seed)

    def margin(**inputs: Any) -> Any:
        return problem.model(**inputs)["margin"]

    return solve(problem._replace(evidence=None), seed, margin)


def generated(number: int, seed: int) -> Outcome:
    """Solve a linear problem."""
    return solve(linear(number), seed)


def second(name: str, seed: int) -> tuple[int, Outcome]:
    """Return the runs of a first study, and the outcome after a further reading."""
    before, after = SECOND_READINGS[name]()
    with tempfile.TemporaryDirectory() as folder:
        first, again = (
            solve(problem, seed, LimitState(before.model, store=Path(folder, "runs.sqlite")))
            for problem in (before, after)
        )
    return first.runs, again


def accuracy(outcomes: list[Outcome]) -> Row:
    """Return the cells that say how right some studies were."""
    errors, covered, converged, *_ = np.array(outcomes).T
    return {
        "Converged within 5%": count(converged * (np.abs(errors) <= 0.05)),
        "Covered": count(covered),
        "Worst": worst(errors),
    }


def named_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each problem, and one for all."""
    cases = list(product(PROBLEMS, range(benchmark.options.seeds)))
    given, prior = (benchmark.map(named, [(*case, way) for case in cases]) for way in (True, False))
    for name in (*PROBLEMS, "All"):
        rows = [row for row, case in enumerate(cases) if name in (case[0], "All")]
        costs = [stats.gmean(np.array(own)[rows, 3:]) for own in (given, prior)]
        yield (
            {"Problem": name}
            | accuracy([given[row] for row in rows])
            | {
                "Runs": f"{costs[0][0]:.0f}",
                "Prior's runs": f"{costs[1][0]:.0f}",
                "Seconds": f"{costs[0][1]:.1f}",
                "Prior's seconds": f"{costs[1][1]:.1f}",
            }
        )


def linear_row(benchmark: Benchmark) -> Row:
    """Return one for all the linear problems."""
    numbers = range(benchmark.options.problems)
    outcomes = benchmark.map(generated, [(one, one % benchmark.options.seeds) for one in numbers])
    errors, covered, converged, runs, seconds = np.array(outcomes).T
    return accuracy(outcomes) | {
        "Confidently wrong": int(np.sum(converged * (1 - covered) * (np.abs(errors) > FAR_OFF))),
        "Median runs": f"{np.median(runs):.0f}",
        "Median seconds": f"{np.median(seconds):.0f}",
    }


def second_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each further reading, and one for all."""
    cases = list(product(SECOND_READINGS, range(benchmark.options.seeds)))
    results = benchmark.map(second, cases)
    for name in (*SECOND_READINGS, "All"):
        own = [one for one, case in zip(results, cases, strict=True) if name in (case[0], "All")]
        first, new = np.array([(runs, outcome.runs) for runs, outcome in own]).T
        yield (
            {"Reading": name}
            | accuracy([outcome for _, outcome in own])
            | {
                "First runs": f"{np.median(first):.0f}",
                "New runs": f"{np.median(new):.0f}",
                "Share": f"{np.median(new / first):.2f}",
            }
        )


def log_posterior(logs: np.ndarray) -> np.ndarray:
    """Return that of the frame's stiffnesses, at rows of their logarithms."""
    X = np.exp(logs)
    ratios = two_storeys(*X.T)["squared_frequencies"] / SQUARED_FREQUENCIES
    priors = [law.logpdf(x) + np.log(x) for law, x in zip(STOREYS.values(), X.T, strict=True)]
    return np.sum(priors, axis=0) - ((16 * (ratios - 1)) ** 2).sum(axis=1) / 2


def true_moments() -> np.ndarray:
    """Return the first stiffness's mean and deviation."""
    logs = np.stack(np.meshgrid(*[np.linspace(-2.5, 2, 700)] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(log_posterior(logs))
    mean = np.average(np.exp(logs[:, 0]), weights=weights)
    return np.array([mean, np.sqrt(np.average((np.exp(logs[:, 0]) - mean) ** 2, weights=weights))])


def calibrated(seed: int, method: str) -> tuple[float, float, float, int]:
    """Return the errors of those moments, the share of the lower peak, and the runs."""
    true = true_moments()
    if method == "skpce":
        evidence = {"squared_frequencies": observed(SQUARED_FREQUENCIES, relative_std=1 / 16)}
        study = SequentialResponseEstimator(
            distribution=STOREYS, evidence=evidence, random_state=seed
        )
        posterior = study.fit(model=two_storeys).posterior_
        errors = np.array([posterior.mean[0], posterior.std[0]]) / true - 1
        return *errors, np.mean(posterior.sample(40_000, seed)[:, 0] < 1), study.n_calls_
    import emcee

    moves = [(emcee.moves.DEMove(gamma0=step), share) for step, share in MOVES[method].items()]
    rng = np.random.RandomState(seed)
    start = np.log([law.rvs(N_WALKERS, random_state=rng) for law in STOREYS.values()]).T
    sampler = emcee.EnsembleSampler(
        N_WALKERS, 2, log_posterior, moves=moves or None, vectorize=True
    )
    sampler.run_mcmc(emcee.State(start, random_state=rng.get_state()), N_STEPS)
    chain = np.exp(sampler.get_chain()[:, :, 0])
    lengths = np.arange(20, N_STEPS + 1, 20)
    errors = (
        np.array([(chain[n // 2 : n].mean(), chain[n // 2 : n].std()) for n in lengths]) / true - 1
    )
    is_off = np.abs(errors).max(axis=1) > 0.03
    settled = lengths[is_off].max(initial=0) + 20
    return *errors[-1], np.mean(chain[N_STEPS // 2 :] < 1), N_WALKERS * min(settled, N_STEPS)


def calibration_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for skpce, and one for each move of emcee."""
    for method in ("skpce", *MOVES):
        cases = [(seed, method) for seed in range(benchmark.options.seeds)]
        of_mean, of_std, shares, runs = np.array(benchmark.map(calibrated, cases)).T
        yield {
            "Method": method,
            "Both within 3%": count(np.maximum(np.abs(of_mean), np.abs(of_std)) <= 0.03),
            "Worst mean": worst(of_mean),
            "Worst deviation": worst(of_std),
            "Lower peak (true: 0.531)": f"{shares.min():.3f} to {shares.max():.3f}",
            "Median runs": f"{np.median(runs):,.0f}",
            "Most runs": f"{runs.max():,.0f}",
        }


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.add_argument("--problems", type=positive, default=50, help="how many linear ones")
    benchmark = Benchmark(parser, SECTIONS)
    match benchmark.section.name:
        case "evidence":
            benchmark.publish(table(named_rows(benchmark)))
        case "linear-evidence":
            benchmark.publish(table([linear_row(benchmark)]))
        case "calibration":
            benchmark.publish(table(calibration_rows(benchmark)))
        case _:
            benchmark.publish(table(second_rows(benchmark)))


if __name__ == "__main__":
    main()
