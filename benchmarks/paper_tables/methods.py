"""Each method of the papers' tables, as a function of a problem and a seed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from running import Benchmark, CountedModel, count, span

import skpce
from paper_tables import cells
from paper_tables.recording import noting_warnings
from skpce.problems import Problem, get_problem

Method = Callable[..., float]


@dataclass(frozen=True)
class Summary:
    """The cells that sum up one method on one problem, over its seeds."""

    probability: str
    error: str
    median_calls: str
    span_of_calls: str
    warned: str


def measure(
    method: Method, name: str, seed: int, options: dict[str, Any]
) -> tuple[float, int, bool]:
    """Return a method's probability, its runs as counted from outside, and whether it warned."""
    problem = get_problem(name)
    model = CountedModel(problem.limit_state)
    with noting_warnings() as noted:
        probability = method(replace(problem, limit_state=model.run), seed, **options)
    return probability, model.n_calls, bool(noted)


def over_seeds(
    benchmark: Benchmark, method: Method, name: str, most_seeds: int | None = None, **options: Any
) -> Summary:
    """Run a method with each seed from 0."""
    seeds = range(benchmark.options.seeds)[:most_seeds]
    found = benchmark.map(measure, [(method, name, seed, options) for seed in seeds])
    probabilities, calls, warned = np.transpose(found)
    return Summary(
        cells.probability(np.median(probabilities)),
        cells.median_and_worst(probabilities / get_problem(name).failure_probability - 1),
        f"{np.median(calls):,.0f}",
        span(calls),
        count(warned),
    )


def probed_degrees(name: str) -> list[int]:
    """Return the degrees that `HighOrderDesign` finds. Its probes do not depend on the seed."""
    problem, design = get_problem(name), skpce.HighOrderDesign(random_state=0)
    medians = problem.distribution.from_standard(np.zeros(len(problem.distribution.names)))

    def on_the_axes(X: np.ndarray) -> np.ndarray:
        # The design cannot stop after its probes, and the other runs do not affect the degrees.
        probes, values = np.sum(medians != X, axis=1) == 1, np.zeros(len(X))
        if probes.any():
            values[probes] = problem.limit_state(X[probes])
        return values

    design.run(on_the_axes, problem.distribution)
    return design.degrees_.tolist()


def monte_carlo(problem: Problem, seed: int, n_samples: int) -> float:
    """Sample the model itself."""
    return skpce.monte_carlo(
        problem.limit_state, problem.distribution, n_samples=n_samples, random_state=seed
    ).failure_probability


def form(problem: Problem, seed: int) -> float:
    """Take the first-order probability."""
    return skpce.form(problem.limit_state, problem.distribution).failure_probability


def sorm(problem: Problem, seed: int) -> float:
    """Take Breitung's second-order probability."""
    return skpce.sorm(problem.limit_state, problem.distribution).failure_probability


def collocation(problem: Problem, seed: int, degree: int | Sequence[int]) -> float:
    """Fit a chaos to a Gauss-Hermite grid. Equal degrees give the basis of that total degree."""
    X, y = skpce.CollocationDesign(degree).run(problem.limit_state, problem.distribution)
    surface = skpce.HighOrderPCERegressor(degree, distribution=problem.distribution)
    return _integrate(surface.fit(X, y), problem, seed)


def high_order(problem: Problem, seed: int) -> float:
    """Fit Gavin and Yau's surface, and integrate it with less noise than `hosrsm` does."""
    design = skpce.HighOrderDesign(random_state=seed)
    X, y = design.run(problem.limit_state, problem.distribution)
    surface = skpce.HighOrderPCERegressor(design.degrees_, distribution=problem.distribution)
    return _integrate(surface.fit(X, y), problem, seed)


def hosrsm(problem: Problem, seed: int, **options: Any) -> float:
    """Run Gavin and Yau's program, whose model takes standard-normal values."""
    inputs = problem.distribution
    return skpce.hosrsm(
        lambda Z: problem.limit_state(inputs.from_standard(Z)),
        len(inputs.names),
        random_state=seed,
        **options,
    )[0]


def quadratic(problem: Problem, seed: int) -> float:
    """Fit a full quadratic as `hosrsm` would: two runs a term, uniform in the same box."""
    inputs, n_inputs = problem.distribution, len(problem.distribution.names)
    half_width, n_terms = skpce.HighOrderDesign().h_reg, math.comb(n_inputs + 2, 2)
    U = np.random.default_rng(seed).uniform(-half_width, half_width, (2 * n_terms, n_inputs))
    X = inputs.from_standard(U)
    surface = skpce.HermitePCERegressor(2, distribution=inputs).fit(X, problem.limit_state(X))
    return _integrate(surface, problem, seed)


def sequential(problem: Problem, seed: int, levels: Sequence[int]) -> float:
    """Run the method of Rathi et al., with at most one grid for each level."""
    return _study(problem, seed, skpce.SparseGridRefinement(levels, max_iter=len(levels)))


def default(problem: Problem, seed: int) -> float:
    """Run the default study."""
    return _study(problem, seed, None)


def _study(problem: Problem, seed: int, refinement: skpce.SparseGridRefinement | None) -> float:
    study = skpce.SequentialReliabilityEstimator(
        distribution=problem.distribution, refinement=refinement, random_state=seed
    )
    return study.fit(limit_state=problem.limit_state).failure_probability_


def _integrate(surface: Any, problem: Problem, seed: int) -> float:
    return skpce.importance_sampling(
        surface, problem.distribution, relative_std=0.005, max_calls=2 * 10**6, random_state=seed
    ).failure_probability
