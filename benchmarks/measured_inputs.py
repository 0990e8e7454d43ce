"""Laws that are fitted to test results, and studies of inputs that depend on one another."""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyvinecopulib as pv
from dependence_problems import PROBLEMS, library_pair
from page import Row, Section, table
from running import Benchmark, count, make_parser, positive, span, worst
from scipy import special, stats

from skpce import (
    JointDistribution,
    SequentialReliabilityEstimator,
    conditional,
    copula,
    fit_joint,
    fit_marginal,
    marginal,
)

SECTIONS = [
    Section(
        "predictive",
        "Laws from test results",
        """
        Each sample is drawn from a law with a coefficient of variation of 15%. A cell is the true
        probability below the fitted 0.1% quantile, as a mean over the samples with its standard
        error, so 0.1% is right. The second table times the default search.
        """,
    ),
    Section(
        "dependence",
        "Studies of dependent inputs",
        """
        Odd seeds list the inputs in the opposite order. "By hand" is the same law as a function of
        independent inputs inside g. The true probabilities have three digits.
        """,
    ),
    Section(
        "joint-fits",
        "Joint laws from 2,000 rows",
        """
        A Gumbel and a lognormal input have a copula with a tau of 0.5. The event is that their sum
        passes its true 0.1% quantile, in either tail. A cell is the fitted probability over the
        true one: its median, and its range over the seeds.
        """,
    ),
    Section(
        "maps",
        "The maps of copulas and conditional laws",
        """
        The difference from OpenTURNS is the largest in the conditional score, on a grid of points
        within 6 standard deviations of the origin. The times are those of a million points.
        """,
    ),
]
TRUTHS = ("normal", "lognormal", "gumbel", "weibull")
SAMPLES_PER_JOB = 100
N = stats.norm()


def undercuts(kind: str, size: int, first: int) -> np.ndarray:
    """Return a row for each sample: with the kind given and by default, predictive and best fit."""
    true = marginal(kind, mean=100, std=15)
    rows = []
    for seed in range(first, first + SAMPLES_PER_JOB):
        data = true.rvs(size, random_state=np.random.default_rng([seed, size, TRUTHS.index(kind)]))
        fits = fit_marginal(data, kind), fit_marginal(data)
        laws = [law for fit in fits for law in (fit.law, fit.candidates[fit.kind].law)]
        rows.append([true.cdf(law.ppf(1e-3)) for law in laws])
    return np.array(rows)


def fitting_time(size: int) -> Row:
    """Time the default search, with the table that the law's first use builds."""
    data = marginal("lognormal", mean=100, std=15).rvs(size, random_state=0)
    start = time.perf_counter()
    fit_marginal(data).law.ppf(1e-3)
    return {"Results": f"{size:,}", "Seconds": f"{time.perf_counter() - start:.1f}"}


def predictive_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each true law and size of sample."""
    columns = ("Kind given", "Its best fit", "Default kinds", "Their best fit")
    firsts = range(0, benchmark.options.samples, SAMPLES_PER_JOB)
    for kind, size in product(TRUTHS, (10, 30)):
        cases = [(kind, size, first) for first in firsts]
        shares = np.vstack(benchmark.map(undercuts, cases, is_quiet=True))
        cells = [f"{one.mean():.3%} ± {stats.sem(one):.3%}" for one in shares.T]
        yield {"True law": kind, "Results": size} | dict(zip(columns, cells, strict=True))


def study(name: str, seed: int, is_by_hand: bool) -> tuple[float, bool, bool, int]:
    """Return the error, whether it is covered, whether it converged, and the runs."""
    problem = PROBLEMS[name]()
    inputs = problem.own_laws if is_by_hand else problem.distribution(bool(seed % 2))
    estimator = SequentialReliabilityEstimator(distribution=inputs, random_state=seed)
    estimator.fit(limit_state=problem.own_g if is_by_hand else problem.g)
    low, high = estimator.confidence_interval_
    error = estimator.failure_probability_ / problem.exact - 1
    return error, low <= problem.exact <= high, estimator.converged_, estimator.n_calls_


def study_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each problem."""
    for name in PROBLEMS:
        ours, by_hand = (
            np.array(benchmark.map(study, product([name], range(benchmark.options.seeds), [way]))).T
            for way in (False, True)
        )
        errors, covered, converged, runs = ours
        yield {
            "Problem": name,
            "Converged within 5%": count(converged * (np.abs(errors) <= 0.05)),
            "Covered": count(covered),
            "Worst": worst(errors),
            "Runs": f"{stats.gmean(runs):.0f}",
            "By hand": f"{stats.gmean(by_hand[3]):.0f}",
            "Ratio": f"{stats.gmean(runs / by_hand[3]):.2f}",
        }


