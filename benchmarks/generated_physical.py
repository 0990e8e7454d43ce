"""Random problems whose failure is easy to overlook, with true values found without skpce.

Each has 2 to 10 physical inputs, which are not rotated and of which some may have no effect.
`generate(family, number)` always gives the same problem.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from skpce import JointDistribution
from skpce.problems import Problem

MOST_INPUTS = 10
# A problem is drawn again until its probability lies in this range.
PROBABILITIES = (2e-5, 2e-2)


@dataclass(frozen=True)
class Recipe:
    """A limit state that takes one array for each of its `laws`, and its probability."""

    margin: Callable[..., np.ndarray]
    laws: list[Any]
    probability: float


def _law(kind: str, mean: float, cov: float) -> Any:
    if kind == "normal":
        return stats.norm(mean, cov * mean)
    if kind == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov))
    scale = cov * mean * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _at_scores(law: Any, scores: np.ndarray) -> np.ndarray:
    """Return the values of a law at standard-normal scores."""
    tails = special.ndtr(-np.abs(scores))
    return np.where(scores < 0, law.ppf(tails), law.isf(tails))


def _grid(law: Any, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and the weights of the midpoint rule, in the scores of a law."""
    edges = np.linspace(-7, 7, n_cells + 1)
    scores = (edges[1:] + edges[:-1]) / 2
    weights = stats.norm.pdf(scores)
    return _at_scores(law, scores), weights / weights.sum()


def _load_against_limit(
    gain: Callable[..., np.ndarray], laws: list[Any], limit: Any, rng: np.random.Generator
) -> Recipe:
    """Return a limit less a load times a `gain`, which is a function of one or two inputs.

    The limit is a number or a law. Up to three lognormal factors scale the load.
    """
    load = _law(rng.choice(["normal", "lognormal", "gumbel"]), 1.0, rng.uniform(0.05, 0.18))
    spreads = rng.uniform(0.03, 0.1, rng.integers(4))
    is_fixed, is_ratio = np.isscalar(limit), rng.random() < 0.3

    def margin(*inputs: np.ndarray) -> np.ndarray:
        strength = limit if is_fixed else inputs[-1]
        loads = inputs[len(laws) : len(laws) + 1 + len(spreads)]
        effect = gain(*inputs[: len(laws)]) * np.prod(loads, axis=0)
        return 1 - effect / strength if is_ratio else strength - effect

    # The chance of failure depends on the gain alone, so it is tabulated once.
    limits, limit_weights = ([limit], [1.0]) if is_fixed else _grid(limit, 40)
    scores, factor_weights = _grid(stats.norm(), 40)
    capacities = np.outer(limits, np.exp(np.linalg.norm(spreads) * scores)).ravel()
    gains = np.median(limits) * np.geomspace(0.02, 50, 1200)
    chances = load.sf(capacities / gains[:, None]) @ np.outer(limit_weights, factor_weights).ravel()
    sizes = [400_000] if len(laws) == 1 else [4001, 601]
    nodes, weights = zip(*map(_grid, laws, sizes), strict=True)
    failing = np.interp(gain(*np.meshgrid(*nodes, indexing="ij")), gains, chances, left=0.0)
    for own in reversed(weights):
        failing = failing @ own
    factors = [stats.lognorm(spread) for spread in spreads]
    return Recipe(margin, [*laws, load, *factors, *[limit][is_fixed:]], float(failing))


def _limit(mean: float, rng: np.random.Generator) -> Any:
    """Return a fixed limit or, as often, a random strength."""
    kind = rng.choice(["fixed", "fixed", "normal", "lognormal"])
    return float(mean) if kind == "fixed" else _law(kind, mean, rng.uniform(0.04, 0.1))


def _resonance(rng: np.random.Generator) -> Recipe:
    """Return an oscillator whose frequency may meet that of its load, or a tuned absorber."""
    damping = rng.uniform(0.01, 0.04)
    if rng.random() < 0.25:
        mass = rng.uniform(0.008, 0.02)

        def absorbed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            detuned = 1 - second**-2.0
            undamped = (1 - first**-2.0) * detuned - mass / first**2
            return np.abs(detuned) / np.hypot(undamped, 2 * damping * detuned / first)

        laws = [stats.norm(1, rng.uniform(0.02, 0.03))] * 2
        return _load_against_limit(
            absorbed, laws, _limit(rng.uniform(0.2, 0.3) / damping, rng), rng
        )

    frequency = _law(rng.choice(["normal", "lognormal"]), 13.0, rng.uniform(0.04, 0.1))
    forcing = float(_at_scores(frequency, rng.choice([-1, 1]) * rng.uniform(2.3, 3.8)))

    def amplified(own: np.ndarray) -> np.ndarray:
        return 1 / np.hypot(1 - (forcing / own) ** 2, 2 * damping * forcing / own)

    limit = _limit(rng.uniform(0.4, 0.8) / (2 * damping), rng)
    return _load_against_limit(amplified, [frequency], limit, rng)


