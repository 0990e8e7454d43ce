"""The limit states of the hard problems. Each takes physical points of shape (n, d).

Some numbers and all discretisations are ours, so each probability is that of the function here.
"""

from functools import cache

import numpy as np
from scipy import optimize, stats

from skpce._utils import Array, BatchFunction
from skpce.basis import row_blocks

YEARS = np.linspace(0, 20, 201)
FLOW = stats.gumbel_r(1013, 558)
_MIDPOINTS = (np.arange(512) + 0.5) / 512
_IMPACT_LIMITS = np.array([1, 32, 32, 32, 0.32, 0.32, 0.32, 4.01, 9.9, 15.69])


def least(margins: BatchFunction, X: Array) -> Array:
    """Return the least of the margins at each point."""
    return np.concatenate([[], *(margins(X[rows]).min(axis=1) for rows in row_blocks(len(X), 256))])


def portal_margins(X: Array) -> Array:
    """Return the margins of the sway, beam and combined mechanisms, in kN m."""
    correlation = np.log1p(0.3 * 0.04) / np.log1p(0.04)
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(5))
    a, b, c, d, e = _lognormal(150, 30, root @ X[:, :5].T)
    wind, weight = X[:, 5:].T
    sway = a + b + d + e - 5 * wind
    beam = b + 2 * c + d - 5 * weight
    return np.column_stack([sway, beam, a + 2 * c + 2 * d + e - 5 * (wind + weight)])


def flood(X: Array) -> Array:
    """Return the height of a dyke above the water, in m."""
    flow, friction, downstream, upstream, width, length, bank, dyke = X.T
    # This cuts the law of the flow off at zero.
    flow = np.maximum(FLOW.isf(FLOW.sf(flow) * FLOW.sf(0)), 0)
    depth = (flow / (friction * width * np.sqrt((upstream - downstream) / length))) ** 0.6
    return bank + dyke - downstream - depth


def side_impact_margins(X: Array) -> Array:
    """Return one less each of a car's ten responses over its limit."""
    a, b, c, d, e, f, g, h, i, j, k = X.T
    ribs = 0.261 - 0.0159 * a * b - 0.188 * a * h - 0.019 * b * g + 0.0144 * c * e
    ribs += 0.0008757 * e * j + 0.08045 * f * i + 0.00139 * h * k + 0.00001575 * j * k
    middle = 0.214 + 0.00817 * e - 0.131 * a * h - 0.0704 * a * i + 0.03099 * b * f - 0.018 * b * g
    middle += 0.0208 * c * h + 0.121 * c * i - 0.00364 * e * f + 0.0007715 * e * j
    middle += 0.00121 * h * k - 0.0005354 * f * j
    upper = 28.98 + 3.818 * c - 4.2 * a * b + 0.0207 * e * j + 6.63 * f * i - 7.7 * g * h
    chest = 33.86 + 2.95 * c + 0.1792 * j - 5.057 * a * b - 11 * b * h - 0.0215 * e * j
    responses = [
        1.16 - 0.3717 * b * d - 0.00931 * b * j - 0.484 * c * i + 0.01343 * f * j,
        upper + 0.32 * i * j,
        chest - 9.98 * g * h + 22 * h * i,
        46.36 - 9.9 * b - 12.9 * a * h + 0.1107 * c * j,
        ribs,
        middle,
        0.74 - 0.61 * b - 0.163 * c * h + 0.001232 * c * j - 0.166 * g * i + 0.227 * b * b,
        4.72 - 0.5 * d - 0.19 * b * c - 0.0122 * d * j + 0.009325 * f * j + 0.000191 * k * k,
        10.58 - 0.674 * a * b - 1.95 * b * h + 0.02054 * c * j - 0.0198 * d * j + 0.028 * f * j,
        16.45 - 0.489 * c * g - 0.843 * e * f + 0.0432 * i * j - 0.0556 * i * k - 0.000786 * k * k,
    ]
    return 1 - np.column_stack(responses) / _IMPACT_LIMITS


def beam_margins(X: Array) -> Array:
    """Return the plastic moment less the acting one at each of the `YEARS`, in N m."""
    strength, width, height = X[:, :3].T[:, :, None]
    loss = 2 * 5e-5 * YEARS
    load = 3500 + 700 * X[:, 3:] @ _load_modes()
    capacity = (width - loss) * (height - loss) ** 2 * strength / 4
    return capacity - load * 5 / 4 - 78.5e3 * width * height * 25 / 8


def rastrigin(X: Array) -> Array:
    """Evaluate a bowl with ripples."""
    return 10 - (X * X - 5 * np.cos(2 * np.pi * X)).sum(axis=1)


def two_sided(X: Array) -> Array:
    """Evaluate a margin that falls on both sides of a plane through the origin."""
    return 3.5 - np.abs(X.sum(axis=1)) / 10


def diffusion(X: Array) -> Array:
    """Return 0.535 less v(1), where -(a v')' = 1 with v(0) = 0 and v'(1) = 0."""
    ends = (
        ((1 - _MIDPOINTS) / _lognormal(1, 0.1, X[rows] @ _conductivity_modes())).mean(axis=1)
        for rows in row_blocks(len(X), len(_MIDPOINTS))
    )
    return 0.535 - np.concatenate([[], *ends])


def _lognormal(mean: float, std: float, scores: Array) -> Array:
    variance = np.log1p((std / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * scores - variance / 2)


@cache
def _load_modes() -> Array:
    """Return 25 scaled Karhunen-Loève modes of a Gaussian correlation with a length of a year."""
    values, vectors = np.linalg.eigh(np.exp(-(np.subtract.outer(YEARS, YEARS) ** 2)))
    values = values[:-26:-1]
    vectors = vectors[:, :-26:-1]
    return (vectors * np.sign(vectors[0]) * np.sqrt(values)).T


@cache
def _conductivity_modes() -> Array:
    """Return 150 scaled Karhunen-Loève modes of exp(-|s - t| / 0.01) on [0, 1], in closed form."""
    length = 0.01
    orders = np.arange(1, 151)

    def mismatch(rate: float, end: float) -> float:
        return rate + 2 * np.arctan(rate * length) - end

    rates = np.c_[[optimize.brentq(mismatch, end - np.pi, end, (end,)) for end in orders * np.pi]]
    is_even = orders[:, None] % 2 == 1
    phases = rates * (_MIDPOINTS - 0.5)
    norms = 0.5 + np.where(is_even, 1, -1) * np.sin(rates) / (2 * rates)
    sizes = np.sqrt(2 * length / (1 + (rates * length) ** 2) / norms)
    return sizes * np.where(is_even, np.cos(phases), np.sin(phases))
