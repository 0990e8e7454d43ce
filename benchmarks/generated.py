"""Random reliability problems in standard-normal space, with true values found without skpce.

`generate(family, number)` always gives the same problem.
"""

import zlib
from collections.abc import Callable

import numpy as np
from scipy import integrate, special, stats

from skpce import JointDistribution
from skpce.problems import Problem, get_problem, list_problems

Function = Callable[[np.ndarray], np.ndarray]
# A limit state, its number of inputs, and its probability or else a point in each failure mode.
Recipe = tuple[Function, int, float | np.ndarray]

# Lower numbers are for development. The reported figures start here, where nothing was tuned.
FIRST_UNSEEN = 4000

WARPS: list[Callable[[np.ndarray], np.ndarray]] = [
    np.sinh,
    lambda g: np.tanh(g / 2),
    lambda g: np.expm1(np.minimum(g, 30)),
    lambda g: g + g**3,
    lambda g: g**3,
    lambda g: np.sign(g) * np.sqrt(np.abs(g)),
    lambda g: np.arcsinh(3 * g),
    lambda g: np.where(g > 0, g, 4 * g),
]


def _directions(count: int, n_inputs: int, rng: np.random.Generator) -> np.ndarray:
    normal = rng.standard_normal((count, n_inputs))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _paraboloids(axes: np.ndarray, distances: np.ndarray, bends: np.ndarray) -> Function:
    def margins(U: np.ndarray) -> np.ndarray:
        along = U @ axes.T
        return distances - along + bends * ((U**2).sum(axis=1)[:, None] - along**2)

    return margins


def _turned(number: int, rng: np.random.Generator) -> Recipe:
    problem = get_problem(list_problems()[number % 17])
    n_inputs = len(problem.distribution.names)
    turn = stats.ortho_group.rvs(n_inputs, random_state=rng)

    def g(U: np.ndarray) -> np.ndarray:
        return problem.limit_state(problem.distribution.from_standard(U @ turn))

    return g, n_inputs, problem.failure_probability


def _warped(number: int, rng: np.random.Generator) -> Recipe:
    g, n_inputs, probability = _turned(number, rng)
    spread = g(rng.standard_normal((2000, n_inputs))).std()
    warp = WARPS[rng.integers(len(WARPS))]
    return lambda U: warp(np.clip(g(U) / spread, -200, 200)), n_inputs, probability


def _union(number: int, rng: np.random.Generator) -> Recipe:
    n_inputs, count = int(rng.integers(2, 9)), int(rng.integers(2, 5))
    axes = _directions(count, n_inputs, rng)
    distances = rng.uniform(2.5, 4.2) + rng.uniform(0, 0.5, count)
    bends = number % 2 * rng.uniform(-0.08, 0.25, count) / np.sqrt(n_inputs - 1)
    margins, slopes = _paraboloids(axes, distances, bends), rng.uniform(0.5, 2, count)
    return lambda U: (slopes * margins(U)).min(axis=1), n_inputs, axes * distances[:, None]


def _intersection(number: int, rng: np.random.Generator) -> Recipe:
    n_inputs, count = int(rng.integers(2, 7)), int(rng.integers(2, 4))
    middle = _directions(1, n_inputs, rng)
    axes = middle + 0.8 * _directions(count, n_inputs, rng)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    corner = rng.uniform(2.5, 3.8) * middle
    bends = number % 2 * rng.uniform(-0.03, 0.08, count) / np.sqrt(n_inputs - 1)
    margins = _paraboloids(axes, axes @ corner[0], bends)
    slopes = rng.uniform(0.5, 2, count)
    return lambda U: (slopes * margins(U)).max(axis=1), n_inputs, corner


def _sphere(number: int, rng: np.random.Generator) -> Recipe:
    n_inputs, inside = int(rng.integers(2, 8)), number % 2
    offset = rng.uniform(4, 5.5) if inside else rng.uniform(0, 1)
    law, probability = stats.ncx2(n_inputs, offset**2), 10 ** rng.uniform(-5, -2.5)
    squared_radius = law.ppf(probability) if inside else law.isf(probability)
    centre, power = offset * _directions(1, n_inputs, rng), rng.choice([0.5, 1.0])

    def g(U: np.ndarray) -> np.ndarray:
        excess = ((U - centre) ** 2).sum(axis=1) ** power - squared_radius**power
        return excess if inside else -excess

    return g, n_inputs, probability


def _jump(number: int, rng: np.random.Generator) -> Recipe:
    n_inputs = int(rng.integers(2, 6))
    axis, across = _directions(2, n_inputs, rng)
    distance, height, place = rng.uniform(2.8, 4), rng.uniform(0.3, 1), rng.uniform(-0.5, 1.5)

    def g(U: np.ndarray) -> np.ndarray:
        margin = distance - U @ axis
        if number % 2:
            return margin + height * np.sign(margin)
        return margin - height * (U @ across > place)

    return g, n_inputs, np.outer([distance, distance - height], axis)


