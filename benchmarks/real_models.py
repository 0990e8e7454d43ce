"""Studies of models that give only a yes or a no, collapse, scatter, or are now and then wrong."""

import runpy
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from page import Row, Section, table
from running import Benchmark, count, make_parser, span, worst
from scipy import special, stats

from skpce import JointDistribution, LimitState, SequentialReliabilityEstimator, marginal
from skpce.problems import get_problem

# How far the index of a noisy design lies below its target.
SHORTFALL = 0.1
# One run in ten overrates the resistance, by a factor between these.
BAD_SHARE, BAD_FACTORS = 0.1, (1.2, 1.5)
COLUMN = Path(__file__).resolve().parents[1] / "docs" / "examples" / "column.py"

SECTIONS = [
    Section(
        "signs",
        "A yes or a no, and collapse",
        """
        `member` is R - G - Q, with a lognormal resistance, a normal dead load and a Gumbel live
        load. It and `RP14` return only the sign of their margins. The `column` is the example in
        CalculiX, with `on_error="fail"` and a sway that gives no hint of collapse. Its truth is
        from quadrature over its capacity, which bisection finds.
        """,
    ),
    Section(
        "scatter",
        "Scatter from run to run",
        """
        Each run gets a fresh normal error, whose size is a share of the standard deviation of g.
        The truth counts that error, and is from four million quasi-random points.
        """,
    ),
    Section(
        "noisy-verdicts",
        "Verdicts on such models",
        f"Each design misses its `target_index` by {SHORTFALL}, so a pass is wrong.",
    ),
    Section(
        "bad-runs",
        "Bad runs",
        """
        The margin of `member` is 1 - (G + Q) / R. In one run of ten, R is 20% to 50% too high, as
        it can be with coarse load steps. The truth is that of the model without those errors.
        """,
    ),
]

MEMBER = JointDistribution(
    {
        "R": marginal("lognormal", mean=300, std=30),
        "G": marginal("normal", mean=80, std=8),
        "Q": marginal("gumbel", mean=80, std=20),
    }
)
NOISY_PROBLEMS = ("member", "RP22", "RP14")
# The share of scatter, and the tolerance that is asked for.
SCATTERS = {0.0: 0.05, 0.02: 0.05, 0.1: 0.1, 0.4: 0.1}


@dataclass(frozen=True)
class Outcome:
    """What one study gave. The error is relative."""

    error: float
    covered: bool
    converged: bool
    n_calls: int
    meets_target: bool | None
    n_modes: int
    noise_std: float
    suspect_runs: frozenset[int]
    bad_runs: frozenset[int] = frozenset()


def exact_model(name: str) -> tuple[JointDistribution, Callable]:
    """Return the inputs and the margin of a problem."""
    if name == "member":
        return MEMBER, lambda X: X[:, 0] - X[:, 1] - X[:, 2]
    problem = get_problem(name)
    return problem.distribution, problem.limit_state


