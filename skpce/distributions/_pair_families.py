"""The conditional laws of the usual copulas, in normal scores and accurate in both tails.

A *pair* maps the score of its second variable to that variable's score *given* the first, and back.
The second of these is standard normal, and independent of the first variable. pyvinecopulib has
the same maps in probabilities, but clips those at 1e-10, while a study probes farther out.

The formulas work with a probability's *surprise*, which is minus its logarithm. That keeps its
digits both near 0 and near 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.distributions._scores import from_score, to_score

# A fixed number of Newton's steps gives a row the same digits in any batch.
_N_STEPS = 8


class Pair(ABC):
    """A copula of two variables, seen from the first."""

    @abstractmethod
    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the second variable's score in its law given the first."""

    @abstractmethod
    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Invert `to_conditional`."""

    def swapped(self) -> "Pair":
        """Return the copula as seen from the second variable. Most are the same."""
        return self


@dataclass(frozen=True)
class Reflected(Pair):
    """A rotated copula: `pair` joins the scores times these signs."""

    pair: Pair
    first_sign: int
    second_sign: int

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Reflect, map, and reflect back."""
        sign = self.second_sign
        return sign * self.pair.to_conditional(self.first_sign * first, sign * second)

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Reflect, map, and reflect back."""
        sign = self.second_sign
        return sign * self.pair.from_conditional(self.first_sign * first, sign * conditional)

    def swapped(self) -> Pair:
        """Swap the signs too."""
        return Reflected(self.pair.swapped(), self.second_sign, self.first_sign)


@dataclass(frozen=True)
class Gaussian(Pair):
    """Scores that are jointly normal, with the correlation `rho`."""

    rho: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the standardised residual."""
        return (second - self.rho * first) / np.sqrt(1 - self.rho**2)

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Add the residual to the regression."""
        return self.rho * first + np.sqrt(1 - self.rho**2) * conditional


@dataclass(frozen=True)
class Student(Pair):
    """The copula of a bivariate t law. One of its variables given the other has a degree more."""

    rho: float
    df: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the score of the standardised residual."""
        centre, scale = self._given(first)
        return to_score(
            stats.t(self.df + 1), (from_score(stats.t(self.df), second) - centre) / scale
        )

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Add the residual to the regression."""
        centre, scale = self._given(first)
        residual = from_score(stats.t(self.df + 1), conditional)
        return to_score(stats.t(self.df), centre + scale * residual)

    def _given(self, first: Array) -> tuple[Array, Array]:
        t = from_score(stats.t(self.df), first)
        scale = np.hypot(np.sqrt(self.df), t) * np.sqrt((1 - self.rho**2) / (self.df + 1))
        return self.rho * t, scale


@dataclass(frozen=True)
class Clayton(Pair):
    """C(u, v) = (u^-θ + v^-θ - 1)^(-1/θ), whose variables are low together."""

    theta: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the score of (1 + u^θ (v^-θ - 1))^(-1 - 1/θ)."""
        log_term = _log_expm1(self.theta * _surprise(second)) - self.theta * _surprise(first)
        return _score((1 + 1 / self.theta) * _softplus(log_term))

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Solve that for v."""
        log_term = _log_expm1(_surprise(conditional) / (1 + 1 / self.theta))
        return _score(_softplus(log_term + self.theta * _surprise(first)) / self.theta)


@dataclass(frozen=True)
class Gumbel(Pair):
    """C(u, v) = exp(-(x^θ + y^θ)^(1/θ)) for the surprises x and y. Its variables peak together.

    With r = ln(1 + (y/x)^θ)/θ, the conditional surprise is x (e^r - 1) + (θ - 1) r.
    """

    theta: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the score of that surprise."""
        x = _surprise(first)
        r = _softplus(self.theta * (np.log(_surprise(second)) - np.log(x))) / self.theta
        return _score(x * np.expm1(r) + (self.theta - 1) * r)

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Solve for r, and from that for y."""
        x = _surprise(first)
        surprise = _surprise(conditional)

        def excess(r: Array) -> tuple[Array, Array]:
            grown = x * np.expm1(r)
            return grown + (self.theta - 1) * r - surprise, grown + x + self.theta - 1

        r = _root(excess, np.minimum(surprise / (x + self.theta - 1), np.log1p(surprise / x)))
        return _score(np.exp(np.log(x) + _log_expm1(self.theta * r) / self.theta))


@dataclass(frozen=True)
class Joe(Pair):
    """C(u, v) = 1 - (a + b - ab)^(1/θ), for a = (1 - u)^θ and b = (1 - v)^θ. They peak together.

    With t = logit b and s(t) = ln(1 + e^t), the conditional surprise is
    s(t)/θ + (1 - 1/θ) s(t - ln a).
    """

    theta: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the score of that surprise."""
        shift = self.theta * _surprise(-first)
        t = -_log_expm1(self.theta * _surprise(-second))
        return _score(_softplus(t) / self.theta + (1 - 1 / self.theta) * _softplus(t + shift))

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Solve for t, and from that for v."""
        shift = self.theta * _surprise(-first)
        surprise = _surprise(conditional)
        own = 1 / self.theta

        def excess(t: Array) -> tuple[Array, Array]:
            value = own * _softplus(t) + (1 - own) * _softplus(t + shift)
            return value - surprise, own * special.expit(t) + (1 - own) * special.expit(t + shift)

        start = np.minimum(_log_expm1(surprise / own), _log_expm1(surprise / (1 - own)) - shift)
        return -_score(_softplus(-_root(excess, start)) / self.theta)


@dataclass(frozen=True)
class Frank(Pair):
    """Frank's copula with θ > 0, whose dependence fades in both tails.

    The conditional odds are e^(θ(v - u)) (1 - e^(-θv)) / (1 - e^(-θ(1 - v))).
    """

    theta: float

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Return the score of those odds."""
        below, above = self.theta * special.ndtr([second, -second])
        log_odds = _log_expm1(below) - np.log(-np.expm1(-above)) - self.theta * special.ndtr(first)
        return np.sign(log_odds) * -_score(_softplus(np.abs(log_odds)))

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Solve for v and, by symmetry, for 1 - v. The smaller has the more digits."""
        below = self._fractile(first, conditional)
        above = self._fractile(-first, -conditional)
        return special.ndtri(np.minimum(below, above)) * np.where(below < above, 1, -1)

    def _fractile(self, first: Array, conditional: Array) -> Array:
        log_odds = _surprise(-conditional) - _surprise(conditional)
        inverse = np.exp(-log_odds - self.theta * special.ndtr(first))
        return np.log1p(-np.expm1(-self.theta) / (inverse + np.exp(-self.theta))) / self.theta


def _surprise(score: Array) -> Array:
    return -special.log_ndtr(score)


def _score(surprise: Array) -> Array:
    return special.ndtri_exp(-surprise)


def _softplus(t: Array) -> Array:
    return np.logaddexp(0, t)


def _log_expm1(x: Array) -> Array:
    """Invert `_softplus`."""
    return x + np.log(-np.expm1(-x))


def _root(function: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """Return the root of a convex, rising function, which gives its slope too, from above it."""
    for _ in range(_N_STEPS):
        value, slope = function(start)
        start = start - value / slope
    return start
