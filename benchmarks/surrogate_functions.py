"""Standard test functions for surrogates, with their usual inputs.

The defaults were developed on `DEVELOPMENT`. `HELD_OUT` was fixed with it, and only scored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from skpce import JointDistribution, marginal

N_TEST_ROWS = 5000


@dataclass(frozen=True)
class Function:
    """A function of one array for each input, the inputs' laws, and the rows to train on."""

    formula: Callable[..., np.ndarray]
    laws: list[Any]
    n_rows: int

    def data(self, seed: int, noise: float = 0.0) -> tuple[np.ndarray, ...]:
        """Return a Latin hypercube and random test rows; `noise` is relative to y's deviation."""
        rng = np.random.default_rng(seed)
        cube = qmc.LatinHypercube(len(self.laws), seed=rng).random(self.n_rows)
        X = np.column_stack([law.ppf(p) for law, p in zip(self.laws, cube.T, strict=True)])
        X_test = JointDistribution(self.laws).sample(N_TEST_ROWS, rng)
        y, y_test = self.formula(*X.T), self.formula(*X_test.T)
        size = noise * y_test.std()
        return X, rng.normal(y, size), X_test, rng.normal(y_test, size)


def _box(*bounds: tuple[float, float]) -> list[Any]:
    return [stats.uniform(lower, upper - lower) for lower, upper in bounds]


def _laws(kind: str, *moments: tuple[float, float]) -> list[Any]:
    return [marginal(kind, mean=mean, std=std) for mean, std in moments]


def _ishigami(a: Any, b: Any, c: Any) -> Any:
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def _borehole(rw: Any, r: Any, Tu: Any, Hu: Any, Tl: Any, Hl: Any, L: Any, Kw: Any) -> Any:
    log = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


def _circuit(Rb1: Any, Rb2: Any, Rf: Any, Rc1: Any, Rc2: Any, beta: Any) -> Any:
    gain = beta * (Rc2 + 9)
    base = 12 * Rb2 / (Rb1 + Rb2) + 0.74
    return (base * gain + 11.35 * Rf + 0.74 * Rf * gain / Rc1) / (gain + Rf)


def _piston(M: Any, S: Any, V0: Any, k: Any, P0: Any, Ta: Any, T0: Any) -> Any:
    A, gas = P0 * S + 19.62 * M - k * V0 / S, P0 * V0 * Ta / T0
    V = S / (2 * k) * (np.sqrt(A**2 + 4 * k * gas) - A)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / V**2))


def _wing(*x: Any) -> Any:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


def _sobol_g(*x: Any) -> Any:
    a = np.array([1, 2, 5, 10, 20, 50, 100, 500])[:, None]
    return np.prod((np.abs(4 * np.array(x) - 2) + a) / (1 + a), axis=0)


def _friedman(a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def _truss(E1: Any, E2: Any, A1: Any, A2: Any, *P: Any) -> Any:
    a, b, c = P[0] + P[5], P[1] + P[4], P[2] + P[3]
    return (36 * a + 100 * b + 140 * c) / (E1 * A1) + 8**0.5 * (a + 3 * b + 5 * c) / (E2 * A2)


def _branin(a: Any, b: Any) -> Any:
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _hartmann(*x: Any) -> Any:
    widths = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    offsets = np.column_stack(x)[:, None] - 1e-4 * np.array(centres)
    return -np.exp(-(widths * offsets**2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def _robot_arm(*x: Any) -> Any:
    return np.abs((np.array(x[4:]) * np.exp(1j * np.cumsum(x[:4], axis=0))).sum(axis=0))


def _dette(*x: Any) -> Any:
    curved = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    logs = np.arange(4, 9) @ np.log1p(np.cumsum(x[2:], axis=0)[1:])
    return curved + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + logs


def _oscillator(m: Any, c1: Any, c2: Any, r: Any, F: Any, t: Any) -> Any:
    return 3 * r - np.abs(2 * F / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / m) * t / 2))


def _short_column(strength: Any, moment: Any, force: Any) -> Any:
    return 1 - 4 * moment / (1125 * strength) - (force / (75 * strength)) ** 2


def _corner_peak(*x: Any) -> Any:
    return (1 + np.array([0.6, 0.4, 0.3, 0.2, 0.1]) @ np.array(x)) ** -6.0


def _welch(*x: Any) -> Any:
    linear = [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01]
    linear += [-0.07, 0, 0, -0.04, 0.06, 0, -0.01, -0.03, -5, 0]
    curved = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + 40 * x[18] ** 3 + x[12] ** 2 / 4
    return curved + np.array(linear) @ np.array(x)


_BOREHOLE = _box((0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110))
_BOREHOLE += _box((63.1, 116), (700, 820), (1120, 1680), (9855, 12_045))
_CIRCUIT = _box((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
_PISTON = _box((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000))
_PISTON += _box((90_000, 110_000), (290, 296), (340, 360))
_WING = _box((150, 200), (220, 300), (6, 10), (-10, 10), (16, 45))
_WING += _box((0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08))
_TRUSS = _laws("lognormal", (2.1e11, 2.1e10), (2.1e11, 2.1e10), (2e-3, 2e-4), (1e-3, 1e-4))
_TRUSS += _laws("gumbel", (5e4, 7.5e3)) * 6
_OSCILLATOR = _laws("normal", (1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))
_COLUMN = _laws("lognormal", (5, 0.5)) + _laws("normal", (2000, 400), (500, 100))
_UNIT = _box((0, 1))

DEVELOPMENT = {
    "Ishigami": Function(_ishigami, _box((-np.pi, np.pi)) * 3, 100),
    "Borehole": Function(_borehole, _BOREHOLE, 120),
    "OTL circuit": Function(_circuit, _CIRCUIT, 90),
    "Piston": Function(_piston, _PISTON, 140),
    "Wing weight": Function(_wing, _WING, 150),
    "Sobol g": Function(_sobol_g, _UNIT * 8, 160),
    "Friedman": Function(_friedman, _UNIT * 5, 100),
    "Truss": Function(_truss, _TRUSS, 100),
}
HELD_OUT = {
    "Branin": Function(_branin, _box((-5, 10), (0, 15)), 50),
    "Hartmann 3": Function(_hartmann, _UNIT * 3, 120),
    "Robot arm": Function(_robot_arm, _box((0, 2 * np.pi)) * 4 + _UNIT * 4, 240),
    "Dette-Pepelyshev": Function(_dette, _UNIT * 8, 120),
    "Oscillator": Function(_oscillator, _OSCILLATOR, 90),
    "Short column": Function(_short_column, _COLUMN, 45),
    "Corner peak": Function(_corner_peak, _UNIT * 5, 150),
    "Welch": Function(_welch, _box((-0.5, 0.5)) * 20, 150),
}
