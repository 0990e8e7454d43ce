"""The composite plate: the time of a solve, its checks, and the default study over five seeds."""

import time
from dataclasses import replace

import numpy as np
from scipy import special, stats

from skpce import SequentialReliabilityEstimator
from skpce.problems import get_problem, plate_response
from skpce.problems._laminate import Laminate
from skpce.problems._plate_equilibrium import solve_plate

PLATE = get_problem("plate")
# In m, at the mean inputs: Navier's series, which the tests sum, and a separate implementation.
REFERENCES = {"linear": 92.25e-3, "nonlinear": 33.64e-3}


def sampled_probability(rng: np.random.Generator) -> float:
    """Sample the moduli, and many strengths for each: strengths need no new solve."""
    inputs, failures = PLATE.distribution, []

    def draw(n: int) -> list[dict[str, float]]:
        U = special.ndtri(stats.qmc.Sobol(9, seed=rng).random(n))
        return [dict(zip(inputs.names, x, strict=True)) for x in inputs.from_standard(U)]

    for material in draw(128):
        laminate = Laminate(**material)
        _, strains, curvatures = solve_plate(laminate, nonlinear=True)
        for other in draw(256):
            strengths = {name: other[name] for name in ("Xt", "Xc", "T12", "Yt", "Yc")}
            index = replace(laminate, **strengths).tsai_hill_index(strains, curvatures)
            failures.append(index >= 1)
    return np.mean(failures)


def main() -> None:
    """Print the figures of docs/problems.md."""
    for theory, reference in REFERENCES.items():
        deflection, index = plate_response(nonlinear=theory == "nonlinear")
        error = deflection / reference - 1
        print(f"{theory}: {1000 * deflection:.3f} mm ({error:+.3%}), index {index:.4f}")

    X, start = PLATE.distribution.sample(50, random_state=0), time.process_time()
    PLATE.limit_state(X)
    print(f"{(time.process_time() - start) / len(X):.3f} s a solve", flush=True)

    for seed in range(5):
        start = time.process_time()
        study = SequentialReliabilityEstimator(
            distribution=PLATE.distribution, random_state=seed
        ).fit(limit_state=PLATE.limit_state)
        low, high = study.confidence_interval_
        print(
            f"seed {seed}: {study.failure_probability_:.4f} "
            f"({study.failure_probability_ / PLATE.failure_probability - 1:+.1%}), "
            f"interval {low:.4f} to {high:.4f}, {study.n_calls_} solves, {study.stop_reason_}, "
            f"{time.process_time() - start:.0f} s",
            flush=True,
        )

    estimates = [sampled_probability(np.random.default_rng(seed)) for seed in range(6)]
    print(f"sampled: {np.mean(estimates):.5f}, standard error {stats.sem(estimates):.5f}")


if __name__ == "__main__":
    main()
