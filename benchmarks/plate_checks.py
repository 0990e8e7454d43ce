"""The checks of the composite plate's model, and of its true probability.

Sampling reuses each solve for many strengths, for which it needs the plate's private modules.
"""

from dataclasses import replace

import numpy as np
from page import Row, Section, table
from running import Benchmark, make_parser
from scipy import special, stats

from skpce.problems import get_problem, plate_response
from skpce.problems._laminate import Laminate
from skpce.problems._plate_equilibrium import solve_plate

SECTIONS = [
    Section(
        "plate-checks",
        "Checks of our plate",
        """
        The deflections are at the mean inputs, against Navier's series and a separate nonlinear
        implementation. The probability is from sampling, against the value that the problem states.
        """,
    )
]
STRENGTHS = ("Xt", "Xc", "T12", "Yt", "Yc")
PLATE = get_problem("plate")
# In m, at the mean inputs: Navier's series, which the tests sum, and a separate implementation.
REFERENCES = {"Linear": 92.25e-3, "Nonlinear": 33.64e-3}


def deflection_row(theory: str) -> Row:
    """Compare the deflection by one theory with its reference."""
    deflection, _ = plate_response(nonlinear=theory == "Nonlinear")
    return {
        "Check": f"{theory} deflection, mm",
        "Result": f"{1000 * deflection:.3f}",
        "Reference": f"{1000 * REFERENCES[theory]:.2f}",
    }


def sampled_probability(seed: int) -> float:
    """Sample the moduli, and many strengths for each: strengths need no new solve."""
    inputs, rng, failures = PLATE.distribution, np.random.default_rng(seed), []

    def draw(n: int) -> list[dict[str, float]]:
        U = special.ndtri(stats.qmc.Sobol(len(inputs.names), seed=rng).random(n))
        return [dict(zip(inputs.names, x, strict=True)) for x in inputs.from_standard(U)]

    for material in draw(128):
        laminate = Laminate(**material)
        _, strains, curvatures = solve_plate(laminate, nonlinear=True)
        for other in draw(256):
            strengths = {name: other[name] for name in STRENGTHS}
            index = replace(laminate, **strengths).tsai_hill_index(strains, curvatures)
            failures.append(index >= 1)
    return float(np.mean(failures))


def main() -> None:
    """Measure the section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=6), SECTIONS)
    estimates = benchmark.map(sampled_probability, [(k,) for k in range(benchmark.options.seeds)])
    sampled = {
        "Check": "Probability",
        "Result": f"{np.mean(estimates):.5f} ± {stats.sem(estimates):.5f}",
        "Reference": PLATE.failure_probability,
    }
    benchmark.publish(table([*map(deflection_row, REFERENCES), sampled]))


if __name__ == "__main__":
    main()
