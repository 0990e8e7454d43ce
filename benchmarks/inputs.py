"""Studies of discrete, mixed, truncated and field inputs, and the cost of building a field."""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from page import Row, Section, table
from running import FAR_OFF, Benchmark, make_parser, peak_megabytes, positive, worst
from scipy import integrate, optimize, special, stats
from scipy.spatial.distance import cdist

from skpce import RandomField, SequentialReliabilityEstimator, marginal, mixture, truncated

SECTIONS = [
    Section(
        "inputs",
        "Discrete inputs, rare events and fields",
        """
        The true probabilities are exact, for a field with the terms that it keeps. The generated
        problems mix rare events and counts in a curved model.
        """,
    ),
    Section(
        "fields",
        "Building a random field",
        "Each `RandomField` covers a unit line, square or cube, with `length=0.3`.",
    ),
]
# The points along each axis, the axes, and the options of each field to build.
FIELDS = [
    (10_000, 1, {"retained": 0.99}),
    (100, 2, {"kernel": "matern"}),
    (100, 2, {"retained": 0.95}),
    (100, 2, {}),
    (21, 3, {}),
]
# Lower numbers are for development.
FIRST_UNSEEN = 1000
N = stats.norm


class Problem(NamedTuple):
    """Inputs, a limit state, and its probability of failure from SciPy alone."""

    name: str
    inputs: dict[str, Any]
    g: Callable[..., Any]
    exact: float


def mean_over(law: Any, f: Callable[[float], float], low: float = -np.inf) -> float:
    """Return the mean of f under a SciPy law, given that it is above `low`."""
    cuts = np.maximum(law.ppf(N.cdf(np.linspace(-8, 8, 17))), low)
    parts = pairwise(cuts)
    return sum(integrate.quad(lambda x: f(x) * law.pdf(x), *part)[0] for part in parts) / law.sf(
        low
    )


def rare_loads() -> Iterator[Problem]:
    """Yield a load that is mostly absent, stated in two ways, and two such loads."""
    basic, quiet, hit = {"R": N(20, 2), "G": N(10, 2)}, N.cdf(-10 / 8**0.5), N.cdf(-4 / 3)
    for p in (1e-2, 1e-3, 1e-4):
        exact = (1 - p) * quiet + p * hit
        load = {"A": mixture([0, N(6, 1)], [1 - p, p])}
        yield Problem(f"Rare load, mixture, {p:g}", basic | load, lambda R, G, A: R - G - A, exact)
        flag = {"A": N(6, 1), "B": stats.bernoulli(p)}
        yield Problem(
            f"Rare load, Bernoulli, {p:g}", basic | flag, lambda R, G, A, B: R - G - A * B, exact
        )
    R, S = marginal("lognormal", mean=30, std=2), marginal("lognormal", mean=15, std=5)
    yield Problem(
        "Only the rare load fails it",
        {"R": R, "G": N(5, 1), "A": mixture([0, S], [0.9999, 0.0001])},
        lambda R, G, A: R - G - A,
        1e-4 * mean_over(R, lambda r: mean_over(N(5, 1), lambda g: S.sf(r - g))),
    )
    yield Problem(
        "Only two rare loads together",
        {"R": N(20, 1), "A": stats.bernoulli(2e-3), "B": stats.bernoulli(5e-3)},
        lambda R, A, B: R - 5 - 7 * A - 8 * B,
        1e-5 * 0.5,
    )
    yield Problem(
        "A load that is absent half the time",
        {"R": N(12, 1), "S": mixture([0, stats.expon(scale=2)], [0.5, 0.5])},
        lambda R, S: R - S,
        0.5 * np.exp(-6 + 1 / 8),
    )