def fitted_over_true(kind: str, seed: int) -> tuple[float, float, bool]:
    """Return that ratio in the lower and the upper tail, and whether the kind was found."""
    laws = {"a": marginal("gumbel", mean=1, std=0.2), "b": marginal("lognormal", mean=1, std=0.2)}
    family = getattr(pv.BicopFamily, kind)
    true = library_pair(family, pv.Bicop(family=family).tau_to_parameters(0.5).item())

    def values(fractiles: np.ndarray) -> list[np.ndarray]:
        return [law.ppf(column) for law, column in zip(laws.values(), fractiles.T, strict=True)]

    even = stats.qmc.Sobol(2, seed=0).random(2**20) + 0.5**31
    sums = np.sum(values(np.column_stack([even[:, 0], true.hinv1(even)])), axis=0)
    low, high = np.quantile(sums, [1e-3, 1 - 1e-3])
    fit = fit_joint(dict(zip(laws, values(true.sample(2000, seeds=[seed + 1])), strict=True)))
    fitted = fit.distribution.from_standard(special.ndtri(even)).sum(axis=1)
    found = fit.copulas["a", "b"].get_family(0, 0) == family
    return 1e3 * np.mean(fitted < low), 1e3 * np.mean(fitted > high), found


def joint_fit_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each true copula."""
    for kind in ("gaussian", "gumbel", "clayton"):
        cases = product([kind], range(benchmark.options.seeds))
        lower, upper, found = np.transpose(benchmark.map(fitted_over_true, cases))
        cells = [f"{np.median(one):.2f} ({span(one, '.2f')})" for one in (lower, upper)]
        yield {
            "Copula": kind,
            "Found": count(found),
            "Lower tail": cells[0],
            "Upper tail": cells[1],
        }


def map_row(kind: str) -> Row:
    """Compare one map with OpenTURNS's, and time it both ways."""
    import openturns as ot

    if kind == "conditional":
        joint = JointDistribution(
            {"a": N, "b": conditional(lambda a: stats.gumbel_r(a, np.exp(a / 4)))}
        )
        link = ot.SymbolicFunction(["a"], ["exp(a / 4)", "a"])
        peer: Any = ot.JointByConditioningDistribution(ot.Gumbel(), ot.Normal(), link)
    else:
        ours = copula(kind, tau=0.5, df=4 if kind == "student" else None)
        joint = JointDistribution({"a": N, "b": N}, copulas={("a", "b"): ours})
        theta = ours.parameters[0]
        if kind == "student":
            theirs = ot.StudentCopula(4, ot.CorrelationMatrix(2, [1, theta, theta, 1]))
        else:
            theirs = getattr(ot, f"{kind.title()}Copula")(theta)
        peer = ot.JointDistribution([ot.Normal()] * 2, theirs)
    U = np.array(list(product(np.linspace(-6, 6, 25), repeat=2)))
    U = U[np.linalg.norm(U, axis=1) <= 6]
    fractiles = [peer.computeConditionalCDF(b, [a]) for a, b in joint.from_standard(U)]
    row = {"Law": kind, "Difference": f"{np.abs(special.ndtri(fractiles) - U[:, 1]).max():.0e}"}
    points = np.random.default_rng(0).standard_normal((10**6, 2))
    for name in ("from_standard", "to_standard"):
        start = time.perf_counter()
        points = getattr(joint, name)(points)
        row[f"`{name}`, seconds"] = f"{time.perf_counter() - start:.1f}"
    return row


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.add_argument("--samples", type=positive, default=1000, help="for each law and size")
    benchmark = Benchmark(parser, SECTIONS)
    match benchmark.section.name:
        case "predictive":
            benchmark.ignore_seeds()
            times = benchmark.map(fitting_time, [(50,), (100_000,)])
            benchmark.publish(table(predictive_rows(benchmark)), table(times))
        case "dependence":
            benchmark.publish(table(study_rows(benchmark)))
        case "joint-fits":
            benchmark.publish(table(joint_fit_rows(benchmark)))
        case _:
            benchmark.ignore_seeds()
            kinds = ("gumbel", "clayton", "frank", "student", "conditional")
            benchmark.publish(table(benchmark.map(map_row, [(kind,) for kind in kinds])))


if __name__ == "__main__":
    main()
