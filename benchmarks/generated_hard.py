"""Random problems with many outputs or many inputs, with true values found without skpce.

`generate(family, number)` always gives the same problem. Numbers below
`generated.FIRST_UNSEEN` are for development.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import integrate, optimize, special, stats
from scipy.sparse.linalg import splu

from skpce import JointDistribution
from skpce.problems import Problem

Function = Callable[[np.ndarray], np.ndarray]
# Margins in standard-normal space, with a column for each output; the number of inputs; the
# probability; and the scatter of the first inputs, if they are lognormal.
Recipe = tuple[Function, int, float, Sequence[float]]


def lognormal(scores: np.ndarray, relative_std: float) -> np.ndarray:
    """Return values with a mean of 1."""
    variance = np.log1p(relative_std**2)
    return np.exp(np.sqrt(variance) * scores - variance / 2)


def leading_modes(correlation: np.ndarray, n_terms: int) -> np.ndarray:
    """Return the scaled eigenvectors of a correlation matrix, one in each row."""
    values, vectors = np.linalg.eigh(correlation)
    values, vectors = values[::-1][:n_terms], vectors[:, ::-1][:, :n_terms]
    return (vectors * np.sign(vectors[0]) * np.sqrt(np.maximum(values, 0))).T


def at_design_points(margins: Function, n_inputs: int, rng: np.random.Generator) -> float:
    """Return the probability by importance sampling at the outputs' design points, to about 1%."""
    n_outputs, centres = margins(np.zeros((1, n_inputs))).shape[1], []
    stencil = np.vstack([np.zeros(n_inputs), 1e-4 * np.eye(n_inputs)])
    for output in np.unique(np.linspace(0, n_outputs - 1, 300).astype(int)):
        u = np.zeros(n_inputs)
        for _ in range(8):
            values = margins(u + stencil)[:, output]
            slope = (values[1:] - values[0]) / 1e-4
            u = (slope @ u - values[0]) / (slope @ slope + 1e-300) * slope
            u *= min(1, 8 / (np.linalg.norm(u) + 1e-300)) if slope.any() else 0
        if u.any():
            centres.append(u)
    feet = np.array(centres)
    shares = special.ndtr(-np.linalg.norm(feet, axis=1)) ** 0.8
    shares, total, n_batches, size = shares / shares.sum(), 0.0, 40, 5000
    for _ in range(n_batches):
        U = rng.choice(feet, size, p=shares) + rng.standard_normal((size, n_inputs))
        U = U[margins(U).min(axis=1) <= 0]
        total += (1 / (np.exp(U @ feet.T - (feet**2).sum(axis=1) / 2) @ shares)).sum()
    return total / (n_batches * size)


def _history(number: int, rng: np.random.Generator) -> Recipe:
    """Return a resistance that decays under a dead load and a random live one."""
    times, n_terms = np.linspace(0, 1, rng.integers(60, 600)), int(rng.integers(6, 25))
    modes = leading_modes(
        np.exp(-((np.subtract.outer(times, times) * 0.7 * n_terms) ** 2)), n_terms
    )
    scatter, loss = (
        rng.uniform([0.05, 0.03, 0.2, 0.15], [0.15, 0.08, 0.5, 0.3]),
        rng.uniform(0.05, 0.2),
    )
    power, factor = rng.uniform(0.5, 2), rng.uniform(2.4, 3.0)

    def margins(U: np.ndarray) -> np.ndarray:
        strength, size, rate = (lognormal(U[:, [i]], scatter[i]) for i in range(3))
        scores = U[:, 4:] @ modes
        live = lognormal(scores, 0.7 * scatter[3]) if number % 3 == 2 else 1 + scatter[3] * scores
        left = size - loss * rate * times**power / 2
        return factor * strength * left * np.abs(left) - 0.4 * (1 + 0.1 * U[:, [3]]) - 0.6 * live

    return margins, n_terms + 4, at_design_points(margins, n_terms + 4, rng), scatter[:3]