def counts_and_cuts() -> Iterator[Problem]:
    """Yield counts, a truncated load and a strength with two peaks."""
    bolts, k = stats.binom(6, 0.97), np.arange(60)
    yield Problem(
        "Sound bolts of six",
        {"n": bolts, "R": N(50, 5), "S": N(130, 25)},
        lambda n, R, S: n * R - S,
        bolts.pmf(k) @ N.cdf((130 - 50 * k) / np.hypot(5 * k, 25)),
    )
    chances, S = np.array([0.001, 0.019, 0.98]), marginal("gumbel", mean=80, std=16)
    yield Problem(
        "Two, three or four bolts",
        {"n": mixture([2, 3, 4], chances), "R": N(55, 4), "S": S},
        lambda n, R, S: n * R - S,
        chances @ [mean_over(N(55, 4), lambda r, n=n: S.sf(n * r)) for n in (2, 3, 4)],
    )
    for rate, capacity in ((2.0, 12.0), (0.05, 3.5)):
        yield Problem(
            f"Poisson events, {rate:g} on average",
            {"n": stats.poisson(rate), "D": N(1, 0.2), "R": N(capacity, capacity / 10)},
            lambda n, D, R: R - n * D,
            stats.poisson(rate).pmf(k) @ N.cdf((k - capacity) / np.hypot(0.2 * k, capacity / 10)),
        )
    snow = marginal("gumbel", mean=1.0, std=0.9)
    yield Problem(
        "A Gumbel load cut off at 0",
        {"R": N(8, 0.8), "S": truncated(snow, 0)},
        lambda R, S: R - S,
        mean_over(snow, N(8, 0.8).cdf, 0),
    )
    yield Problem(
        "A normal load cut off on both sides",
        {"R": N(150, 8), "S": truncated(N(100, 20), 60, 130)},
        lambda R, S: R - S,
        mean_over(stats.truncnorm(-2, 1.5, 100, 20), N(150, 8).cdf),
    )
    for share in (0.3, 0.01):
        yield Problem(
            f"A strength with two peaks, {share:.0%} weak",
            {"R": mixture([N(300, 15), N(420, 20)], [share, 1 - share]), "S": N(200, 30)},
            lambda R, S: R - S,
            share * N.cdf(-100 / np.hypot(15, 30)) + (1 - share) * N.cdf(-220 / np.hypot(20, 30)),
        )
    i, j = np.meshgrid(k, k)
    yield Problem(
        "Discrete inputs alone",
        {"n": stats.binom(12, 0.9), "m": stats.poisson(2)},
        lambda n, m: n - m - 1,
        (stats.binom.pmf(i, 12, 0.9) * stats.poisson.pmf(j, 2))[i - j - 1 <= 0].sum(),
    )


def generated(number: int) -> Problem:
    """Return a lognormal strength against a random, curved function of two inputs with steps.

    Given the other inputs, the probability is the strength's own cdf. It is summed over the steps
    and integrated over two normal inputs by Gauss and Hermite's rule.
    """
    rng = np.random.default_rng([number, 13])
    nodes, weights = special.roots_hermitenorm(40)
    normal, counts = (nodes, weights / weights.sum()), np.arange(25.0)

    def stepped() -> tuple[Any, tuple[np.ndarray, np.ndarray]]:
        p, size, kind = 10 ** rng.uniform(-5, -0.5), rng.integers(2, 9), rng.integers(5)
        if kind == 0:
            sizes = np.append(0, np.exp(0.3 * nodes)), np.append(1 - p, p * normal[1])
            return mixture([0, stats.lognorm(0.3)], [1 - p, p]), sizes
        if kind == 1:
            values, chances = np.append(0, np.sort(rng.random(3))), np.array([1, p, p / 5, p / 30])
            return mixture(values, chances / chances.sum()), (values, chances / chances.sum())
        law = [stats.bernoulli(p), stats.binom(size, p**0.4), stats.poisson(3 * p**0.4)][kind - 2]
        return law, (counts, law.pmf(counts))

    (law_a, rule_a), (law_b, rule_b) = stepped(), stepped()
    tops = [max(law.isf(1e-5), 1.0) for law in (law_a, law_b)]
    c, power = rng.uniform(0, 1, 7) * (rng.random(7) < 0.7), rng.choice([0.5, 1, 2])

    def demand(a: Any, b: Any, s: Any, t: Any) -> Any:
        a, b = (a / tops[0]) ** power, b / tops[1]
        # With the event, one input may act the other way, or matter only then.
        events = 1.5 * c[0] * a + c[1] * b + c[2] * a * b + 0.4 * c[3] * a * np.exp(-0.5 * s)
        return (
            np.exp(0.15 * s + 0.1 * c[4] * t) * (1 + 0.3 * c[5] * b * t**2 / (1 + c[6] * t**2))
            + events
        )

    mesh = np.meshgrid(
        *(rule[0] for rule in (rule_a, rule_b, normal, normal)), sparse=True, indexing="ij"
    )
    masses = np.einsum("i,j,k,l->ijkl", rule_a[1], rule_b[1], normal[1], normal[1])
    logs, exact = np.log(demand(*mesh)), 10 ** rng.uniform(-5.5, -2.5)
    median = optimize.brentq(
        lambda m: (masses * special.ndtr((logs - m) / 0.15)).sum() - exact, -5, 9
    )
    inputs = {
        "R": stats.lognorm(0.15, scale=np.exp(median)),
        "a": law_a,
        "b": law_b,
        "s": N(),
        "t": N(),
    }
    return Problem(
        f"Generated {number}", inputs, lambda R, a, b, s, t: R - demand(a, b, s, t), exact
    )


