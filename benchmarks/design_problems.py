"""Design problems with known optima. The true indices are by formula, quadrature or sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from skpce import JointDistribution, marginal


@dataclass(frozen=True)
class DesignProblem:
    """The arguments of `optimize_design`, the least cost, and the true indices of a design."""

    arguments: dict[str, Any]
    least_cost: float
    true_indices: Callable[..., np.ndarray]


COLUMN = {
    "k": marginal("lognormal", mean=0.6, std=0.06),
    "E": marginal("lognormal", mean=1e4, std=500),
    "L": marginal("lognormal", mean=3000, std=30),
}


def _buckling(k: Any, E: Any, L: Any, b: Any, h: Any) -> Any:
    return k * np.pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6


def _column_index(b: float, h: float) -> np.ndarray:
    medians = [law.median() for law in COLUMN.values()]
    spreads = np.sqrt(np.log1p(np.square([0.1, 0.05, 0.01]))) * [1, 1, 2]
    return np.array([np.log1p(_buckling(*medians, b, h) / 1.4622e6) / np.linalg.norm(spreads)])


def _youn_choi(x1: Any, x2: Any) -> tuple[Any, ...]:
    return (
        x1**2 * x2 / 20 - 1,
        (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        80 / (x1**2 + 8 * x2 + 5) - 1,
    )


def _youn_choi_indices(d1: float, d2: float) -> np.ndarray:
    scores = np.linspace(-7, 7, 2001)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    margins = _youn_choi(d1 + 0.3 * scores[:, None], d2 + 0.3 * scores)
    return -special.ndtri([weights @ (margin <= 0) @ weights for margin in margins])


BRACKET = {
    "P": marginal("gumbel", mean=1e5, std=1.5e4),
    "E": marginal("gumbel", mean=2e11, std=1.6e10),
    "f": marginal("lognormal", mean=225e6, std=18e6),
    "rho": marginal("weibull", mean=7860, std=786),
    "L": marginal("normal", mean=5, std=0.25),
}


def _bracket_inputs(**means: float) -> dict[str, Any]:
    return {name: stats.norm(mean, 0.05 * mean) for name, mean in means.items()} | BRACKET


def _bracket(X: np.ndarray) -> tuple[Any, Any]:
    a, c, t, P, E, f, rho, L = X.T
    weight, strut = 9.81 * rho * c * t, 4 * L / (3 * np.sqrt(3))
    return (
        1 - 6 * (P * L / 3 + weight * L**2 / 18) / (c * t**2 * f),
        1 - (3 * P + 1.5 * weight * L) / (np.pi**2 * E * t * a**3 / (12 * strut**2)),
    )


def _bracket_indices(**means: float) -> np.ndarray:
    U = stats.qmc.MultivariateNormalQMC(np.zeros(8), seed=0).random(2**19)
    X = JointDistribution(_bracket_inputs(**means)).from_standard(U)
    return -special.ndtri(np.mean(np.less_equal(_bracket(X), 0), axis=1))


LOADS = np.linspace(1, 3, 10)
AREAS = [f"A{bar}" for bar in range(10)]


def _stretch(X: np.ndarray) -> np.ndarray:
    """Return the margin on the stretch of ten bars in a row, whose areas come first."""
    return 1 - X[:, 10] / X[:, 11] * (LOADS / X[:, :10]).sum(axis=1) / 15


def _bars_index(**areas: float) -> np.ndarray:
    return np.array([-np.log((LOADS / list(areas.values())).sum() / 15) / np.hypot(0.15, 0.05)])


DESIGN_PROBLEMS = {
    "Column": DesignProblem(
        {
            "limit_state": _buckling,
            "make_distribution": lambda b, h: COLUMN | {"b": b, "h": h},
            "cost": lambda b, h: b * h,
            "bounds": {"b": (150, 350), "h": (150, 350)},
            "constraints": lambda b, h: b - h,
            "target_probability": 0.05,
        },
        238.45**2,
        _column_index,
    ),
    "Youn and Choi": DesignProblem(
        {
            "limit_state": _youn_choi,
            "make_distribution": lambda d1, d2: {
                "x1": stats.norm(d1, 0.3),
                "x2": stats.norm(d2, 0.3),
            },
            "cost": lambda d1, d2: d1 + d2,
            "bounds": {"d1": (0, 10), "d2": (0, 10)},
            "target_index": 3,
        },
        3.454 + 3.275,
        _youn_choi_indices,
    ),
    "Bracket": DesignProblem(
        {
            "limit_state": _bracket,
            "make_distribution": _bracket_inputs,
            "cost": lambda a, c, t: 7860 * 5 * t * (4 * np.sqrt(3) / 9 * a + c),
            "bounds": dict.fromkeys("act", (0.05, 0.3)),
            "target_index": 2,
        },
        1391.0,
        _bracket_indices,
    ),
    "Ten bars": DesignProblem(
        {
            "limit_state": _stretch,
            "make_distribution": lambda **areas: (
                areas | {"P": stats.lognorm(0.15), "E": stats.lognorm(0.05)}
            ),
            "cost": lambda **areas: sum(areas.values()),
            "bounds": dict.fromkeys(AREAS, (1, 5)),
            "target_index": 3.8,
        },
        np.sqrt(LOADS).sum() ** 2 / 15 * np.exp(3.8 * np.hypot(0.15, 0.05)),
        _bars_index,
    ),
}
