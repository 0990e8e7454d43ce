"""The map between one input and its normal score z = ndtri(cdf(x)), exact in both tails.

Each half of the law goes through its own tail probability, never through 1 - p. Some SciPy
families compute `sf` or `isf` through 1 - p themselves; their tails are repaired here.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.distributions._law import Law
from skpce.distributions._quantile_table import MAX_SCORE, score_of

# The edge of a bounded support has an infinite score; it gets that of a probability of 2**-53.
EDGE_SCORE = float(-special.ndtri(2.0**-53))
# Below this probability, a result computed through 1 - p has lost half of its digits.
_SMALL_TAIL = 1e-7
# Values this close to a point mass or a bound, relatively, were rounded on the way (float32, CSV).
ROUNDING = 2e-7

_STEP = 1 / 16
_ABSCISSAE = np.arange(-64, 65) * _STEP
# Nodes and weights of the double-exponential rule on (0, inf).
_NODES = np.exp(np.pi / 2 * np.sinh(_ABSCISSAE))
_WEIGHTS = _STEP * np.pi / 2 * np.cosh(_ABSCISSAE) * _NODES


def to_score(law: Any, x: Array) -> Array:
    """Return the finite normal scores of values `x` that lie in the support of `law`.

    A point mass has a range of scores, and gets that of the middle of its probability.
    """
    if is_normal(law):
        _, loc, scale = parameters_of(law)
        return (x - loc) / scale
    z = score_of(*tails_of(law, x))
    lower, upper = law.support()
    z[x <= lower] = -EDGE_SCORE
    z[x >= upper] = EDGE_SCORE
    if has_atoms(law):
        rows = nearest_atoms(law, x)
        is_atom = np.abs(x - law._atoms[rows]) <= ROUNDING * np.abs(x)
        z[is_atom] = law._atom_scores[1, rows[is_atom]]
    return z


def from_score(law: Any, z: Array) -> Array:
    """Return the finite values of `law` whose normal scores are `z`."""
    if is_normal(law):
        _, loc, scale = parameters_of(law)
        return loc + scale * z
    if isinstance(law, Law):
        return law._table.value_at(z)
    x = np.empty_like(z)
    probability = special.ndtr(-np.minimum(np.abs(z), MAX_SCORE))
    with quiet():
        for sign, half in ((-1, z <= 0), (1, z > 0)):
            if half.any():
                x[half] = _tail_quantile(law, probability[half], sign)
    return np.clip(x, *law.support())


def tails_of(law: Any, x: Array) -> tuple[Array, Array]:
    """Return the probabilities of at most `x` and of more, each accurate where it is small."""
    with quiet():
        if isinstance(law, Law):
            return law._tails(x)
        lower, upper = law.support()
        smaller = np.zeros_like(x)
        upper_half = x > law.median()
        for sign, half in ((-1, ~upper_half & (x > lower)), (1, upper_half & (x < upper))):
            if half.any():
                smaller[half] = _tail(law, x[half], sign)
    return np.where(upper_half, 1 - smaller, smaller), np.where(upper_half, smaller, 1 - smaller)


def density_of(law: Any, x: Array) -> Array:
    """Return the density, with 0 where SciPy fails in a far tail."""
    with quiet():
        return np.nan_to_num(law.pdf(x), posinf=np.inf)


def has_atoms(law: Any) -> bool:
    """Tell whether any single value of the law has a probability."""
    return isinstance(law, Law) and len(law._atoms) > 0


def has_steps(law: Any) -> bool:
    """Tell whether the law's value jumps, or all but jumps, at some score."""
    return isinstance(law, Law) and len(law._edges) > 0


def nearest_atoms(law: Law, x: Array) -> Array:
    """Return the position of the point mass that is nearest to each value."""
    return np.searchsorted((law._atoms[:-1] + law._atoms[1:]) / 2, x)


def nearest_possible(law: Any, x: Array) -> Array:
    """Return the values, with those that lie in a gap of the law moved to a point mass."""
    if not has_atoms(law):
        return x
    in_part = [(low <= x) & (x <= high) for low, high in (part.support() for part in law._parts)]
    return np.where(np.any(in_part, axis=0), x, law._atoms[nearest_atoms(law, x)])


def runs_of(laws: Sequence[Any]) -> Iterator[tuple[Any, slice]]:
    """Yield each law with its columns, since a field has thousands with the same one."""
    start = 0
    for _, run in groupby(laws, id):
        stop = start + len(list(run))
        yield laws[start], slice(start, stop)
        start = stop


