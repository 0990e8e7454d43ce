"""The composite plate: its checks, the time of a solve, and the default study."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special, stats

from paper_tables import markdown
from paper_tables.plate_model import STRENGTHS
from paper_tables.recording import MEMORY, noting_warnings
from skpce import SequentialReliabilityEstimator
from skpce.problems import get_problem, plate_response
from skpce.problems._laminate import Laminate
from skpce.problems._plate_equilibrium import solve_plate

PLATE = get_problem("plate")
# In m, at the mean inputs: Navier's series, which the tests sum, and a separate implementation.
REFERENCES = {"Linear": 92.25e-3, "Nonlinear": 33.64e-3}
N_SEEDS = 5
N_SEQUENCES = 6


def tables() -> Iterator[str]:
    """Yield the checks of the model, and then the default study for each seed."""
    yield markdown.table(
        "The plate at the mean inputs",
        ["Theory", "Deflection, mm", "Reference", "Error", "Tsai-Hill index"],
        map(_deflection_row, REFERENCES),
    )
    estimates = [sampled_probability(seed) for seed in range(N_SEQUENCES)]
    yield (
        f"A solve takes {_seconds_a_solve():.3f} s. Sampling gives a probability of "
        f"{np.mean(estimates):.5f}, with a standard error of {stats.sem(estimates):.5f}."
    )
    yield markdown.table(
        "The default study on the plate",
        ["Seed", "Probability", "Error", "Interval", "Solves", "Stop", "Warnings"],
        map(study_row, range(N_SEEDS)),
    )


def _deflection_row(theory: str) -> list[str]:
    deflection, index = plate_response(nonlinear=theory == "Nonlinear")
    return [
        theory,
        f"{1000 * deflection:.3f}",
        f"{1000 * REFERENCES[theory]:.2f}",
        f"{deflection / REFERENCES[theory] - 1:+.3%}",
        f"{index:.4f}",
    ]


def _seconds_a_solve() -> float:
    X, start = PLATE.distribution.sample(50, random_state=0), time.process_time()
    PLATE.limit_state(X)
    return (time.process_time() - start) / len(X)


@MEMORY.cache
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


@MEMORY.cache
def study_row(seed: int) -> list[str]:
    """Run the default study, and return its cells."""
    study = SequentialReliabilityEstimator(distribution=PLATE.distribution, random_state=seed)
    with noting_warnings() as noted:
        study.fit(limit_state=PLATE.limit_state)
    return [
        str(seed),
        markdown.probability(study.failure_probability_),
        f"{study.failure_probability_ / PLATE.failure_probability - 1:+.1%}",
        " to ".join(map(markdown.probability, study.confidence_interval_)),
        str(study.n_calls_),
        study.stop_reason_,
        str(len(noted)),
    ]
