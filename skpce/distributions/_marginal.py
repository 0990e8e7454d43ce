"""SciPy distributions from an engineer's moments."""

import math
from typing import Any

from scipy import optimize, special, stats

from skpce._checks import check_choice, check_real, is_number

_KINDS = (
    "normal",
    "lognormal",
    "uniform",
    "gumbel",
    "weibull",
    "gamma",
    "beta",
    "rayleigh",
    "exponential",
)
_RAYLEIGH_RELATIVE_STD = math.sqrt(4 / math.pi - 1)


def marginal(
    kind: str,
    *,
    mean: float,
    std: float | None = None,
    relative_std: float | None = None,
    bounds: tuple[float, float] | None = None,
) -> Any:
    """Return the frozen SciPy distribution of a kind that has the given moments.

    Parameters
    ----------
    kind : str
        One of "normal", "lognormal", "uniform", "gumbel" (largest values), "weibull"
        (smallest values), "gamma", "beta", "rayleigh" and "exponential".
    mean : float
        Mean of the variable itself, also for a lognormal.
    std : float, optional
        Standard deviation. A Rayleigh or exponential law is shifted to meet it, and starts
        at 0 without it.
    relative_std : float, optional
        Coefficient of variation, ``std / abs(mean)``. Give this or `std`, not both.
    bounds : (float, float), optional
        The support. A beta law needs it, and a uniform law takes it in place of `std`.
        ``(lower, math.inf)`` moves the start of a lognormal, Weibull, gamma, Rayleigh or
        exponential law. Bounds never truncate a law.

    Returns
    -------
    frozen scipy.stats distribution

    Examples
    --------
    >>> from skpce import marginal
    >>> strength = marginal("lognormal", mean=300, relative_std=0.1)
    >>> print(f"{strength.mean():.1f} {strength.std():.1f}")
    300.0 30.0
    """
    check_choice("kind", kind, _KINDS)
    mean = check_real("mean", mean)
    std = _absolute_std(mean, std, relative_std)
    lower, upper = _check_bounds(kind, bounds, mean)
    if bounds is not None and kind in ("uniform", "rayleigh", "exponential"):
        std = _std_fixed_by_bounds(kind, mean, std, lower, upper)
    if std is None and kind in ("rayleigh", "exponential") and mean > 0:
        std = _std_fixed_by_bounds(kind, mean, None, 0.0, math.inf)
    if std is None:
        raise ValueError(
            f"std=None leaves a {kind} law with mean={mean:g} open: pass std or relative_std."
        )

    match kind:
        case "normal":
            return stats.norm(mean, std)
        case "uniform" if bounds is not None:
            return stats.uniform(lower, upper - lower)
        case "uniform":
            return stats.uniform(mean - math.sqrt(3) * std, math.sqrt(12) * std)
        case "gumbel":
            return _shifted_and_scaled(stats.gumbel_r, mean, std)
        case "rayleigh":
            return _shifted_and_scaled(stats.rayleigh, mean, std)
        case "exponential":
            return _shifted_and_scaled(stats.expon, mean, std)
        case "beta":
            return _beta(mean, std, lower, upper)
        case _:
            return _positive_law(kind, mean, std, lower)


def _absolute_std(mean: float, std: float | None, relative_std: float | None) -> float | None:
    if std is not None and relative_std is not None:
        raise ValueError(f"std={std!r} and relative_std={relative_std!r} overlap: pass only one.")
    if relative_std is not None:
        if mean == 0:
            raise ValueError(f"relative_std={relative_std!r} has no meaning at mean=0: pass std.")
        return check_real("relative_std", relative_std, above=0) * abs(mean)
    if std is None:
        return None
    return check_real("std", std, above=0, also="use a plain number for a constant input")


