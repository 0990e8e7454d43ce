"""The footing's true figures, by quadrature of the model itself and with none of our analyses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicSpline

from paper_tables.footing_figures import Figures, tangent_factor
from paper_tables.footing_published import CASES, COPULA_CORRELATIONS, MEANS
from skpce.problems import bearing_capacity

_N_NODES = 24
# Normal scores of c, at each of which that of phi is bisected for the limit state.
_SCORES = np.linspace(-8, 8, 49)
_BRACKET, _N_BISECTIONS = 10.0, 24


def true_figures(case: str, loads: Sequence[float]) -> Figures:
    """Return the figures of a case, at these loads."""
    laws, rho = CASES[case].marginals, COPULA_CORRELATIONS[case]
    tails = np.array([_tail(laws, rho, load) for load in loads])
    return Figures(*_bulk(laws, rho), tails[:, 0], tails[:, 1:])


def true_load(probability: float, figures: Figures, loads: Sequence[float]) -> float:
    """Return the load that fails with a probability, between those of the figures."""
    return float(CubicSpline(special.ndtri(figures.probability), loads)(special.ndtri(probability)))


def _value(law: Any, score: np.ndarray) -> np.ndarray:
    return np.where(score < 0, law.ppf(special.ndtr(score)), law.isf(special.ndtr(-score)))


def _bulk(laws: Sequence[Any], rho: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the moments and the Sobol indices, from a Gauss-Hermite grid with c along its rows."""
    nodes, weights = special.roots_hermitenorm(_N_NODES)
    weights /= weights.sum()
    phi = _value(laws[1], rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes)
    capacity = bearing_capacity(_value(laws[0], nodes[:, None]), phi)
    mean = weights @ capacity @ weights
    std = np.sqrt(weights @ (capacity - mean) ** 2 @ weights)
    scaled = (capacity - mean) / std
    skewness, kurtosis = (weights @ scaled**power @ weights for power in (3, 4))
    of_c, of_phi = weights @ (scaled @ weights) ** 2, weights @ (weights @ scaled) ** 2
    sobol = np.full(3, np.nan) if rho else np.array([of_c, of_phi, 1 - of_c])
    return np.array([mean, std, skewness, kurtosis - 3]), sobol


def _tail(laws: Sequence[Any], rho: float, load: float) -> list[float]:
    """Return the probability and the design row. The capacity rises with phi at every c."""
    cohesions, boundary = _value(laws[0], _SCORES), np.zeros(len(_SCORES))
    for step in _BRACKET / 2 ** np.arange(1, _N_BISECTIONS + 1):
        safe = bearing_capacity(cohesions, _value(laws[1], boundary)) > load
        boundary += np.where(safe, -step, step)
    of_c = np.linspace(_SCORES[0], _SCORES[-1], 32_001)
    of_phi = CubicSpline(_SCORES, boundary)(of_c)
    given_c = (of_phi - rho * of_c) / np.sqrt(1 - rho**2)
    probability = np.average(special.ndtr(given_c), weights=stats.norm.pdf(of_c))
    distances = np.hypot(of_c, given_c)
    nearest = distances.argmin()
    c, phi = _value(laws[0], of_c[nearest]), _value(laws[1], of_phi[nearest])
    return [probability, distances[nearest], c, phi, MEANS[0] / c, tangent_factor(phi)]