def _hidden(number: int, rng: np.random.Generator) -> Recipe:
    n_inputs = int(rng.integers(2, 7))
    axes = stats.ortho_group.rvs(n_inputs, random_state=rng)[:2]
    angle = rng.uniform(np.pi / 2, np.pi)
    axes[1] = np.cos(angle) * axes[0] + np.sin(angle) * axes[1]
    distances = rng.uniform(3, 4) + np.array([0, rng.uniform(-0.4, 0.3)])
    steepness = rng.uniform(2, 6)

    def g(U: np.ndarray) -> np.ndarray:
        plain, hidden = (distances - U @ axes.T).T
        if number % 2:
            return np.minimum(plain, 3 * steepness * hidden)
        return np.minimum(plain, -10 * np.expm1(np.minimum(-steepness / 2 * hidden, 30)))

    return g, n_inputs, axes * distances[:, None]


def _rare_load(number: int, rng: np.random.Generator) -> Recipe:
    """Return a linear margin, less a load that acts only where the last input is extreme."""
    n_inputs = int(rng.integers(3, 7))
    axis = np.append(_directions(1, n_inputs - 2, rng), [0.0, 0.0])
    distance, share, scatter = rng.uniform(3, 3.8), rng.uniform(0.15, 0.6), rng.uniform(0.2, 0.5)
    load, side = distance * rng.uniform(0.45, 1.0), rng.choice([-1, 1])
    plain, loaded = special.ndtr([-distance, (load - distance) / np.hypot(1, scatter)])
    rate = share / (1 - share) * plain / loaded

    def g(U: np.ndarray) -> np.ndarray:
        acts = side * U[:, -1] < special.ndtri(rate)
        return distance - U @ axis - acts * (load + scatter * U[:, -2])

    return g, n_inputs, (1 - rate) * plain + rate * loaded


def _pole(number: int, rng: np.random.Generator) -> Recipe:
    """Return a limit less a load over a normal stiffness, which is safe again below zero."""
    n_inputs = int(rng.integers(2, 6))
    axis = _directions(1, n_inputs - 1, rng)[0]
    load_scatter, pole = rng.uniform(0.1, 0.25), rng.uniform(3.4, 4.6)
    limit = rng.uniform(3.5, 9)

    def g(U: np.ndarray) -> np.ndarray:
        return limit - (1 + load_scatter * U[:, 1:] @ axis) / (1 + U[:, 0] / pole)

    def failing(u: float) -> float:
        stiffness = 1 + u / pole
        score = (1 - limit * stiffness) / load_scatter * np.sign(stiffness)
        return stats.norm.pdf(u) * special.ndtr(score)

    return g, n_inputs, sum(integrate.quad(failing, *ends)[0] for ends in [(-9, -pole), (-pole, 9)])


def _band(number: int, rng: np.random.Generator) -> Recipe:
    """Return a band of failure with a safe region beyond it, reached smoothly or by a step."""
    n_inputs = int(rng.integers(2, 6))
    axis, near = _directions(1, n_inputs, rng)[0], rng.uniform(2.3, 3.6)
    far = near + rng.uniform(0.3, 1.0)

    def g(U: np.ndarray) -> np.ndarray:
        along = U @ axis
        if number % 2:
            return np.where(along < far, near - along, 1.0)
        return np.maximum(near - along, 2 * (along - far))

    return g, n_inputs, special.ndtr(-near) - special.ndtr(-far)


FAMILIES = {
    "turned": _turned,
    "warped": _warped,
    "union": _union,
    "intersection": _intersection,
    "sphere": _sphere,
    "jump": _jump,
    "hidden": _hidden,
}
# Models that break the pattern of their other runs, close to where they fail.
SURPRISES = {"rare_load": _rare_load, "pole": _pole, "band": _band}


def _sample_around(g: Function, centres: np.ndarray, rng: np.random.Generator) -> float:
    """Return the probability by importance sampling at known modes, to about 0.3%."""
    centres, total, n_batches, size = np.vstack([centres, 0.8 * centres]), 0.0, 10, 200_000
    for _ in range(n_batches):
        U = rng.choice(centres, size) + 1.2 * rng.standard_normal((size, centres.shape[1]))
        U = U[g(U) <= 0]
        logs = [stats.norm.logpdf(U, centre, 1.2).sum(axis=1) for centre in centres]
        log_density = special.logsumexp(logs, axis=0) - np.log(len(centres))
        total += np.exp(stats.norm.logpdf(U).sum(axis=1) - log_density).sum()
    return total / (n_batches * size)


def generate(family: str, number: int) -> Problem:
    """Return problem `number` of a family."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), number])
    g, n_inputs, truth = (FAMILIES | SURPRISES)[family](number, rng)
    return Problem(
        name=f"{family}-{number}",
        limit_state=g,
        distribution=JointDistribution([stats.norm()] * n_inputs),
        failure_probability=_sample_around(g, truth, rng) if np.ndim(truth) else float(truth),
        description=family,
        source="generated",
    )