def _check_bounds(kind: str, bounds: Any, mean: float) -> tuple[float, float]:
    if bounds is None:
        if kind == "beta":
            raise ValueError("bounds=None leaves a beta law open: pass bounds=(lower, upper).")
        return 0.0, math.inf
    if kind in ("normal", "gumbel"):
        raise ValueError(
            f"bounds={bounds!r} cannot be honoured: a {kind} law has none. Leave bounds out, or "
            "use a bounded law such as 'beta' or scipy.stats.truncnorm."
        )
    pair = tuple(bounds) if hasattr(bounds, "__iter__") else ()
    two_sided = kind in ("uniform", "beta")
    if not (
        len(pair) == 2
        and all(is_number(bound) for bound in pair)
        and -math.inf < pair[0] < mean < pair[1]
        and math.isfinite(pair[1]) == two_sided
    ):
        form = "finite (lower, upper)" if two_sided else "(lower, math.inf)"
        raise ValueError(
            f"bounds={bounds!r} is not valid for a {kind} law: pass {form} around mean={mean:g}."
        )
    return float(pair[0]), float(pair[1])


def _std_fixed_by_bounds(
    kind: str, mean: float, std: float | None, lower: float, upper: float
) -> float:
    """Return the spread of a two-parameter law that its mean and bounds already fix."""
    if kind == "uniform":
        if abs(mean - (lower + upper) / 2) > 1e-6 * (upper - lower):
            raise ValueError(
                f"mean={mean:g} is not the middle of bounds=({lower:g}, {upper:g}): pass "
                f"mean={(lower + upper) / 2:g}, or use a beta law."
            )
        fixed = (upper - lower) / math.sqrt(12)
    else:
        fixed = (mean - lower) * (_RAYLEIGH_RELATIVE_STD if kind == "rayleigh" else 1.0)
    if std is not None and not math.isclose(std, fixed, rel_tol=1e-6):
        raise ValueError(
            f"std={std:g} contradicts bounds=({lower:g}, {upper:g}), which give this {kind} law "
            f"a standard deviation of {fixed:g}: pass only one of them."
        )
    return fixed


def _shifted_and_scaled(family: Any, mean: float, std: float) -> Any:
    scale = std / family.std()
    return family(loc=float(mean - scale * family.mean()), scale=float(scale))


def _beta(mean: float, std: float, lower: float, upper: float) -> Any:
    largest = math.sqrt((mean - lower) * (upper - mean))
    if std >= largest:
        raise ValueError(
            f"std={std:g} is out of reach of a beta law with mean={mean:g} on ({lower:g}, "
            f"{upper:g}): pass a value below {largest:g}, or widen bounds."
        )
    total, share = (largest / std) ** 2 - 1, (mean - lower) / (upper - lower)
    return stats.beta(total * share, total * (1 - share), loc=lower, scale=upper - lower)


def _positive_law(kind: str, mean: float, std: float, lower: float) -> Any:
    excess = mean - lower
    if excess <= 0:
        raise ValueError(
            f"mean={mean:g} is not valid for a {kind} law, which starts at 0: pass a positive "
            "mean, or move the start with bounds=(lower, math.inf)."
        )
    log_second_moment = math.log1p((std / excess) ** 2)
    if kind == "lognormal":
        scale = excess * math.exp(-log_second_moment / 2)
        return stats.lognorm(math.sqrt(log_second_moment), loc=lower, scale=scale)
    if kind == "gamma":
        return stats.gamma((excess / std) ** 2, loc=lower, scale=std**2 / excess)

    def mismatch(inverse_shape: float) -> float:
        log_moments = special.gammaln([1 + inverse_shape, 1 + 2 * inverse_shape])
        return log_moments[1] - 2 * log_moments[0] - log_second_moment

    inverse_shape = optimize.brentq(mismatch, 0.0, 2 + log_second_moment, xtol=1e-15)
    scale = excess / math.gamma(1 + inverse_shape)
    return stats.weibull_min(1 / inverse_shape, loc=lower, scale=scale)
