"""Verdicts and probabilities for generated problems whose failure is easy to overlook."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import page
from generated import FIRST_UNSEEN
from generated_physical import FAMILIES, generate
from page import Section, table
from running import FAR_OFF, Benchmark, make_parser, positive
from scipy import special, stats

from skpce import SequentialReliabilityEstimator

# How far each problem's index lies below its target.
SHORTFALL = 0.3
FEW_RUNS = 120

VERDICTS = Section(
    "verdicts",
    "Failure that is easy to overlook",
    f"""
    Each generated design misses its `target_index` by {SHORTFALL}, so a pass is wrong. It has 2 to
    10 physical inputs, and its true probability is from quadrature. A `resonance` is lightly
    damped. A `thin_pole` divides by a normal stiffness, and an `amplification` by 1 - load /
    critical load. A `convex_mode` is steep, and hides behind a plain mode. A `regime` adds a load
    or takes strength away only where one input is extreme.
    """,
)
PROBABILITIES = Section(
    "probabilities",
    "Probabilities of such failure",
    "These studies are of the same designs, with no target.",
)
SECTIONS = [VERDICTS, PROBABILITIES]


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


def family_table(outcomes: list[Outcome], has_target: bool) -> str:
    """Return a row for each family that has outcomes, and one for all."""
    groups = {name: [one for one in outcomes if one.name.startswith(name)] for name in FAMILIES}
    groups["All"] = outcomes
    return table(
        {"Family": name, **counts(group, has_target)} for name, group in groups.items() if group
    )


def write_outcomes(
    outcomes: list[Outcome],
    has_target: bool,
    command: str,
    measured_at: str,
    path: Path = page.PAGE,
) -> None:
    """Write the section of studies that are already made.

    Parameters
    ----------
    outcomes : list of Outcome
        What `study` returned.
    has_target : bool
        Whether they are verdicts.
    command : str
        The command that makes these studies.
    measured_at : str
        The version of skpce that made them, or "commit" and its hash.
    path : Path, optional
        The page.
    """
    section = VERDICTS if has_target else PROBABILITIES
    tables = [family_table(outcomes, has_target)]
    page.write(section, tables, page.caption(command, measured_at), path)


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS)
    parser.add_argument("--problems", type=positive, default=40, help="of each family")
    parser.add_argument("--first", type=int, default=FIRST_UNSEEN, help="the first one's number")
    benchmark = Benchmark(parser, SECTIONS)
    options = benchmark.options
    has_target = benchmark.section is VERDICTS
    numbers = range(options.first, options.first + options.problems)
    cases = [(family, number, has_target) for number in numbers for family in FAMILIES]
    benchmark.publish(family_table(benchmark.map(study, cases), has_target))


if __name__ == "__main__":
    main()