def _vibration(number: int, rng: np.random.Generator) -> Recipe:
    """Return the history of two linear modes that start at rest, under 100 to 250 random pulses.

    An even `number` has a barrier on one side, and an odd one has an output for each side.
    """
    n_terms, per_pulse = (100, 250, 150, 200)[number // 2 % 4], int(rng.integers(1, 5))
    lags = np.arange(n_terms * per_pulse + 1)[None] / per_pulse - np.arange(n_terms)[:, None]
    lags, periods = np.maximum(lags, 0), rng.uniform([12, 5], [30, 10])
    response = sum(
        share * np.exp(-rng.uniform(0.02, 0.1) * phase) * np.sin(phase)
        for share, phase in zip((1, 0.3), 2 * np.pi * lags / periods[:, None, None], strict=True)
    )
    response = np.hstack([response, -response]) if number % 2 else response
    barrier = rng.uniform(3.6, 4.8) * np.linalg.norm(response, axis=0).max()

    def margins(U: np.ndarray) -> np.ndarray:
        return barrier - U @ response

    # Draw a half-space by its probability, and then a point in it (Owen, Maximov and Chertkov).
    sizes = np.linalg.norm(response, axis=0) + 1e-300
    tails, shares = special.ndtr(-barrier / sizes), []
    for _ in range(20):
        outputs = rng.choice(len(tails), 5000, p=tails / tails.sum())
        normals, U = (response / sizes).T[outputs], rng.standard_normal((5000, n_terms))
        depths = -special.ndtri(tails[outputs] * rng.random(5000))
        U += normals * (depths - (U * normals).sum(axis=1))[:, None]
        shares.append(1 / np.maximum((margins(U) <= 0).sum(axis=1), 1))
    return margins, n_terms, tails.sum() * np.mean(shares), []


def _field(number: int, rng: np.random.Generator) -> Recipe:
    """Return the stretch of a bar with a lognormal modulus field, perhaps under a random load."""
    n_terms, places = int(rng.integers(60, 200)), (np.arange(400) + 0.5) / 400
    length, scatter = rng.uniform(0.01, 0.1), rng.uniform(0.05, 0.25)
    modes = leading_modes(np.exp(-np.abs(np.subtract.outer(places, places)) / length), n_terms)
    force = (1 - places) ** rng.uniform(0, 2)

    def stretch(U: np.ndarray) -> np.ndarray:
        load = lognormal(U[:, :1], scatter / 3 * (number % 2))
        return load * (force / lognormal(U[:, 1:] @ modes, scatter)).mean(axis=1, keepdims=True)

    logs = np.log(stretch(rng.standard_normal((2000, n_terms + 1))))
    limit = np.exp(logs.mean() + rng.uniform(2.8, 4) * logs.std())

    def margins(U: np.ndarray) -> np.ndarray:
        return limit - stretch(U)

    return margins, n_terms + 1, at_design_points(margins, n_terms + 1, rng), []


def _ridge(number: int, rng: np.random.Generator) -> Recipe:
    """Return a function of one or two directions among 60 to 200 inputs."""
    n_inputs, index, bend = int(rng.integers(60, 200)), rng.uniform(2.8, 4), rng.uniform(0.1, 0.4)
    axis = rng.standard_normal(n_inputs) * rng.uniform(0, 1, n_inputs) ** 2
    axis[:2] = axis[0]
    axis /= np.linalg.norm(axis)
    other, tail = index + rng.uniform(0, 0.5), special.ndtr(-index)

    def curved(s: float) -> float:
        return stats.norm.pdf(s) * special.ndtr(-index - bend * s * s)

    g, probability = [
        (lambda t, s: np.exp(bend * index) - np.exp(bend * t), tail),
        (lambda t, s: np.minimum(index - t, other + t), tail + special.ndtr(-other)),
        (lambda t, s: index - t + bend * s * s, integrate.quad(curved, -9, 9)[0]),
        (lambda t, s: index**2 - t * t, 2 * tail),
    ][number % 4]
    return (
        lambda U: g(U @ axis, (U[:, 0] - U[:, 1]) / np.sqrt(2))[:, None],
        n_inputs,
        probability,
        [],
    )


def _stress(number: int, rng: np.random.Generator) -> Recipe:
    """Return the yield margins of the 5,000 elements of a tapered plate, in plane stress.

    The inputs are the strength, the thickness, four loads, and the moduli of four strips.
    """
    stresses, scatter = _plate_stresses(rng), rng.uniform(0.1, 0.25, 4)
    sizes, index = rng.uniform(0.3, 1, 4) * [1, 0.15, 0.3, 0.3], rng.uniform(2.8, 3.8)

    def demand(unit: np.ndarray, scores: np.ndarray) -> np.ndarray:
        loads = sizes * np.column_stack([lognormal(scores[:, i], scatter[i]) for i in range(4)])
        xx, yy, xy = loads @ unit
        return np.sqrt(xx * xx - xx * yy + yy * yy + 3 * xy * xy)

    # The strength and the thickness are lognormal, and so are integrated in closed form.
    spread, logs, weights = np.hypot(0.08, 0.04), [], []
    pilot = np.vstack([demand(stresses(u[0]), u) for u in 2 * rng.standard_normal((16, 100, 4))])
    hot = (pilot > 0.85 * pilot.max(axis=1, keepdims=True)).any(axis=0)
    for moduli in stats.qmc.MultivariateNormalQMC(np.zeros(4), rng=rng).random(512):
        scores = 1.8 * stats.qmc.MultivariateNormalQMC(np.zeros(4), rng=rng).random(1024)
        logs.append(np.log(demand(stresses(moduli)[..., hot], scores).max(axis=1)))
        weights.append(1.8**4 * np.exp((scores**2).sum(axis=1) * (1.8**-2 - 1) / 2))

    def probability(log_strength: float) -> float:
        return float(np.mean(weights * special.ndtr((np.array(logs) - log_strength) / spread)))

    median = optimize.brentq(lambda log: probability(log) - special.ndtr(-index), -20, 20)

    def margins(U: np.ndarray) -> np.ndarray:
        found = np.vstack([demand(stresses(u[6:]), u[None, 2:6]) for u in U])
        return np.exp(median + 0.08 * U[:, :1]) - found * np.exp(-0.04 * U[:, 1:2])

    return margins, 10, probability(median), [0.08, 0.04, *scatter, *[0.12] * 4]


def _plate_stresses(rng: np.random.Generator) -> Function:
    """Return the map from the strips' scores to stresses of shape (3, 4 loads, n_elements)."""
    import skfem
    from skfem.helpers import sym_grad
    from skfem.models.elasticity import linear_elasticity, linear_stress

    flat = skfem.MeshTri.init_tensor(np.linspace(0, 4, 101), np.linspace(-0.5, 0.5, 26))
    (x, y), (taper, depth, place) = flat.p, rng.uniform([0, 0.2, 1], [0.12, 0.5, 3])
    width = (1 - taper * x) * (1 - depth * np.exp(-(((x - place) / 0.3) ** 2)))
    mesh = skfem.MeshTri(np.array([x, y * width]), flat.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()), intorder=1)
    # Lamé's constants in plane stress, for a unit modulus and a Poisson's ratio of 0.3.
    lame, strips = (0.3 / 0.91, 1 / 2.6), ((y[flat.t].mean(axis=0) + 0.5) * 4).astype(int)
    parts = [
        linear_elasticity(*lame).assemble(basis.with_elements(np.flatnonzero(strips == strip)))
        for strip in range(4)
    ]
    forces, top = np.zeros((basis.N, 4)), y == 0.5
    loaded = [(0, x == 4, 1), (1, x == 4, 1), (1, top & (x < 2), -1), (1, top & (x >= 2), -1)]
    for case, (axis, nodes, sign) in enumerate(loaded):
        forces[basis.nodal_dofs[axis, nodes], case] = sign / nodes.sum()
    free = np.setdiff1d(np.arange(basis.N), basis.nodal_dofs[:, x == 0])

    def stresses(scores: np.ndarray) -> np.ndarray:
        moduli, moved = lognormal(scores, 0.12), np.zeros_like(forces)
        stiffness = sum(modulus * part for modulus, part in zip(moduli, parts, strict=True))
        moved[free] = splu(stiffness[free][:, free].tocsc()).solve(forces[free])
        found = [linear_stress(*lame)(sym_grad(basis.interpolate(case))) for case in moved.T]
        return np.stack([one[[0, 1, 0], [0, 1, 1], :, 0] for one in found], axis=1) * moduli[strips]

    return stresses


FAMILIES = {
    "history": _history,
    "stress": _stress,
    "vibration": _vibration,
    "field": _field,
    "ridge": _ridge,
}


@cache
def generate(family: str, number: int) -> Problem:
    """Return problem `number` of a family."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), number])
    of_scores, n_inputs, truth, scatter = FAMILIES[family](number, rng)
    spreads = np.sqrt(np.log1p(np.square(scatter)))
    laws = [stats.lognorm(spread, scale=np.exp(-(spread**2) / 2)) for spread in spreads]

    def margins(X: np.ndarray) -> np.ndarray:
        scores = np.log(X[:, : len(laws)]) / spreads + spreads / 2
        return of_scores(np.hstack([scores, X[:, len(laws) :]]))

    return Problem(
        name=f"{family}-{number}",
        limit_state=lambda X: margins(X).min(axis=1),
        margins=margins if margins(np.ones((1, n_inputs))).shape[1] > 1 else None,
        distribution=JointDistribution(laws + [stats.norm()] * (n_inputs - len(laws))),
        failure_probability=float(truth),
        description=family,
        source="generated",
    )