def _thin_pole(rng: np.random.Generator) -> Recipe:
    """Return a generous limit on a load over a normal stiffness, which can be near 0."""
    stiffness = _law("normal", 10.0, rng.uniform(0.26, 0.38))
    limit = _limit(10 ** rng.uniform(1.0, 2.1), rng)
    return _load_against_limit(lambda k: 10 / k, [stiffness], limit, rng)


def _amplification(rng: np.random.Generator) -> Recipe:
    """Return a small bending stress, amplified as an axial load nears the critical one."""
    axial = _law(rng.choice(["normal", "lognormal", "gumbel"]), 400.0, rng.uniform(0.1, 0.22))
    critical = _law(
        rng.choice(["normal", "lognormal"]), rng.uniform(620, 900), rng.uniform(0.06, 0.13)
    )
    limit = _limit(10 ** rng.uniform(1.1, 1.9), rng)
    return _load_against_limit(lambda P, Pcr: 1 / (1 - P / Pcr), [axial, critical], limit, rng)


def _convex_mode(rng: np.random.Generator) -> Recipe:
    """Return a plain mode, and a steep and likelier one that any other input's deviation eases."""
    n_others = int(rng.integers(1, 8))
    laws = [
        _law(rng.choice(["normal", "lognormal"]), 10 ** rng.uniform(0, 3), rng.uniform(0.05, 0.15))
        for _ in range(n_others + 1)
    ]
    plain, hidden = rng.uniform(3.6, 4.6), rng.uniform(2.6, 3.5)
    bend, steepness, side = rng.uniform(0.03, 0.1), rng.uniform(2, 6), rng.choice([-1, 1])

    def margin(*inputs: np.ndarray) -> np.ndarray:
        own, *others = (
            np.where(x < law.median(), special.ndtri(law.cdf(x)), -special.ndtri(law.sf(x)))
            for law, x in zip(laws, inputs, strict=True)
        )
        convex = hidden - side * own + bend * np.square(others).sum(axis=0)
        return np.minimum(plain - others[0], steepness * convex)

    first, first_weights = _grid(stats.norm(), 4000)
    rest, rest_weights = _grid(stats.chi2(n_others - 1), 200) if n_others > 1 else ([0.0], [1.0])
    chances = special.ndtr(-hidden - bend * np.add.outer(first**2, rest)) @ rest_weights
    probability = special.ndtr(-plain) + (chances * (first < plain)) @ first_weights
    return Recipe(margin, laws, float(probability))


def _regime(rng: np.random.Generator) -> Recipe:
    """Return a further load, or a loss of strength, that acts only where one input is extreme."""
    strength = _law(rng.choice(["normal", "lognormal"]), 300.0, rng.uniform(0.06, 0.11))
    live = _law(rng.choice(["normal", "gumbel"]), rng.uniform(50, 100), rng.uniform(0.12, 0.25))
    dead = stats.norm(rng.uniform(60, 100), rng.uniform(4, 10))
    switch = stats.uniform() if rng.random() < 0.6 else stats.norm(20, 5)
    is_loss, size = rng.random() < 0.5, rng.uniform(0.15, 0.5)
    kept, added = (1 - size, 0.0) if is_loss else (1.0, 300 * size)

    (strengths, strength_weights), (deads, dead_weights) = _grid(strength, 200), _grid(dead, 60)
    plain, switched = (
        strength_weights @ live.sf(np.subtract.outer(capacities, deads)) @ dead_weights
        for capacities in (strengths, kept * strengths - added)
    )
    share = rng.uniform(0.1, 0.9)
    rate = min(share / (1 - share) * plain / switched, 0.01)
    side = rng.choice([-1, 1])
    threshold = switch.isf(rate) if side > 0 else switch.ppf(rate)

    def margin(R: np.ndarray, G: np.ndarray, Q: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.where(side * (x - threshold) > 0, kept * R - added, R) - G - Q

    return Recipe(margin, [strength, dead, live, switch], (1 - rate) * plain + rate * switched)


FAMILIES = {
    "resonance": _resonance,
    "thin_pole": _thin_pole,
    "amplification": _amplification,
    "convex_mode": _convex_mode,
    "regime": _regime,
}


def generate(family: str, number: int) -> Problem:
    """Return problem `number` of a family."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), number])
    recipe = FAMILIES[family](rng)
    while not PROBABILITIES[0] < recipe.probability < PROBABILITIES[1]:
        recipe = FAMILIES[family](rng)
    n_idle = min(rng.integers(4), MOST_INPUTS - len(recipe.laws))
    idle = [_law(rng.choice(["normal", "lognormal"]), 50.0, 0.1) for _ in range(n_idle)]
    laws = recipe.laws + idle
    order = rng.permutation(len(laws))
    columns = np.argsort(order)[: len(recipe.laws)]
    return Problem(
        name=f"{family}-{number}",
        limit_state=lambda X: recipe.margin(*X[:, columns].T),
        distribution=JointDistribution([laws[place] for place in order]),
        failure_probability=recipe.probability,
        description=family,
        source="generated",
    )
