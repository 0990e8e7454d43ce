"""The laws of a kind that meet facts which are arrays, as those of a conditional law are.

For a given shape, every fact is linear in the location and the scale. Two facts fix those, and a
third one agrees with them only at the right shape, which is sought for all rows at once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.distributions._facts import Fact
from skpce.distributions._kinds import KINDS, Kind
from skpce.distributions._scores import quiet

# The shapes that bracket the root, and the steps that then find it to round-off.
_N_BRACKETS = 48
_N_STEPS = 10
# The kinds that are the narrower, the greater their shape is.
_NARROWING = ("frechet", "weibull", "gamma")


def laws_meeting(name: str, facts: Sequence[Fact]) -> Any:
    """Return one frozen law of arrays. A row whose facts no law meets has NaN as its parameters.

    There are just as many facts as fix the law.
    """
    kind = KINDS[name]
    given = dict(facts)
    with quiet():
        if name == "loguniform" and {0, 1} <= given.keys():
            return stats.loguniform(given[0], given[1])
        if name == "beta" and "mean" in given and given.keys() & {"std", "relative_std"}:
            return _beta(given)
        if name in ("beta", "loguniform"):
            needed = "bounds" + ", mean and std" * (name == "beta")
            raise ValueError(f"A {name} law takes arrays only as its {needed}: pass those.")
        shapes = [_shape(name, facts)] if kind.shapes else []
        loc, scale, _ = _solved(kind, facts, shapes)
    return kind.family(*shapes, loc=loc, scale=np.where(scale > 0, scale, np.nan))


def _beta(given: dict[Any, Any]) -> Any:
    width = given[1] - given[0]
    share = (given["mean"] - given[0]) / width
    std = given["std"] if "std" in given else given["relative_std"] * np.abs(given["mean"])
    total = np.where(std > 0, share * (1 - share) * (width / std) ** 2 - 1, np.nan)
    return stats.beta(total * share, total * (1 - share), loc=given[0], scale=width)


def _solved(kind: Kind, facts: Sequence[Fact], shapes: Sequence[Any]) -> tuple[Array, Array, Any]:
    """Return the location and the scale from the first two facts, and any third one's miss."""
    (a, b, value), (c, d, other), *rest = (_equation(kind, fact, shapes) for fact in facts)
    loc = (value * d - b * other) / (a * d - b * c)
    scale = (a * other - c * value) / (a * d - b * c)
    return loc, scale, sum(e * loc + f * scale - third for e, f, third in rest)


def _equation(kind: Kind, fact: Fact, shapes: Sequence[Any]) -> tuple[Any, Any, Any]:
    """Return the factors of the location and of the scale, and what they add up to."""
    what, value = fact
    family = kind.family
    match what:
        case "location":
            return 1.0, 0.0, value
        case "relative_std":
            return -value, family.std(*shapes) - value * family.mean(*shapes), 0.0
        case "std":
            return 0.0, family.std(*shapes), value
        case "mode":
            assert kind.mode is not None
            return 1.0, kind.mode(*shapes), value
        case "mean" | "median":
            return 1.0, getattr(family, what)(*shapes), value
    return 1.0, family.ppf(what, *shapes), value


def _shape(name: str, facts: Sequence[Fact]) -> Array:
    """Return the shape of the narrowest law that meets three facts, or NaN."""
    kind = KINDS[name]
    least, most = kind.shapes[0]
    if name in _NARROWING:
        least, most = most, least

    def shape_at(t: Any) -> Any:
        return least * (most / least) ** t if least else t * most

    def miss(t: Any) -> Array:
        return _solved(kind, facts, [shape_at(t)])[2]

    # The misses of all brackets at once would take too much memory for a million rows.
    size = np.broadcast(*(fact.value for fact in facts)).shape
    low, high, at_low, at_high = np.full((4, *size), np.nan)
    places = np.linspace(0, 1, _N_BRACKETS + 1)
    for rows in np.array_split(np.arange(size[0]), size[0] // 2**14 + 1):
        own = [Fact(what, np.broadcast_to(value, size)[rows, None]) for what, value in facts]
        misses = _solved(kind, own, [shape_at(places)])[2]
        crosses = misses[:, :-1] * misses[:, 1:] <= 0
        first = crosses.argmax(axis=1)
        low[rows] = np.where(crosses.any(axis=1), places[first], np.nan)
        high[rows] = places[first + 1]
        at_low[rows], at_high[rows] = np.take_along_axis(misses, first[:, None] + [0, 1], 1).T
    # This is the Illinois form of the rule of false position.
    for _ in range(_N_STEPS):
        t = np.where(at_high == at_low, high, (low * at_high - high * at_low) / (at_high - at_low))
        at = miss(t)
        has_crossed = at * at_high < 0
        low = np.where(has_crossed, high, low)
        at_low = np.where(has_crossed, at_high, at_low / 2)
        high = t
        at_high = at
    return shape_at(high)
