"""SciPy's discrete laws, its newer objects and its kernel densities, as laws of our own."""

import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.distributions._derived_laws import MixedLaw, TabulatedLaw, towards_bounds
from skpce.distributions._quantile_table import MAX_SCORE, QuantileTable, normal_density
from skpce.distributions._scores import density_of, parameters_of, quiet, tails_of

MAX_ATOMS = 2**20
# A discrete law is listed as far as this share of its likeliest value's probability, which is
# past any score that a study reaches. One too long for that may lose at most the second.
_LEAST_MASS = 1e-40
_MOST_LOST = 1e-9
_KERNEL_BLOCK = 2**21


class NoValues(ValueError):
    """A discrete law has no value within some bounds."""


def is_new_style(law: Any) -> bool:
    """Tell whether `law` is one of SciPy's random-variable objects, such as `stats.Normal`."""
    return hasattr(law, "icdf") and hasattr(law, "ccdf") and not isinstance(law, type)


def label_of(law: Any) -> str:
    """Return a newer object's own text, on one line and with plain numbers."""
    return re.sub(r"\s*\n\s*", " ", re.sub(r"np\.float64\(([^)]*)\)", r"\1", repr(law)))


def from_discrete(subject: str, label: str, law: Any, low: float, high: float) -> MixedLaw:
    """Return a frozen discrete law. One on a lattice is listed only as far as the bounds."""
    shapes, loc, _ = parameters_of(law)
    if hasattr(law.dist, "xk"):
        return MixedLaw(label, law.dist.xk + float(loc), np.asarray(law.dist.pk, float))
    # SciPy takes the shift off again, and gives 0 where round-off then leaves no whole number.
    whole = law.dist(**shapes)
    atoms, masses = _from_lattice(subject, label, whole, whole.sf, low - loc - 1, high - loc + 1)
    return MixedLaw(label, atoms + loc, masses)


def from_new_style(subject: str, law: Any) -> Any:
    """Convert at once: these objects can lose their parameters when copied or pickled."""
    label = label_of(law)
    if re.search(r"StandardNormal\(\w", label):
        raise TypeError(
            f"{subject} is {label}, a copy of one of SciPy's newer distribution objects that lost "
            "its parameters in clone or pickle. Wrap the inputs in JointDistribution(...) first."
        )
    if isinstance(law, stats.Normal):
        return stats.norm(law.mean(), law.standard_deviation())
    if isinstance(law, stats.Uniform):
        lower, upper = law.support()
        return stats.uniform(lower, upper - lower)
    with quiet():
        median = float(law.median())
        lower, upper = map(float, law.support())
        # No public class marks the discrete ones, and their cdf may rise between their values.
        if np.isinf(law.pdf(median)) and not law.pdf(median + np.array([-1e-3, 1e-3])).any():
            return MixedLaw(label, *_from_lattice(subject, label, law, law.ccdf, -np.inf, np.inf))
        # Their quantiles fail in far tails, so those are reached by doubling the distance.
        likely = law.icdf(special.ndtr(np.linspace(-4, 4, 17)))
        outwards = median + np.outer(np.ptp(likely) * 2.0 ** np.arange(-1, 490), [-1, 1]).ravel()
    seeds = np.concatenate([likely, outwards, towards_bounds(median, (lower, upper))])
    frozen = SimpleNamespace(
        cdf=law.cdf, sf=law.ccdf, pdf=law.pdf, median=lambda: median, support=lambda: (lower, upper)
    )
    table = QuantileTable.of(
        lambda x: tails_of(frozen, x),
        lambda x: density_of(frozen, x),
        np.clip(seeds, lower, upper),
        np.empty(0),
    )
    return TabulatedLaw(label, table, (lower, upper))


def from_kernel_density(subject: str, kde: Any) -> TabulatedLaw:
    """Return a `gaussian_kde` of one variable."""
    if kde.d != 1:
        raise ValueError(
            f"{subject} is a gaussian_kde of {kde.d} variables: make one for each input, and give "
            "their correlation to JointDistribution."
        )
    data = kde.dataset[0].astype(float)
    width = float(np.sqrt(kde.covariance[0, 0]))

    def mean_of(kernel: Callable[[Array], Array], x: Array) -> Array:
        blocks = np.array_split(x, len(x) * len(data) // _KERNEL_BLOCK + 1)
        return np.concatenate([kernel((at[:, None] - data) / width) @ kde.weights for at in blocks])

    table = QuantileTable.of(
        lambda x: (mean_of(special.ndtr, x), mean_of(lambda z: special.ndtr(-z), x)),
        lambda x: mean_of(normal_density, x) / width,
        np.linspace(data.min() - MAX_SCORE * width, data.max() + MAX_SCORE * width, 400),
        np.empty(0),
    )
    label = f"gaussian_kde({len(data)} values of mean {data.mean():.6g}, bandwidth {width:.6g})"
    return TabulatedLaw(label, table, (-np.inf, np.inf))


def _from_lattice(
    subject: str, label: str, law: Any, above: Callable[[Any], Any], low: float, high: float
) -> tuple[Array, Array]:
    """List values that are 1 apart, outwards from the median, until they are negligible."""
    with quiet():
        median = float(law.median())
        start, end = law.support()
        start = max(start, median + np.ceil(low - median))
        end = min(end, median + np.floor(high - median))
        middle = min(max(median, start), end)
        reach = 16
        while True:
            first = max(start, middle - reach)
            last = min(end, middle + reach)
            atoms = first + np.arange(max(round(last - first) + 1, 0))
            masses = np.nan_to_num(law.pmf(atoms))
            is_kept = masses > _LEAST_MASS * masses.max(initial=0.0)
            is_cut = is_kept[:1].any() * (first > start) or is_kept[-1:].any() * (last < end)
            if not is_cut or len(atoms) > MAX_ATOMS:
                break
            reach *= 4
        lost = is_cut and law.cdf(first - 1) * (first > start) + above(last) * (last < end)
    if lost > _MOST_LOST:
        raise ValueError(
            f"{subject} is {label}, which has more than {MAX_ATOMS:,} values that matter: cut it "
            "off with skpce.truncated, or pass a continuous law."
        )
    if not is_kept.any():
        raise NoValues(f"{subject} is {label}, which has no value with any probability.")
    return atoms[is_kept], masses[is_kept]
