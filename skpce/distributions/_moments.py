"""The laws that follow in closed form from a mean, a standard deviation and bounds."""

import math
from typing import Any

from scipy import optimize, special, stats

from skpce.distributions._kinds import KINDS

_RAYLEIGH_RELATIVE_STD = math.sqrt(4 / math.pi - 1)


def from_moments(
    kind: str, mean: float, std: float | None, bounds: tuple[float, float] | None
) -> Any:
    """Return the frozen distribution, or None if these facts give no closed form."""
    lower, upper = bounds or (0.0, math.inf)
    if bounds is not None and kind in ("uniform", "rayleigh", "exponential"):
        std = _std_fixed_by_bounds(kind, mean, std, lower, upper)
    if std is None and kind in ("rayleigh", "exponential") and mean > 0:
        std = _std_fixed_by_bounds(kind, mean, None, 0.0, math.inf)
    if std is None:
        return None
    match kind:
        case "normal":
            return stats.norm(mean, std)
        case "uniform" if bounds is not None:
            return stats.uniform(lower, upper - lower)
        case "uniform":
            return stats.uniform(mean - math.sqrt(3) * std, math.sqrt(12) * std)
        case "gumbel" | "gumbel_min" | "rayleigh" | "exponential":
            return _shifted_and_scaled(KINDS[kind].family, mean, std)
        case "beta":
            return _beta(mean, std, lower, upper)
        case "lognormal" | "gamma" | "weibull":
            return _positive_law(kind, mean, std, lower)
    return None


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
    total = (largest / std) ** 2 - 1
    share = (mean - lower) / (upper - lower)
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
