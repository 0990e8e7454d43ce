"""SciPy distributions from the facts that an engineer has."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import check_real, is_number, masked_as_nan, warn
from skpce.distributions._array_facts import laws_meeting
from skpce.distributions._facts import Fact, Solution, solutions, value_in
from skpce.distributions._kinds import KINDS, check_kind
from skpce.distributions._moments import from_moments

# Few inputs vary this much, while many vary by this many per cent.
_LIKELY_PER_CENT = 2.0
_TWO_SIDED = ("uniform", "beta", "triangular", "loguniform")


def marginal(
    kind: str,
    *,
    mean: float | None = None,
    median: float | None = None,
    mode: float | None = None,
    std: float | None = None,
    relative_std: float | None = None,
    quantiles: Mapping[float, float] | None = None,
    bounds: tuple[float, float] | None = None,
) -> Any:
    """Return the frozen SciPy distribution of a kind that meets the given facts.

    Give as many facts as fix the law, which is two for most kinds. All are of the variable itself,
    also for a lognormal. Where two laws meet them, the narrower is returned.

    Parameters
    ----------
    kind : str
        One of "normal", "lognormal", "uniform", "gumbel" (largest values), "gumbel_min", "frechet",
        "weibull" (smallest values), "gamma", "beta", "rayleigh", "exponential", "triangular" and
        "loguniform". Case does not matter, and the usual short names such as "LN" will do.
    mean, median, mode : float, optional
        The mean, the median and the likeliest value.
    std : float, optional
        Standard deviation.
    relative_std : float, optional
        Coefficient of variation, ``std / abs(mean)``, as a fraction. Give this or `std`.
    quantiles : dict, optional
        ``{probability: value}``, where the probability is that of at most the value. A 5% fractile
        of 355 is ``{0.05: 355}``, and a 50-year value of a yearly maximum is ``{0.98: value}``.
    bounds : (float, float), optional
        The support, which counts as two facts for a uniform, triangular or loguniform law, and
        which a beta law needs. ``(lower, math.inf)`` moves the start of a law that would start at
        0. A Rayleigh or exponential law is also moved by a second fact. To cut a law off, use
        `truncated`.

    Returns
    -------
    frozen scipy.stats distribution

    Notes
    -----
    A Rayleigh or exponential law needs one fact, a triangular law three, and a beta law two and its
    bounds. Further facts are allowed if they agree to six digits. A `relative_std` above 2 is
    probably in per cent, and gets a warning.

    Inside `conditional`, the facts may be arrays. The result then holds a law for each row.

    Examples
    --------
    >>> from skpce import marginal
    >>> strength = marginal("lognormal", mean=300, relative_std=0.1)
    >>> print(f"{strength.mean():.1f} {strength.std():.1f}")
    300.0 30.0
    >>> steel = marginal("LN", quantiles={0.05: 355}, relative_std=0.07)
    >>> print(f"{steel.mean():.1f}")
    399.2
    """
    name = check_kind("kind", kind)
    centres = {"mean": mean, "median": median, "mode": mode}
    if facts := _array_facts(
        name, centres | {"std": std, "relative_std": relative_std}, quantiles, bounds
    ):
        return laws_meeting(name, facts)
    facts = [Fact(key, check_real(key, at)) for key, at in centres.items() if at is not None]
    facts += [*_spread_facts(mean, std, relative_std), *_quantile_facts(quantiles)]
    if mode is not None and KINDS[name].mode is None:
        raise ValueError(f"mode={mode!r} says nothing of a {name} law: pass mean or bounds.")
    ends = _bound_facts(name, bounds, facts)
    if name in ("gamma", "weibull", "beta") and mode in ([end.value for end in ends] or [0]):
        raise ValueError(
            f"mode={mode!r} is a bound of the law, which many {name} laws have as their mode: pass "
            "another fact in its place."
        )
    if mean is not None and median is None and mode is None and not quantiles:
        absolute = std if relative_std is None else relative_std * abs(mean)
        limits = None if bounds is None else (float(bounds[0]), float(bounds[1]))
        if law := from_moments(name, float(mean), absolute and float(absolute), limits):
            return law
    return _solved(name, [*ends, *facts])


def _array_facts(name: str, named: dict[str, Any], quantiles: Any, bounds: Any) -> list[Fact]:
    """Return the facts if any of them is an array, and otherwise none."""
    given = [Fact(what, value) for what, value in named.items() if value is not None]
    if isinstance(quantiles, Mapping):
        given += [Fact(_checked_probability(p), x) for p, x in quantiles.items()]
    ends = list(bounds) if isinstance(bounds, tuple | list) and len(bounds) == 2 else []
    if not any(
        isinstance(one, np.ndarray) and one.ndim == 1 for one in [*dict(given).values(), *ends]
    ):
        return []
    if ends and not (
        name in _TWO_SIDED or (KINDS[name].starts_at_zero and np.all(np.isinf(ends[1])))
    ):
        raise ValueError(f"bounds cannot cut a {name} law off: pass the law to skpce.truncated.")
    given = [*map(Fact, (0.0, 1.0), ends[: 1 + (name in _TWO_SIDED)]), *given]
    given = [Fact(what, np.asarray(masked_as_nan(value), dtype=float)) for what, value in given]
    values = dict(given)
    if "mean" in values and "relative_std" in values:
        spread = Fact("std", values["relative_std"] * abs(values["mean"]))
        given = [spread if fact.what == "relative_std" else fact for fact in given]
    facts = _with_location(name, given)
    n_needed = 2 + len(KINDS[name].shapes)
    if len(facts) != n_needed or (named["mode"] is not None and KINDS[name].mode is None):
        raise ValueError(
            f"The facts {[fact.what for fact in given]} do not fix a {name} law, or are too many: "
            "with arrays, pass just those that fix it, such as mean and std."
        )
    return facts


def _with_location(name: str, given: list[Fact]) -> list[Fact]:
    """Add that the law starts at 0, if it does."""
    kind = KINDS[name]
    has_start = any(fact.what == 0 for fact in given)
    is_shifted = has_start or (not kind.shapes and len(given) >= 2)
    if name == "loguniform" or (kind.starts_at_zero and not is_shifted):
        return [Fact("location", 0.0), *given]
    return given


def _spread_facts(mean: float | None, std: float | None, relative_std: float | None) -> list[Fact]:
    if std is not None and relative_std is not None:
        raise ValueError(f"std={std!r} and relative_std={relative_std!r} overlap: pass only one.")
    if std is not None:
        also = "use a plain number for a constant input"
        return [Fact("std", check_real("std", std, above=0, also=also))]
    if relative_std is None:
        return []
    if mean == 0:
        raise ValueError(f"relative_std={relative_std!r} has no meaning at mean=0: pass std.")
    share = check_real("relative_std", relative_std, above=0)
    if share > _LIKELY_PER_CENT:
        warn(
            f"relative_std={share:g} means {100 * share:g}% of the mean. For {share:g}%, pass "
            f"relative_std={share / 100:g}; if it is meant, pass std instead."
        )
    return [Fact("relative_std", share)]


def _quantile_facts(quantiles: Any) -> list[Fact]:
    if quantiles is None:
        return []
    if not isinstance(quantiles, Mapping):
        raise TypeError(
            f"quantiles={quantiles!r:.80} is not valid: pass a dict of probability: value, such "
            "as {0.05: 355}."
        )
    facts = [
        Fact(_checked_probability(p), check_real(f"quantiles[{p!r}]", x))
        for p, x in quantiles.items()
    ]
    return sorted(facts)


def _checked_probability(key: Any) -> float:
    if not (is_number(key) and 0 < key < 1):
        raise ValueError(
            f"quantiles has the key {key!r}: pass probabilities between 0 and 1 as keys, such as "
            "{0.05: 355} for a 5% fractile."
        )
    return float(key)


def _bound_facts(name: str, bounds: Any, facts: list[Fact]) -> list[Fact]:
    if bounds is None:
        if name == "beta":
            raise ValueError("bounds=None leaves a beta law open: pass bounds=(lower, upper).")
        return []
    two_sided = name in _TWO_SIDED
    if not (two_sided or KINDS[name].starts_at_zero):
        raise ValueError(
            f"bounds={bounds!r} cannot be honoured: a {name} law has none. To cut it off, leave "
            "bounds out and pass the law to skpce.truncated(law, low, high)."
        )
    pair = tuple(bounds) if hasattr(bounds, "__iter__") else ()
    inner = [fact for fact in facts if fact.what not in ("std", "relative_std", "mode")]
    least = 0.0 if name == "loguniform" else -math.inf
    if not (
        len(pair) == 2
        and all(is_number(bound) for bound in pair)
        and least < pair[0] < pair[1]
        and all(pair[0] < fact.value < pair[1] for fact in inner)
        and math.isfinite(pair[1]) == two_sided
    ):
        form = "finite (lower, upper)" if two_sided else "(lower, math.inf)"
        raise ValueError(
            f"bounds={bounds!r} is not valid for a {name} law: pass {form}"
            f"{' above 0' * (least == 0)}{' around ' * bool(inner)}{_listed(inner)}. To cut a law "
            "off, use skpce.truncated."
        )
    return [Fact(0.0, float(pair[0])), Fact(1.0, float(pair[1]))][: 1 + two_sided]


def _solved(name: str, given: list[Fact]) -> Any:
    kind = KINDS[name]
    facts = _with_location(name, given)
    n_needed = 2 + len(kind.shapes)
    if len(facts) < n_needed:
        raise ValueError(
            f"{_listed(given) or 'Giving no fact'} leaves a {name} law open: pass "
            f"{n_needed - len(facts)} more of mean, median, mode, std or relative_std, quantiles"
            f"{' and bounds' * (name in _TWO_SIDED)}."
        )
    if not (found := solutions(kind, facts)):
        raise ValueError(_why_none(name, given, facts[:n_needed], facts[n_needed:]))
    if any(_is_a_rival(found[0], other) for other in found[1:]):
        raise ValueError(
            f"{_listed(given)} leave a {name} law open, since several of one spread meet them: "
            "pass its mode or a quantile too."
        )
    ends = [fact.value for fact in facts if fact.what in (0, 1)]
    return stats.loguniform(*ends) if name == "loguniform" and ends else found[0].law


def _is_a_rival(best: Solution, other: Solution) -> bool:
    shift = max(abs(other.law.ppf(p) - best.law.ppf(p)) for p in (0.1, 0.5))
    return other.width < 1.001 * best.width and shift > 1e-3 * best.spread


def _why_none(name: str, given: list[Fact], first: list[Fact], further: list[Fact]) -> str:
    kind = KINDS[name]
    if further and (found := solutions(kind, first)):
        implied = [fact._replace(value=value_in(kind, found[0], fact)) for fact in further]
        return (
            f"{_listed(further)} contradicts {_listed([one for one in first if one in given])}, "
            f"which give a {name} law {_listed(implied)}: pass only as many facts as fix it."
        )
    start = " that starts at 0" * (kind.starts_at_zero and first[0].what == "location")
    return (
        f"{_listed(given)} contradict one another or say the same: no {name} law{start} was found "
        "to meet them. Check their values and units, give mean and std, or choose another kind."
    )


def _listed(facts: list[Fact]) -> str:
    return " and ".join(map(str, facts))
