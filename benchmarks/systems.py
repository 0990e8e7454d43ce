"""Error and calls on systems whose probabilities are known, with a surrogate for each output."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from page import Row, Section, table
from running import Benchmark, count, make_parser, span, worst
from scipy import stats

from skpce import SequentialReliabilityEstimator

SECTIONS = [
    Section(
        "systems",
        "Systems",
        """
        The series system is `four_branch_7` as four outputs. The others have independent margins in
        very different units.
        """,
    )
]


def four_branches(U: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the four margins of the problem four_branch_7."""
    along, across = U.sum(axis=1) / 2**0.5, U[:, 0] - U[:, 1]
    bowl = 3 + 0.1 * across**2
    return bowl + along, bowl - along, 7 / 2**0.5 + across, 7 / 2**0.5 - across


def members(U: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return three independent margins, in very different units."""
    return 2 - U[:, 0], 1e6 * (np.exp(1.5) - np.exp(U[:, 1])), 3.2 - U[:, 2]


FIRST, SECOND, THIRD = stats.norm.sf([2, 1.5, 3.2])
# A model, its number of inputs, its `system`, and its true probability.
SYSTEMS = [
    (four_branches, 2, "series", 2.2228e-3),
    (lambda U: members(U)[:2], 3, "parallel", FIRST * SECOND),
    (members, 3, [[0, 1], [2]], 1 - (1 - FIRST * SECOND) * (1 - THIRD)),
]


def measure(place: int, seed: int) -> tuple[float, bool, int, int]:
    """Return a study's error, whether it is covered, its runs, and its number of design points."""
    g, n_inputs, system, truth = SYSTEMS[place]
    study = SequentialReliabilityEstimator(
        distribution=[stats.norm()] * n_inputs, system=system, random_state=seed
    ).fit(limit_state=g)
    lower, upper = study.confidence_interval_
    error = study.failure_probability_ / truth - 1
    return error, lower < truth < upper, study.n_calls_, len(study.design_points_)


def rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield a row for each system."""
    for place, (_, _, system, _) in enumerate(SYSTEMS):
        found = benchmark.map(measure, product([place], range(benchmark.options.seeds)))
        errors, covered, calls, n_points = zip(*found, strict=True)
        yield {
            "`system`": f"`{system!r}`",
            "Worst": worst(errors),
            "Covered": count(covered),
            "Runs": span(calls),
            "Design points": span(n_points),
        }


def main() -> None:
    """Measure the section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=10), SECTIONS)
    benchmark.publish(table(rows(benchmark)))


if __name__ == "__main__":
    main()
