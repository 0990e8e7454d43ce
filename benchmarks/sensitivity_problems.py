"""Problems whose probability is known for any moments of their inputs, by formula or quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from skpce import JointDistribution, marginal

SCORES = np.linspace(-8, 8, 801)
WEIGHTS = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


@dataclass(frozen=True)
class SensitivityProblem:
    """Each input's kind, mean and standard deviation; the model; and its probability by law."""

    moments: dict[str, tuple[str, float, float]]
    model: Callable
    probability: Callable[..., float]
    system: Any = None
    correlation: float | None = None

    def inputs(self) -> JointDistribution:
        """Return the joint law."""
        return JointDistribution(self._laws(), correlation=self.correlation)

    def exact(self) -> np.ndarray:
        """Return the index's derivatives by the means, and by the standard deviations."""
        result = np.empty((2, len(self.moments)))
        for at, (name, (_, _, std)) in enumerate(self.moments.items()):
            for moment, step in enumerate(1e-3 * std * np.eye(2)):
                ahead, behind = (self.probability(**self._laws(name, s * step)) for s in (1, -1))
                result[moment, at] = (special.ndtri(behind) - special.ndtri(ahead)) / (2e-3 * std)
        return result

    def _laws(self, changed: str = "", step: Any = (0, 0)) -> dict[str, Any]:
        laws = {}
        for name, (kind, *moments) in self.moments.items():
            mean, std = np.add(moments, step if name == changed else 0)
            bounds = {"bounds": (0, 45)} if kind == "beta" else {}
            laws[name] = marginal(kind, mean=mean, std=std, **bounds)
        return laws


def nodes(law: Any) -> np.ndarray:
    """Return the values to which WEIGHTS belong."""
    return np.where(SCORES < 0, law.ppf(special.ndtr(SCORES)), law.isf(special.ndtr(-SCORES)))


def _overload(R: Any, S: Any) -> float:
    return WEIGHTS @ S.sf(nodes(R))


def _correlated_lognormals(R: Any, S: Any) -> float:
    means, shares = np.array([[law.mean(), law.std() / law.mean()] for law in (R, S)]).T
    variances = np.log1p(shares**2)
    logs = np.log(means) - variances / 2
    spread = np.sqrt(variances.sum() - 2 * np.log1p(0.5 * shares.prod()))
    return special.ndtr((logs[1] - logs[0]) / spread)


def _linear(**laws: Any) -> float:
    slopes = np.linspace(0.1, 1, len(laws))
    means, stds = np.array([[law.mean(), law.std()] for law in laws.values()]).T
    return stats.norm.sf(20, slopes @ means, np.linalg.norm(slopes * stds))


_PAIR = {"A": ("lognormal", 30, 3), "B": ("normal", 32, 4), "S": ("gumbel", 12, 2)}
SENSITIVITY_PROBLEMS = {
    "Lognormal against Gumbel": SensitivityProblem(
        {"R": ("lognormal", 30, 3), "S": ("gumbel", 14, 2)}, lambda R, S: R - S, _overload
    ),
    "Weibull against gamma": SensitivityProblem(
        {"R": ("weibull", 30, 4), "S": ("gamma", 10, 3)}, lambda R, S: 1 - S / R, _overload
    ),
    "Uniform, whose bounds move": SensitivityProblem(
        {"R": ("uniform", 22, 3), "S": ("normal", 12, 2)}, lambda R, S: R - S, _overload
    ),
    "Beta against Frechet": SensitivityProblem(
        {"R": ("beta", 30, 3), "S": ("frechet", 10, 2)}, lambda R, S: R - S, _overload
    ),
    "Correlated lognormals": SensitivityProblem(
        {"R": ("lognormal", 30, 9), "S": ("lognormal", 10, 4)},
        lambda R, S: R - S,
        _correlated_lognormals,
        correlation=0.5,
    ),
    "Two opposite modes": SensitivityProblem(
        {"a": ("normal", 0.1, 1), "b": ("normal", 3.5, 0.4)},
        lambda a, b: b - abs(a),
        lambda a, b: WEIGHTS @ (a.sf(nodes(b)) + a.cdf(-nodes(b))),
    ),
    "Series system": SensitivityProblem(
        _PAIR,
        lambda A, B, S: (A - S, 1e6 * (B - S)),
        lambda A, B, S: WEIGHTS @ (1 - A.sf(nodes(S)) * B.sf(nodes(S))),
        "series",
    ),
    "Parallel system": SensitivityProblem(
        _PAIR,
        lambda A, B, S: (A - S, 1e6 * (B - S)),
        lambda A, B, S: WEIGHTS @ (A.cdf(nodes(S)) * B.cdf(nodes(S))),
        "parallel",
    ),
    "Nearly always failing": SensitivityProblem(
        {"R": ("normal", 10, 2), "S": ("lognormal", 20, 3)}, lambda R, S: R - S, _overload
    ),
    "Twenty normal inputs": SensitivityProblem(
        {f"x{i}": ("normal", 1, 1) for i in range(20)},
        lambda X: 20 - X @ np.linspace(0.1, 1, 20),
        _linear,
    ),
}