def grid(n_points: int, n_axes: int) -> np.ndarray:
    """Return so many points along each axis of a unit line, square or cube."""
    axes = np.meshgrid(*[np.linspace(0, 1, n_points)] * n_axes)
    return np.stack(axes, axis=-1).reshape(-1, n_axes)


def field_means() -> Iterator[Problem]:
    """Yield the mean of a Gaussian field, at an index of 3.2 for the kept terms."""
    for shape, points in (("line", grid(100, 1)), ("square", grid(20, 2))):
        values, vectors = np.linalg.eigh(np.exp(-cdist(points, points) / 0.3))
        for n_terms in (10, 15, 20):
            std = 2 * np.sqrt(values[-n_terms:] @ vectors[:, -n_terms:].mean(axis=0) ** 2)
            yield Problem(
                f"A field's mean on a {shape}, {n_terms} terms",
                {"E": RandomField(points, N(10, 2), length=0.3, n_terms=n_terms)},
                lambda E, std=std: E.mean(axis=1) - 10 + 3.2 * std,
                N.cdf(-3.2),
            )


GROUPS = {
    "Rare loads": rare_loads,
    "Counts, truncations and two peaks": counts_and_cuts,
    "Fields of 10 to 20 terms": field_means,
}
GENERATED = "Generated"


def study(group: str, name: str, seed: int) -> tuple[float, bool, bool, int]:
    """Return the error, whether it is covered, whether it converged, and the runs."""
    if group == GENERATED:
        problem = generated(seed)
    else:
        problem = next(one for one in GROUPS[group]() if one.name == name)
    estimator = SequentialReliabilityEstimator(distribution=problem.inputs, random_state=seed)
    estimator.fit(limit_state=problem.g)
    low, high = estimator.confidence_interval_
    return (
        estimator.failure_probability_ / problem.exact - 1,
        low * (1 - 1e-9) <= problem.exact <= high * (1 + 1e-9),
        estimator.converged_,
        estimator.n_calls_,
    )


def study_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each group of problems."""
    options = benchmark.options
    studies = {
        group: list(product([one.name for one in problems()], range(options.seeds)))
        for group, problems in GROUPS.items()
    }
    numbers = range(options.first, options.first + options.problems)
    studies[GENERATED] = [(GENERATED, number) for number in numbers]
    for group, of_group in studies.items():
        cases = [(group, name, seed) for name, seed in of_group if options.only in name]
        if not cases:
            continue
        errors, covered, converged, runs = map(
            np.array, zip(*benchmark.map(study, cases), strict=True)
        )
        yield {
            "Problems": group,
            "Studies": len(cases),
            "Converged within 5%": np.sum(converged & (np.abs(errors) <= 0.05)),
            "Covered": covered.sum(),
            "Confidently wrong": np.sum(converged & ~covered & (np.abs(errors) > FAR_OFF)),
            "Worst": worst(errors),
            "Runs, most": runs.max(),
        }


def build(n_points: int, n_axes: int, options: dict[str, Any]) -> Row:
    """Build one field, and return its row."""
    start = time.perf_counter()
    field = RandomField(grid(n_points, n_axes), N(), length=0.3, **options)
    settings = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
    return {
        "Points": " by ".join([f"{n_points:,}"] * n_axes),
        "Options": settings or "Defaults",
        "Terms": f"{field.n_terms:,}",
        "Seconds": f"{time.perf_counter() - start:.0f}",
        "GB": f"{peak_megabytes() * 1024 / 1e6:.1f}",
    }


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.add_argument("--only", default="", help="part of a problem's name")
    parser.add_argument("--problems", type=positive, default=60, help="generated ones")
    parser.add_argument("--first", type=int, default=FIRST_UNSEEN, help="the first one's number")
    benchmark = Benchmark(parser, SECTIONS)
    if benchmark.section.name == "fields":
        benchmark.ignore_seeds()
        benchmark.publish(table(benchmark.map(build, FIELDS)))
    else:
        benchmark.publish(table(study_rows(benchmark)))


if __name__ == "__main__":
    main()