def by_column(function: Callable[[Any, Array], Array], laws: Sequence[Any], A: Array) -> Array:
    """Apply `to_score` or `from_score` to the columns of A, each with its law."""
    result = np.empty(A.shape)
    for law, columns in runs_of(laws):
        result[:, columns] = function(law, A[:, columns].ravel()).reshape(result[:, columns].shape)
    return result


def score_slope(law: Any, x: Array, z: Array) -> Array:
    """Return dz/dx at values `x` whose scores are `z`."""
    return np.exp(law.logpdf(x) - stats.norm.logpdf(z))


def is_normal(law: Any) -> bool:
    """Tell whether the law is normal, so that its score is linear in x."""
    return isinstance(getattr(law, "dist", None), type(stats.norm))


def is_lognormal(law: Any) -> bool:
    """Tell whether the law is lognormal, so that its score is linear in a logarithm."""
    return isinstance(getattr(law, "dist", None), type(stats.lognorm))


def parameters_of(law: Any) -> tuple[dict[str, float], float, float]:
    """Return the shapes by name, the location and the scale of a frozen distribution."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    loc = given.pop("loc", 0.0)
    scale = given.pop("scale", 1.0)
    return given, loc, scale


@contextmanager
def quiet() -> Iterator[None]:
    """Hide SciPy's complaints about far tails, whose results are checked here."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _tail(law: Any, x: Array, sign: int) -> Array:
    """Return the probability beyond `x`: above it if `sign` is 1, below it if -1."""
    beyond = law.sf if sign > 0 else law.cdf
    probability = beyond(x)
    rounded = ~(probability >= _SMALL_TAIL)
    if rounded.any():
        # A result of a subtraction is zero, or does not move with x. Integrate the density instead.
        small = probability[rounded]
        at = x[rounded]
        nudged = at + 1e-9 * small / law.pdf(at)
        rounded[rounded] = ~(small > 0) | ((nudged != at) & (beyond(nudged) == small))
    if rounded.any():
        start = x[rounded, None]
        edge = law.support()[sign > 0]
        if np.isfinite(edge):
            reach = np.abs(edge - start)
            steps = _NODES / (1 + _NODES)
            weights = _WEIGHTS / (1 + _NODES) ** 2
        else:
            reach = np.abs(start - law.median()) / 16
            steps = _NODES
            weights = _WEIGHTS
        density = np.nan_to_num(law.pdf(start + sign * reach * steps), posinf=0.0)
        probability[rounded] = reach[:, 0] * (density @ weights)
    return probability


def _tail_quantile(law: Any, probability: Array, sign: int) -> Array:
    """Invert `_tail`."""
    invert = law.isf if sign > 0 else law.ppf
    try:
        x = invert(probability)
    except (OverflowError, ValueError, RuntimeError):
        x = invert(np.maximum(probability, _SMALL_TAIL))
    far = np.flatnonzero(probability < _SMALL_TAIL)
    if far.size:
        target = probability[far]
        guess = x[far]
        # Next to a bound, neighbouring floats differ in probability by more than the tolerance.
        slack = sign * 2 * np.abs(np.spacing(guess))
        right = (_tail(law, guess + slack, sign) <= target * (1 + 1e-9)) & (
            _tail(law, guess - slack, sign) >= target * (1 - 1e-9)
        )
        wrong = far[~(right & np.isfinite(guess))]
        if wrong.size:
            x[wrong] = _bisect_tail(law, probability[wrong], sign)
    return x


def _bisect_tail(law: Any, probability: Array, sign: int) -> Array:
    """Solve for the logarithm of the distance to the bound, or else to the median."""
    median = law.median()
    edge = law.support()[sign > 0]
    bounded = np.isfinite(edge)

    def point(log_distance: Array) -> Array:
        if bounded:
            return edge - sign * np.exp(-log_distance)
        return median + sign * np.exp(log_distance)

    # March outwards from the last trusted quantile: absurdly far, SciPy's results mean nothing.
    trusted = (law.isf if sign > 0 else law.ppf)(10 * _SMALL_TAIL)
    start = -np.log(abs(edge - trusted) + 1e-300) if bounded else np.log(abs(trusted - median))
    inner = np.full_like(probability, start)
    outer = np.full_like(probability, start + 0.5)
    for _ in range(11):
        short = _tail(law, point(outer), sign) > probability
        outer = np.where(short, np.minimum(2 * outer - inner, 700.0), outer)
    for _ in range(60):
        middle = (inner + outer) / 2
        short = _tail(law, point(middle), sign) > probability
        inner = np.where(short, middle, inner)
        outer = np.where(short, outer, middle)
    return point(inner)
