"""Finding the law of a kind that meets some facts.

For given shapes, every fact is linear in the location and the scale. So least squares gives those
two, and only the shapes are searched for.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, optimize

from skpce._utils import Array
from skpce.distributions._kinds import Kind
from skpce.distributions._scores import quiet

# A fact is met to this share of the interquartile range.
_TOLERANCE = 1e-6
_N_TRIES = {1: 40, 2: 15}
_MAX_STARTS = 5


class Fact(NamedTuple):
    """One statement about a law. `what` is the name of an argument, or a quantile's probability."""

    what: str | float
    value: Any

    def __str__(self) -> str:
        if isinstance(self.what, str):
            return f"{self.what}={self.value:g}"
        if self.what in (0, 1):
            return f"the {'upper' if self.what else 'lower'} bound {self.value:g}"
        return f"quantiles={{{self.what:g}: {self.value:g}}}"


class Solution(NamedTuple):
    """A frozen law, its shapes, and its interquartile range."""

    law: Any
    shapes: Array
    spread: float

    @property
    def width(self) -> float:
        """The range of all but its far tails. A very skewed law has a small `spread` too."""
        return float(np.ptp(self.law.ppf([1e-4, 1 - 1e-4])))


def solutions(kind: Kind, facts: Sequence[Fact]) -> list[Solution]:
    """Return the laws that meet all the facts, the narrowest first."""
    found: list[Solution] = []
    # A coefficient of variation does not say which side of 0 the mean is on.
    signs = (1, -1) if any(fact.what == "relative_std" for fact in facts) else (1,)
    with quiet():
        for sign in signs:
            for shapes in _candidates(kind, facts, sign):
                (loc, scale, spread), misses = _linear_fit(kind, facts, sign, shapes)
                if scale > 0 and np.abs(misses).max() < _TOLERANCE:
                    loc, scale = _within_bounds(kind, facts, loc, scale)
                    law = kind.family(*shapes.tolist(), loc=float(loc), scale=float(scale))
                    found.append(Solution(law, shapes, spread))
            if found:
                break
    return sorted(found, key=lambda solution: solution.width)


def value_in(kind: Kind, solution: Solution, fact: Fact) -> float:
    """Return what a law has in place of a fact's value."""
    law = solution.law
    unit = kind.family(*solution.shapes)
    if fact.what == "relative_std":
        return float(law.std() / abs(law.mean()))
    scale = solution.spread / np.ptp(unit.ppf([0.25, 0.75]))
    shift = (fact.what != "std") * (law.median() - scale * unit.median())
    return float(shift + scale * _of_unit_law(kind, unit, solution.shapes, fact.what))


def _within_bounds(
    kind: Kind, facts: Sequence[Fact], loc: float, scale: float
) -> tuple[float, float]:
    """Return the location and the scale that give stated bounds without round-off."""
    ends = [fact.value for fact in facts if fact.what in (0, 1)]
    if len(ends) < 2:
        return (ends or [loc])[0], scale
    return (loc, scale) if kind.starts_at_zero else (ends[0], ends[1] - ends[0])


def _of_unit_law(kind: Kind, unit: Any, shapes: Array, what: str | float) -> float:
    if what == "mode":
        return kind.mode(*shapes) if kind.mode else math.nan
    return getattr(unit, what)() if isinstance(what, str) else unit.ppf(what)


def _linear_fit(
    kind: Kind, facts: Sequence[Fact], sign: int, shapes: Array
) -> tuple[tuple[float, float, float], Array]:
    """Return the best location and scale and their spread, and each fact's miss over that."""
    unit = kind.family(*shapes)
    rows = []
    for what, value in facts:
        if what == "relative_std":
            rows.append((-sign * value, unit.std() - sign * value * unit.mean(), 0.0))
        elif what == "location":
            rows.append((1.0, 0.0, value))
        else:
            rows.append((float(what != "std"), _of_unit_law(kind, unit, shapes, what), value))
    system = np.array(rows)
    failed = ((0.0, 0.0, 0.0), np.full(len(rows), 1e3))
    if not np.isfinite(system).all():
        return failed
    # A positive law may span many decades, so each of its facts is met relatively too.
    is_positive = facts[0].what == "location"
    values = np.where((system[:, 2] != 0) & is_positive, np.abs(system[:, 2]), np.inf)
    weights = 1 / np.fmin(values, np.abs(system[:, 2]).max() or 1.0)
    columns = weights[:, None] * system[:, int(is_positive) : 2]
    sizes = np.abs(columns).max(axis=0) + 1e-300
    fitted, _, rank, _ = np.linalg.lstsq(columns / sizes, weights * system[:, 2], rcond=1e-13)
    loc, scale = np.append(0.0, fitted / sizes)[-2:]
    spread = scale * np.ptp(unit.ppf([0.25, 0.75]))
    if rank < len(sizes) or not spread > 0:
        return failed
    misses = system @ [loc, scale, -1.0] / np.minimum(spread, values)
    return (loc, scale, spread), np.arcsinh(misses)


def _candidates(kind: Kind, facts: Sequence[Fact], sign: int) -> list[Array]:
    """Return the shapes at which the misses are locally least."""
    if not kind.shapes:
        return [np.empty(0)]
    low, high = np.transpose(kind.shapes)

    def shapes_at(t: Array) -> Array:
        return low * (high / low) ** t if low.all() else low + t * (high - low)

    def misses(t: Array) -> Array:
        return _linear_fit(kind, facts, sign, shapes_at(t))[1]

    n_tries = _N_TRIES[len(low)]
    grid = np.array(list(product(np.linspace(0, 1, n_tries), repeat=len(low))))
    costs = np.array([np.linalg.norm(misses(t)) for t in grid])
    lowest = ndimage.minimum_filter(costs.reshape([n_tries] * len(low)), 3).ravel()
    starts = [row for row in np.argsort(costs) if costs[row] == lowest[row] < 1e3][:_MAX_STARTS]
    # A valley that is narrower than the grid shows no minimum of its own.
    starts = sorted({*starts, *np.argsort(costs)[:_MAX_STARTS]})
    exact = {
        "bounds": (0, 1),
        "method": "dogbox" if len(low) == 1 else "trf",
        "xtol": 1e-15,
        "ftol": 1e-15,
        "gtol": None,
    }
    return [
        shapes_at(optimize.least_squares(misses, grid[row], max_nfev=100, **exact).x)
        for row in starts
    ]
