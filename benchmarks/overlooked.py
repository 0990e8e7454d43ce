"""Verdicts and probabilities for generated problems whose failure is easy to overlook."""

import argparse
import sys
import warnings
from dataclasses import dataclass

import numpy as np
from generated import FIRST_UNSEEN
from generated_physical import FAMILIES, generate
from joblib import Parallel, delayed
from scipy import special, stats

from skpce import SequentialReliabilityEstimator

# How far each problem's index lies below its target.
SHORTFALL = 0.3
FEW_RUNS = 120
# A converged answer that misses its interval is confidently wrong if it is this far off.
FAR_OFF = 0.15


@dataclass(frozen=True)
class Outcome:
    """What one study gave."""

    name: str
    n_calls: int
    meets_target: bool | None
    converged: bool
    covered: bool
    error: float


def study(family: str, number: int, has_target: bool) -> Outcome:
    """Study one problem with default settings, and its number as the seed."""
    problem = generate(family, number)
    truth = problem.failure_probability
    found = SequentialReliabilityEstimator(
        distribution=problem.distribution,
        target_index=SHORTFALL - special.ndtri(truth) if has_target else None,
        random_state=number,
    )
    with warnings.catch_warnings(action="ignore"):
        found.fit(limit_state=problem.limit_state)
    lower, upper = found.confidence_interval_
    return Outcome(
        problem.name,
        found.n_calls_,
        found.meets_target_,
        found.converged_,
        bool(lower <= truth <= upper),
        found.failure_probability_ / truth - 1,
    )


def counts(outcomes: list[Outcome], has_target: bool) -> dict[str, object]:
    """Return the cells of one row, by their headings."""
    cells: dict[str, object] = {"Problems": len(outcomes)}
    if has_target:
        verdicts = [one.meets_target for one in outcomes]
        soon = [one.meets_target for one in outcomes if one.n_calls <= FEW_RUNS]
        cells["Wrong passes"] = verdicts.count(True)
        cells["Undecided"] = verdicts.count(None)
        cells[f"Found to fail within {FEW_RUNS} runs"] = soon.count(False)
    else:
        errors = np.abs([one.error for one in outcomes])
        is_missed = np.array([one.converged and not one.covered for one in outcomes])
        cells["Converged"] = sum(one.converged for one in outcomes)
        cells["Within 5%"] = np.count_nonzero(errors <= 0.05)
        cells["Confidently wrong"] = np.count_nonzero(is_missed & (errors > FAR_OFF))
    cells["Covered"] = sum(one.covered for one in outcomes)
    cells["Runs, geometric mean"] = f"{stats.gmean([one.n_calls for one in outcomes]):.0f}"
    return cells


def main() -> None:
    """Print each study as it ends, and then a row for each family."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["verdicts", "probabilities"])
    parser.add_argument("--problems", type=int, default=40, help="of each family")
    parser.add_argument("--first", type=int, default=FIRST_UNSEEN, help="the first one's number")
    parser.add_argument("--jobs", type=int, default=1, help="studies to run at once")
    options = parser.parse_args()
    has_target = options.question == "verdicts"

    numbers = range(options.first, options.first + options.problems)
    jobs = (delayed(study)(family, number, has_target) for number in numbers for family in FAMILIES)
    outcomes = []
    for outcome in Parallel(options.jobs, return_as="generator", batch_size=1)(jobs):
        print(outcome, file=sys.stderr, flush=True)
        outcomes.append(outcome)

    groups = {name: [one for one in outcomes if one.name.startswith(name)] for name in FAMILIES}
    rows = {name: counts(group, has_target) for name, group in (groups | {"All": outcomes}).items()}
    print("| Family | " + " | ".join(rows["All"]) + " |")
    print("|---" * (1 + len(rows["All"])) + "|")
    for name, cells in rows.items():
        print(f"| {name} | " + " | ".join(map(str, cells.values())) + " |")


if __name__ == "__main__":
    main()
