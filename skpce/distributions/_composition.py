"""Laws that are cut off, and laws that are one of several by chance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import check_real, is_number, warn
from skpce.distributions._conversion import NoValues
from skpce.distributions._derived_laws import MixedLaw, TruncatedLaw
from skpce.distributions._law import Law
from skpce.distributions._laws import check_law, describe, is_count, mixed
from skpce.distributions._truncated_rows import TruncatedRows

# Less than this is too near to underflow to be divided by.
_LEAST_KEPT = 1e-250
# Bounds round 0 that keep less than this were probably meant as standard deviations.
_IMPLAUSIBLY_LITTLE = 1e-6


def truncated(law: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """Return a law that is cut off at bounds in physical units.

    What lies outside is dropped, and the rest is scaled up. The moments that were given for `law`
    are those before the cut.

    Parameters
    ----------
    law : distribution
        Any law that an input can have, continuous or not.
    low, high : float, default=-inf and inf
        The bounds. A point mass at a bound is kept.

    Returns
    -------
    distribution
        It has the methods of a frozen SciPy distribution.

    Notes
    -----
    If values below 0 are to count as 0 instead of being dropped, write ``mixture([0, truncated(law,
    0)], [law.cdf(0), law.sf(0)])``. Inside `conditional`, the bounds, and the parameters of a
    SciPy law, may be arrays.

    Examples
    --------
    >>> from skpce import marginal, truncated
    >>> snow = truncated(marginal("gumbel", mean=1.0, std=0.8), low=0)
    >>> print(snow.support(), f"{snow.mean():.3f}")
    (0.0, inf) 1.077
    """
    is_scipys = isinstance(getattr(law, "dist", None), stats.rv_continuous)
    numbers = [low, high, *([*law.args, *law.kwds.values()] if is_scipys else [])]
    is_continuous = is_scipys or (isinstance(law, Law) and not len(law._atoms))
    if is_continuous and any(isinstance(one, np.ndarray) and one.ndim for one in numbers):
        return TruncatedRows(law, low, high)
    for name, bound in (("low", low), ("high", high)):
        if not is_number(bound) or math.isnan(bound):
            raise TypeError(f"{name}={bound!r:.80} is not valid: pass a number, or leave it out.")
    if not low < high:
        raise ValueError(f"low={low!r} is not below high={high!r}: pass the lower bound first.")
    label = f"truncated({describe(law)}, {low:g}, {high:g})"
    empty = ValueError(
        f"low={low!r} and high={high!r} leave nothing of {describe(law)}: pass bounds that hold "
        "some of its values, in the law's own units."
    )
    try:
        whole = mixed(label, [check_law("law", law, low, high)], [1.0])
    except NoValues:
        raise empty from None
    masses = whole._masses * ((low <= whole._atoms) & (whole._atoms <= high))
    parts = [TruncatedLaw(label, part, low, high) for part in whole._parts]
    weights = whole._weights * [part._kept for part in parts]
    if masses.sum() + weights.sum() < _LEAST_KEPT:
        raise empty
    if low < 0 < high and masses.sum() + weights.sum() < _IMPLAUSIBLY_LITTLE:
        warn(
            f"low={low!r} and high={high!r} keep almost nothing of {describe(law)}. They are in "
            "the law's own units, and do not count standard deviations."
        )
    kept = np.flatnonzero(weights > 0)
    if len(kept) == 1 and not masses.any():
        return parts[kept[0]]
    return MixedLaw(label, whole._atoms, masses, [parts[i] for i in kept], weights[kept].tolist())


def mixture(laws: Sequence[Any], weights: Sequence[float]) -> Law:
    """Return the law of a value that comes from one of several laws, by chance.

    Use it for a load that is mostly absent, for a few possible values, or for material from two
    suppliers.

    Parameters
    ----------
    laws : sequence
        Distributions, and plain numbers for point masses.
    weights : sequence of float
        The probability of each. They sum to 1.

    Returns
    -------
    distribution
        It has the methods of a frozen SciPy distribution. `pmf` gives the point masses, and `pdf`
        the density of the rest.

    Notes
    -----
    A study runs every rare tail that could matter, and every value or part of a mixture if there
    are at most 12. Each side of a step has its own design point. If all inputs are discrete and
    independent, and at most 50,000 combinations matter, the study sums over those. Once it has run
    them all, its answer is exact.

    `importance_sampling`, `fragility_curve` and `solve_design` search each rare event on its own,
    and likely combinations of them. `propagate` and `sobol_indices` favour rare values in a
    weighted sample. A chaos uses the law's own polynomials, up to one degree less than there are
    values. If such an input is correlated, the moments of the chaos are sampled.

    Examples
    --------
    >>> from skpce import marginal, mixture
    >>> impact = mixture([0, marginal("lognormal", mean=500, std=150)], [0.999, 0.001])
    >>> print(impact.median(), f"{impact.mean():.2f} {impact.sf(500):.1e}")
    0.0 0.50 4.4e-04
    >>> print(mixture([2, 3, 4], [0.01, 0.09, 0.9]).pmf(3))
    0.09
    """
    for name, given in (("laws", laws), ("weights", weights)):
        if isinstance(given, str | dict | set) or not hasattr(given, "__len__") or not len(given):
            raise TypeError(f"{name}={given!r:.80} is not valid: pass a list that is not empty.")
    if len(laws) != len(weights):
        raise ValueError(
            f"weights has {len(weights)} entries for {len(laws)} laws: pass one for each."
        )
    shares = [check_real(f"weights[{i}]", one, at_least=0) for i, one in enumerate(weights)]
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(
            f"weights={shares!r:.80} sum to {sum(shares):.8g}: pass probabilities that sum to 1, "
            "with a plain number among the laws for the rest, such as 0 for no load."
        )
    checked = [check_law(f"laws[{i}]", law) for i, law in enumerate(laws)]
    listed = ", ".join(map(describe, laws)), ", ".join(f"{share:.8g}" for share in shares)
    law = mixed("mixture([{}], [{}])".format(*listed), checked, shares)
    law._has_reals = not all(map(is_count, laws, checked))
    return law