@cache
def margins_and_weights(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the margins at quasi-random points of a wide normal law, and their weights."""
    joint, g = exact_model(name)
    width = 1.7
    cube = stats.qmc.Sobol(joint.n_random, bits=52, seed=0).random_base2(22)
    U = width * special.ndtri(cube)
    weights = width**joint.n_random * np.exp(-(U**2).sum(axis=1) * (1 - width**-2) / 2)
    return g(joint.from_standard(U)), weights / len(U)


@cache
def noise_and_truth(name: str, share: float) -> tuple[float, float]:
    """Return the standard deviation of a share of scatter, and the probability with it."""
    margins, weights = margins_and_weights(name)
    noise = share * np.sqrt(np.cov(margins, aweights=weights))
    fails = special.ndtr(-margins / noise) if share else margins <= 0
    return float(noise), float(weights @ fails)


def column_truth() -> float:
    """Return the probability that the load exceeds the column's capacity."""
    example = runpy.run_path(str(COLUMN))
    joint = example["inputs"]
    model = LimitState(example["sway_model"], on_error="skip")
    nodes, weights = special.roots_hermitenorm(5)
    # The rule is centred on the weak and crooked columns, which hold the probability.
    centre = np.array([-1.1, 1.3])
    U = centre + np.array([(first, second) for first in nodes for second in nodes])
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    weights *= np.exp(centre @ centre / 2 - U @ centre)
    X = joint.from_standard(np.column_stack([U, np.zeros(len(U))]))
    low, high = np.full(len(X), 600.0), np.full(len(X), 1800.0)
    for _ in range(12):
        X[:, 2] = (low + high) / 2
        collapses = np.isnan(model(pd.DataFrame(X, columns=joint.names)))
        low, high = np.where(collapses, low, X[:, 2]), np.where(collapses, X[:, 2], high)
    return float(weights @ joint.marginals[2].sf((low + high) / 2))


def study(joint: JointDistribution, model: Any, truth: float, seed: int, **options: Any) -> Outcome:
    """Make one study."""
    found = SequentialReliabilityEstimator(distribution=joint, random_state=seed, **options)
    lower, upper = found.fit(limit_state=model).confidence_interval_
    return Outcome(
        error=found.failure_probability_ / truth - 1,
        covered=bool(lower <= truth <= upper),
        converged=found.converged_,
        n_calls=found.n_calls_,
        meets_target=found.meets_target_,
        n_modes=len(found.mode_shares_),
        noise_std=found.noise_std_,
        suspect_runs=frozenset(found.suspect_runs_.tolist()),
    )


def study_signs(name: str, truth: float, seed: int) -> Outcome:
    """Study a model that shows only on which side of the limit surface a run lies."""
    if name == "column":
        example = runpy.run_path(str(COLUMN))
        model = LimitState(example["sway_model"], on_error="fail")
        return study(example["inputs"], model, truth, seed)
    joint, g = exact_model(name)
    return study(joint, lambda X: np.where(g(X) > 0, 1.0, -1.0), truth, seed)


def study_noisy(name: str, noise: float, truth: float, seed: int, options: dict) -> Outcome:
    """Study a model with scatter."""
    joint, g = exact_model(name)
    rng = np.random.default_rng(seed)
    return study(joint, lambda X: g(X) + noise * rng.normal(size=len(X)), truth, seed, **options)


def study_bad_runs(truth: float, seed: int) -> Outcome:
    """Study a model that is now and then wrong."""
    rng = np.random.default_rng(seed)
    were_bad: list[bool] = []

    def margin(X: np.ndarray) -> np.ndarray:
        is_bad = rng.random(len(X)) < BAD_SHARE
        were_bad.extend(is_bad)
        resistance = X[:, 0] * np.where(is_bad, rng.uniform(*BAD_FACTORS, len(X)), 1.0)
        return 1 - (X[:, 1] + X[:, 2]) / resistance

    outcome = study(MEMBER, margin, truth, seed)
    return replace(outcome, bad_runs=frozenset(np.flatnonzero(were_bad).tolist()))


def accuracy_cells(outcomes: list[Outcome]) -> dict[str, str]:
    """Return the cells that all the tables of probabilities have."""
    calls = [one.n_calls for one in outcomes]
    return {
        "Converged": count([one.converged for one in outcomes]),
        "Within 5%": count([abs(one.error) <= 0.05 for one in outcomes]),
        "Worst": worst(one.error for one in outcomes),
        "Covered": count([one.covered for one in outcomes]),
        "Runs, geometric mean": f"{stats.gmean(calls):.0f}",
        "Runs": span(calls),
    }


def sign_rows(benchmark: Benchmark, seeds: range) -> list[Row]:
    """Measure the models that give signs."""
    if not shutil.which("ccx"):
        raise SystemExit("CalculiX is missing: install ccx, as with apt install calculix-ccx.")
    truths = {name: noise_and_truth(name, 0.0)[1] for name in ("member", "RP14")}
    (truths["column"],) = benchmark.map(column_truth, [()])
    rows: list[Row] = []
    for name, truth in truths.items():
        outcomes = benchmark.map(study_signs, [(name, truth, seed) for seed in seeds])
        rows.append({"Problem": name, "Truth": f"{truth:.3g}", **accuracy_cells(outcomes)})
    return rows


def scatter_rows(benchmark: Benchmark, seeds: range) -> list[Row]:
    """Measure the probabilities of noisy models."""
    rows: list[Row] = []
    for share, tol in SCATTERS.items():
        for name in NOISY_PROBLEMS:
            noise, truth = noise_and_truth(name, share)
            cases = [(name, noise, truth, seed, {"tol": tol}) for seed in seeds]
            outcomes = benchmark.map(study_noisy, cases)
            row = {"Scatter": f"{share:.0%}", "`tol`": tol, "Problem": name}
            row |= accuracy_cells(outcomes)
            if share:
                ratios = [one.noise_std / noise for one in outcomes]
                row["`noise_std_` over the truth"] = span(ratios, ".2f")
            rows.append(row)
    return rows


def verdict_rows(benchmark: Benchmark, seeds: range) -> list[Row]:
    """Measure the verdicts on noisy models."""
    rows: list[Row] = []
    for share in (0.1, 0.4):
        cases = []
        for name in NOISY_PROBLEMS:
            noise, truth = noise_and_truth(name, share)
            options = {"target_index": SHORTFALL - special.ndtri(truth)}
            cases += [(name, noise, truth, seed, options) for seed in seeds]
        outcomes = benchmark.map(study_noisy, cases)
        verdicts = [one.meets_target for one in outcomes]
        rows.append(
            {
                "Scatter": f"{share:.0%}",
                "Wrong passes": count([verdict is True for verdict in verdicts]),
                "Undecided": verdicts.count(None),
                "Covered": count([one.covered for one in outcomes]),
                "Runs, geometric mean": f"{stats.gmean([one.n_calls for one in outcomes]):.0f}",
            }
        )
    return rows


def bad_run_rows(benchmark: Benchmark, seeds: range) -> list[Row]:
    """Measure the model that is now and then wrong."""
    truth = noise_and_truth("member", 0.0)[1]
    outcomes = benchmark.map(study_bad_runs, [(truth, seed) for seed in seeds])
    are_named = [row in one.suspect_runs for one in outcomes for row in one.bad_runs]
    row = accuracy_cells(outcomes)
    row["One mode"] = count([one.n_modes == 1 for one in outcomes])
    row["Bad runs named"] = count(are_named)
    row["Good runs named"] = str(sum(len(one.suspect_runs - one.bad_runs) for one in outcomes))
    return [row]


def main() -> None:
    """Measure one section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=10), SECTIONS)
    measures = {
        "signs": sign_rows,
        "scatter": scatter_rows,
        "noisy-verdicts": verdict_rows,
        "bad-runs": bad_run_rows,
    }
    rows = measures[benchmark.section.name](benchmark, range(benchmark.options.seeds))
    benchmark.publish(table(rows))


if __name__ == "__main__":
    main()
