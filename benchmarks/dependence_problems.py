"""Problems with conditional laws and copulas, each also with its dependence written into g."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyvinecopulib as pv
from scipy import special, stats

from skpce import JointDistribution, conditional, copula, marginal
from skpce.problems import get_problem

N = stats.norm()


class Problem(NamedTuple):
    """A limit state of dependent inputs, and the same one of independent inputs."""

    laws: dict[str, Any]
    copulas: Callable[[bool], dict[tuple[str, ...], Any]]
    g: Callable[..., Any]
    own_laws: dict[str, Any]
    own_g: Callable[..., Any]
    exact: float

    def distribution(self, is_reversed: bool) -> JointDistribution:
        """Return the joint law, with its inputs in one order or in the opposite one."""
        laws = dict(reversed(self.laws.items())) if is_reversed else self.laws
        return JointDistribution(laws, copulas=self.copulas(is_reversed))


def sea_states(natural_period: float, capacity: float, exact: float) -> Problem:
    """Return an oscillator under the waves of Vanem and Bitner-Gregersen's model."""

    def period(H: Any) -> Any:
        spread = 0.04 + 0.1748 * np.exp(-0.2243 * H)
        return stats.lognorm(spread, scale=np.exp(0.1 + 1.489 * H**0.1901))

    def g(H: Any, T: Any, R: Any) -> Any:
        ratio = natural_period / T
        return 1 - H / (capacity * R * np.hypot(1 - ratio**2, 0.3 * ratio))

    def own_g(H: Any, T: Any, R: Any) -> Any:
        law = period(H)
        return g(H, law.median() * np.exp(law.args[0] * T), R)

    laws = {
        "H": stats.weibull_min(1.471, 0.8888, 2.776),
        "T": conditional(period),
        "R": marginal("lognormal", mean=1, std=0.1),
    }
    return Problem(laws, lambda _: {}, g, laws | {"T": N}, own_g, exact)


def following(pair: Any, first_law: Any, first: Any, law: Any, score: Any) -> Any:
    """Return an input from an independent score, as a user would with pyvinecopulib alone."""
    return law.ppf(pair.hinv1(np.column_stack([first_law.cdf(first), special.ndtr(score)])))


def library_pair(family: Any, theta: float) -> Any:
    """Return one of the library's copulas."""
    return pv.Bicop(family=family, parameters=np.array([[theta]]))


def two_loads() -> Problem:
    """Return a strength under two loads that peak together."""
    load = marginal("gumbel", mean=1, std=0.2)
    laws = {"R": marginal("lognormal", mean=1, std=0.1), "a": load, "b": load}
    pair = library_pair(pv.BicopFamily.gumbel, 2.0)
    return Problem(
        laws,
        lambda is_reversed: {("b", "a") if is_reversed else ("a", "b"): copula("gumbel", tau=0.5)},
        lambda R, a, b: 5.2 * R - a - b,
        laws | {"b": N},
        lambda R, a, b: 5.2 * R - a - following(pair, load, a, load, b),
        5.52e-5,
    )


def two_exponentials() -> Problem:
    """Return a plane, under a Frank copula."""
    laws = {"x1": stats.expon(), "x2": stats.expon(scale=1 / 3)}
    pair = library_pair(pv.BicopFamily.frank, 10.0)
    return Problem(
        laws,
        lambda is_reversed: {("x2", "x1") if is_reversed else ("x1", "x2"): pair},
        lambda x1, x2: 8 * x1 + 2 * x2 - 1,
        laws | {"x2": N},
        lambda x1, x2: 8 * x1 + 2 * following(pair, laws["x1"], x1, laws["x2"], x2) - 1,
        0.10384,
    )


def truss() -> Problem:
    """Return the truss with fixed members, whose five other loads each depend on the first."""
    load = marginal("gumbel", mean=5e4, std=7.5e3)
    names = [f"P{number}" for number in range(1, 7)]
    pair = library_pair(pv.BicopFamily.gumbel, 1.1)
    margin = get_problem("truss").limit_state

    def g(P1: Any, P2: Any, P3: Any, P4: Any, P5: Any, P6: Any) -> Any:
        members = np.tile([2.1e11, 2.1e11, 2e-3, 1e-3], (len(P1), 1))
        return margin(np.column_stack([members, P1, P2, P3, P4, P5, P6])) - 0.01

    def own_g(P1: Any, P2: Any, P3: Any, P4: Any, P5: Any, P6: Any) -> Any:
        return g(P1, *(following(pair, load, P1, load, score) for score in (P2, P3, P4, P5, P6)))

    def star(is_reversed: bool) -> dict[tuple[str, ...], Any]:
        # The root of the library's star is the last variable in its order.
        order = [1, 2, 3, 4, 5, 6] if is_reversed else [6, 5, 4, 3, 2, 1]
        vine = pv.Vinecop.from_structure(pv.CVineStructure(order, 1), pair_copulas=[[pair] * 5])
        return {tuple(reversed(names) if is_reversed else names): vine}

    own_laws = dict.fromkeys(names, N) | {"P1": load}
    return Problem(dict.fromkeys(names, load), star, g, own_laws, own_g, 5.11e-4)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "Sea states, 7.5 s": lambda: sea_states(7.5, 24, 1.020e-3),
    "Sea states, 14 s": lambda: sea_states(14, 48, 2.046e-5),
    "Two loads, Gumbel copula": two_loads,
    "Two exponentials, Frank copula": two_exponentials,
    "Truss, a vine of six loads": truss,
}
