"""The kinds of law that have a name, and the other names that they go by."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Kind:
    """A family that has a location, a scale, and perhaps shapes.

    Attributes
    ----------
    family : callable
        Returns the frozen law of some shapes, a `loc` and a `scale`.
    mode : callable or None
        The mode for those shapes, at location 0 and scale 1.
    aliases : str
        Other names, in lower case and without separators.
    shapes : tuple of (float, float)
        The range in which each shape is sought.
    starts_at_zero : bool
        Whether it does so unless its bounds say otherwise.
    """

    family: Any
    mode: Callable[..., Any] | None
    aliases: str
    shapes: tuple[tuple[float, float], ...] = ()
    starts_at_zero: bool = False

    @property
    def n_parameters(self) -> int:
        """How many a fit has to find."""
        return len(self.shapes) + 2 - self.starts_at_zero


def _loguniform(ratio: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
    return stats.loguniform(scale, scale * (1 + ratio))


KINDS = {
    "normal": Kind(stats.norm, lambda: 0.0, "n norm gauss gaussian"),
    "lognormal": Kind(
        stats.lognorm, lambda s: np.exp(-s * s), "ln logn lognorm loggauss", ((1e-6, 10),), True
    ),
    "uniform": Kind(stats.uniform, None, "u unif rectangular"),
    "gumbel": Kind(
        stats.gumbel_r,
        lambda: 0.0,
        "gum gu gumbelmax gumbelr ev1 evi type1 typei extremetype1 extremetypei "
        "type1largest typeilargest",
    ),
    "gumbel_min": Kind(stats.gumbel_l, lambda: 0.0, "gumbell type1smallest typeismallest"),
    "frechet": Kind(
        stats.invweibull,
        lambda c: (c / (1 + c)) ** (1 / c),
        "fréchet invweibull ev2 evii type2largest typeiilargest",
        ((0.1, 1e4),),
        True,
    ),
    "weibull": Kind(
        stats.weibull_min,
        lambda c: np.maximum(1 - 1 / c, 0) ** (1 / c),
        "w wb weib wbl weibullmin ev3 eviii type3smallest typeiiismallest",
        ((0.05, 1e4),),
        True,
    ),
    "gamma": Kind(stats.gamma, lambda a: np.maximum(a - 1, 0), "gam", ((1e-2, 1e10),), True),
    "beta": Kind(
        stats.beta,
        lambda a, b: max(a - 1, 0) / (max(a - 1, 0) + max(b - 1, 0) or math.nan),
        "bet",
        ((0.05, 1e4), (0.05, 1e4)),
    ),
    "rayleigh": Kind(stats.rayleigh, lambda: 1.0, "ray rayl", (), True),
    "exponential": Kind(stats.expon, lambda: 0.0, "exp expon", (), True),
    "triangular": Kind(stats.triang, lambda c: c, "tri triang triangle", ((0, 1),)),
    "loguniform": Kind(_loguniform, lambda ratio: 1.0, "lu logu reciprocal", ((1e-6, 1e30),), True),
}
# These have a third parameter, which only many results can show. `marginal` takes a threshold as a
# bound instead.
FURTHER_KINDS = {
    "weibull3": Kind(stats.weibull_min, None, "w3 weibull3p", KINDS["weibull"].shapes),
    "lognormal3": Kind(stats.lognorm, None, "ln3 lognorm3 lognormal3p", KINDS["lognormal"].shapes),
    "gev": Kind(stats.genextreme, None, "genextreme generalizedextremevalue", ((-1, 1),)),
}
FITTED_KINDS = KINDS | FURTHER_KINDS


def check_kind(argument: str, kind: Any, kinds: Mapping[str, Kind] = KINDS) -> str:
    """Return the key in `kinds` of a name in any case and spelling."""
    names = {
        alias: name
        for name, known in kinds.items()
        for alias in (name.replace("_", ""), *known.aliases.split())
    }
    spelt = re.sub(r"[\s_.-]", "", kind.lower()) if isinstance(kind, str) else ""
    if spelt in names:
        return names[spelt]
    guesses = [f"Did you mean {names[near]!r}? " for near in get_close_matches(spelt, names, 1)]
    if spelt.startswith("trunc"):
        guesses = ["Give the law before the cut, and pass it to skpce.truncated. "]
    raise ValueError(
        f"{argument}={kind!r:.80} is not known. {''.join(guesses)}Choose one of "
        f"{', '.join(map(repr, kinds))}, or pass a SciPy distribution as the input."
    )
