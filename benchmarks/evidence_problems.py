"""Problems with evidence, and the true probabilities before it and after it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from skpce import marginal, observed


class Problem(NamedTuple):
    """A model with the output "margin", its inputs, the evidence, and the posterior probability."""

    inputs: dict[str, Any]
    model: Callable[..., dict[str, Any]]
    evidence: dict[str, Any]
    exact: float


def lognormal(mean: float, std: float) -> Any:
    """Return the law with these moments."""
    return marginal("lognormal", mean=mean, std=std)


def proof_load(load: float, exact: float) -> Problem:
    """Return a section that has borne a load."""
    inputs = {
        "fy": lognormal(300, 36),
        "Z": lognormal(1, 0.1),
        "Q": marginal("gumbel", mean=150, std=27),
    }
    return Problem(
        inputs,
        lambda fy, Z, Q: {"margin": fy * Z - Q, "capacity": fy * Z},
        {"capacity": observed(low=load)},
        exact,
    )


def girder(deflections: Sequence[float] = (9.0,), proof_load: float | None = None) -> Problem:
    """Return a girder whose deflection tells its thickness, and which may have borne a load."""
    inputs = {
        "fy": lognormal(300, 24),
        "t": lognormal(1, 0.12),
        "Q": marginal("gumbel", mean=130, std=23.4),
        "E": lognormal(1, 0.04),
    }

    def model(fy: Any, t: Any, Q: Any, E: Any) -> dict[str, Any]:
        capacity = fy * t**1.5
        return {"margin": capacity - Q, "capacity": capacity, "deflection": 10 / (E * t**2.2)}

    evidence = {
        "deflection": observed(deflections, std=0.3) if deflections else observed(),
        "capacity": observed(low=proof_load) if proof_load else observed(),
    }
    # The truth is a sum over a grid of three inputs, with the load's own tail.
    scores = np.ix_(*(np.linspace(-6, 6, size) for size in (401, 301, 41)))
    fy, t, E = (
        inputs[name].ppf(special.ndtr(z)) for name, z in zip(("fy", "t", "E"), scores, strict=True)
    )
    outputs = model(fy, t, 0.0, E)
    weights = np.exp(-sum(z**2 for z in scores) / 2) * (outputs["capacity"] >= (proof_load or 0))
    for reading in deflections:
        weights = weights * stats.norm.pdf(reading, outputs["deflection"], 0.3)
    exact = np.sum(weights * inputs["Q"].sf(outputs["capacity"])) / weights.sum()
    return Problem(inputs, model, evidence, float(exact))


def crack() -> Problem:
    """Return a fatigue crack that an inspection after ten of twenty years did not find."""

    def model(a0: Any, ln_C: Any, s: Any) -> dict[str, Any]:
        rate = 2.5e5 * np.exp(ln_C) * (s * np.sqrt(np.pi)) ** 3
        after_10, after_20 = (np.maximum(a0**-0.5 - rate * t, 50**-0.5) ** -2 for t in (10, 20))
        return {"margin": 20 - after_20, "depth": after_10}

    inputs = {
        "a0": stats.expon(scale=0.11),
        "ln_C": stats.norm(-29.2, 0.5),
        "s": lognormal(42, 6.3),
    }
    return Problem(inputs, model, {"depth": lambda depth: np.exp(-depth / 1.3)}, 1.93e-3)


def measured_strength(readings: Sequence[float] = (6.0,)) -> Problem:
    """Return a strength that was measured itself."""
    law = stats.weibull_min(3, scale=10)
    grid = (np.arange(20_000) + 0.5) / 1000
    weights = law.pdf(grid) * stats.norm.pdf(readings, grid[:, None]).prod(axis=1)
    evidence = {"R": observed(readings, std=1)}
    exact = float(weights[grid < 2].sum() / weights.sum())
    return Problem({"R": law}, lambda R: {"margin": R - 2}, evidence, exact)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "Proof load of 240": lambda: proof_load(240, 1.142e-3),
    "Proof load of 300": lambda: proof_load(300, 1.400e-4),
    "Measured deflection": girder,
    "No crack found": crack,
    "Measured strength": measured_strength,
}
# Each has the problem before a further reading, and after it.
SECOND_READINGS: dict[str, Callable[[], tuple[Problem, Problem]]] = {
    "A higher proof load": lambda: (proof_load(240, 1.142e-3), proof_load(300, 1.400e-4)),
    "A second deflection": lambda: (girder(), girder([9.0, 9.3])),
    "A proof load after a deflection": lambda: (girder(), girder(proof_load=290)),
    "A deflection after a proof load": lambda: (girder([], 240), girder(proof_load=240)),
    "A second strength": lambda: (measured_strength(), measured_strength([6.0, 4.0])),
}


def linear(number: int) -> Problem:
    """Return a plane of 2 to 20 normal inputs, with 1 to 50 readings of other planes.

    The readings' errors are from a thousandth of their prior scatter to all of it.
    """
    rng = np.random.default_rng([number, 29])
    n_inputs = int(rng.integers(2, 21))
    n_readings = int(np.exp(rng.uniform(0, np.log(51))))
    slopes = rng.standard_normal((n_readings, n_inputs)) * (
        rng.random((n_readings, n_inputs)) < 0.7
    )
    slopes[:, 0] += 0.3
    stds = np.linalg.norm(slopes, axis=1) * 10 ** rng.uniform(-3, 0) * rng.uniform(1, 2, n_readings)
    offsets = rng.uniform(-5, 20, n_readings)
    readings = slopes @ rng.standard_normal(n_inputs) + stds * rng.standard_normal(n_readings)
    covariance = np.linalg.inv(np.eye(n_inputs) + (slopes.T / stds**2) @ slopes)
    mean = covariance @ slopes.T @ (readings / stds**2)
    direction = rng.standard_normal(n_inputs)
    index = rng.uniform(2, 4.8)
    limit = direction @ mean + index * np.sqrt(direction @ covariance @ direction)
    centres = rng.uniform(-3, 10, n_inputs)

    def model(X: np.ndarray) -> dict[str, Any]:
        U = X - centres
        return {"margin": limit - U @ direction, "gauges": U @ slopes.T + offsets}

    inputs = {f"u{place}": stats.norm(centre) for place, centre in enumerate(centres)}
    evidence = {"gauges": observed(readings + offsets, std=stds)}
    return Problem(inputs, model, evidence, float(special.ndtr(-index)))


STOREYS = {
    "x1": stats.lognorm(0.4979, scale=np.exp(0.5102)),
    "x2": stats.lognorm(0.6267, scale=np.exp(0.1696)),
}
SQUARED_FREQUENCIES = np.array([3.13, 9.83]) ** 2


def two_storeys(x1: Any, x2: Any) -> dict[str, Any]:
    """Return the squared natural frequencies of a shear frame, from its two stiffness factors."""
    lower = 29.7e6 * (x1 + x2) / 16.5e3
    upper = 29.7e6 * x2 / 16.1e3
    half_gap = np.sqrt((lower - upper) ** 2 / 4 + (29.7e6 * x2) ** 2 / (16.5e3 * 16.1e3))
    eigenvalues = (lower + upper)[:, None] / 2 + np.outer(half_gap, [-1, 1])
    return {"squared_frequencies": eigenvalues / (2 * np.pi) ** 2}
