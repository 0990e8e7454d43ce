"""A conditional law in its place among the basic variables, and the marginal law that it has."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions._conditional import Conditional
from skpce.distributions._karhunen_loeve import Expansion
from skpce.distributions._quantile_table import MAX_SCORE, score_of
from skpce.distributions._scores import EDGE_SCORE, by_column, from_score, quiet, to_score
from skpce.distributions._spline_law import SplineLaw, Unbounding, knots_of, mixture_tails

# In standard deviations. A conditional law is tested this far out in its parents' tails. Farther
# out, where the probability is below 1e-15, parents at which it fails are drawn in by the factor.
TESTED_REACH = 8.0
_DRAWN_IN = 0.9
_USUAL_FRACTILES = [0.16, 0.5, 0.84]


@dataclass(frozen=True, eq=False)
class Parent:
    """An input on which a conditional one depends.

    Attributes
    ----------
    name : str
        Its name.
    places : ndarray
        The basic variables that give it: none for a constant, and several for an `expansion`.
    constant : float
        Its value, if it is one.
    expansion : Expansion or None
        The field that it is, or the singular correlation that it is in.
    member : int or slice
        Its columns among those of the expansion.
    """

    name: str
    places: Array
    constant: float = np.nan
    expansion: Expansion | None = None
    member: int | slice = 0

    def values(self, basic: Array) -> Array:
        """Return its values, given those of the basic variables."""
        if self.expansion is not None:
            return self.expansion.values(basic[:, self.places])[:, self.member]
        return basic[:, self.places[0]] if len(self.places) else np.full(len(basic), self.constant)


@dataclass(frozen=True, eq=False)
class Link:
    """A conditional input. Its methods take the values of the basic variables, as rows.

    Attributes
    ----------
    name : str
        Its name.
    place : int
        Its place among the basic variables.
    conditional : Conditional
        Its law.
    parents : tuple of Parent
        What that depends on.
    parent_laws : dict
        The marginal laws of the basic variables that give those, by place.
    """

    name: str
    place: int
    conditional: Conditional
    parents: tuple[Parent, ...]
    parent_laws: dict[int, Any]

    def value_at(self, basic: Array, u: Array) -> Array:
        """Return its values that have the scores u, given its parents."""
        if not len(u):
            return u
        laws = self.laws_given(basic)
        tail = special.ndtr(-np.minimum(np.abs(u), MAX_SCORE))
        with quiet():
            values = _quantiles(laws, tail, u > 0)
            # Some of SciPy's families have no quantiles past 1 - 1e-16.
            if not np.isfinite(values).all():
                nearer = _quantiles(laws, np.maximum(tail, special.ndtr(-EDGE_SCORE)), u > 0)
                values = np.where(np.isfinite(values), values, nearer)
        return values

    def score_given(self, basic: Array) -> Array:
        """Return the scores of its own values, given its parents."""
        x = basic[:, self.place]
        if not len(x):
            return x
        laws = self.laws_given(basic)
        with quiet():
            low, high = laws.support()
            scores = score_of(laws.cdf(x), laws.sf(x))
        return np.select([x <= low, x >= high], [-EDGE_SCORE, EDGE_SCORE], scores)

    def laws_given(self, basic: Array, is_tested: bool = True) -> Any:
        """Return its law in each row. Unless it `is_tested` already, any fault is an error."""
        places = list(self.parent_laws)
        parent_laws = list(self.parent_laws.values())
        laws, is_valid = self._tried(basic)
        while not is_valid.all():
            scores = by_column(to_score, parent_laws, basic[~is_valid][:, places])
            distances = np.linalg.norm(scores, axis=1)
            # Many variables together are that far out as a rule.
            reach = max(TESTED_REACH, np.sqrt(len(places)) + 6) * _DRAWN_IN**2
            if not is_tested or distances.min() < reach:
                raise self._fault(basic[~is_valid][[distances.argmin()]])
            basic = basic.copy()
            basic[np.ix_(~is_valid, np.array(places))] = by_column(
                from_score, parent_laws, _DRAWN_IN * scores
            )
            laws, is_valid = self._tried(basic)
        return laws

    def check_rows_apart(self, tested: Array, quantiles: Sequence[Array]) -> None:
        """Refuse a function whose law of the first row, with these `quantiles`, reads others."""
        with quiet():
            alone = self._tried(tested[[0, 0]])[0]
            own = [np.ravel(alone.ppf(p))[0] for p in _USUAL_FRACTILES]
        expected = [column[0] for column in quantiles]
        if not np.allclose(own, expected, rtol=0, atol=1e-6 * np.ptp(expected)):
            raise ValueError(
                f"The conditional law of {self.name!r} at one point depends on the other points: "
                "use np.maximum and not np.max, and reduce a field with axis=1."
            )

    def _tried(self, basic: Array) -> tuple[Any, Array]:
        """Return the laws, and whether each row's parameters are valid."""
        values = {parent.name: parent.values(basic) for parent in self.parents}
        laws = self.conditional._laws_given(self.name, values, len(basic))
        with quiet():
            median = laws.ppf(0.5)
        if np.shape(median) not in ((), (1,), (len(basic),)):
            raise ValueError(
                f"The conditional law of {self.name!r} has parameters of shape {np.shape(median)} "
                f"for {len(basic)} points: give it one value for each point. A field comes with a "
                "row for each, so reduce it with axis=1."
            )
        return laws, np.broadcast_to(np.isfinite(median), len(basic))

    def _fault(self, row: Array) -> ValueError:
        where = ", ".join(
            f"{parent.name}={np.array2string(parent.values(row)[0], precision=6, threshold=4)}"
            for parent in self.parents
        )
        return ValueError(
            f"The conditional law of {self.name!r} has parameters that are not valid at {where}, "
            "such as a scale that is not positive. A study can go that far out, so keep them valid "
            "there, as with np.maximum, or bound the other inputs with skpce.truncated."
        )


class ConditionalMarginal(SplineLaw):
    """The law of a conditional input, whatever its parents are. It is integrated when first used.

    Parameters
    ----------
    link : Link
        The input.
    tested : ndarray of shape (n_points, n_random)
        Basic variables out to the tested reach, the medians first. The law must be valid at all.
    rule : callable
        Returns basic variables and their weights, with which to integrate over the parents.
    """

    def __init__(self, link: Link, tested: Array, rule: Callable[[], tuple[Array, Array]]) -> None:
        self._link = link
        self._rule_of_parents = rule
        laws = link.laws_given(tested, is_tested=False)
        with quiet():
            lows, highs = np.broadcast_arrays(*laws.support(), np.empty(len(tested)))[:2]
            usual = np.broadcast_arrays(*map(laws.ppf, _USUAL_FRACTILES), lows)[:3]
        link.check_rows_apart(tested, usual)
        # A bound that moves with the parents may move farther yet.
        self._support = (
            float(lows[0]) if (lows == lows[0]).all() else -np.inf,
            float(highs[0]) if (highs == highs[0]).all() else np.inf,
        )
        family = getattr(getattr(laws, "dist", None), "name", "law")
        self.given = tuple(parent.name for parent in link.parents)
        self.family: str = family
        # Two such laws are told apart by their texts, so the text shows any change of the function.
        low, median, high = np.asarray(usual)
        self._label = (
            f"conditional({family} given {', '.join(self.given)}; median {median[0]:.6g} at "
            f"theirs, #{_digest([low, median, high])})"
        )

    def _knots(self) -> tuple[Array, Array]:
        basic, weights = self._rule_of_parents()
        weights = weights / weights.sum()
        laws = self._link.laws_given(basic)

        def tails(x: Array, is_upper: Array) -> Array:
            return mixture_tails(laws, weights, x, is_upper)

        with quiet():
            values = np.array([laws.ppf(np.full(len(basic), p)) for p in _USUAL_FRACTILES]).ravel()
            order = np.argsort(values)
            shares = np.cumsum(np.tile(weights, 3)[order]) / 3
            usual = np.interp([0.1, 0.5, 0.9], shares, values[order])
            values, scores = knots_of(tails, self._support, usual)
        return _with_room(values, scores, Unbounding(*self._support))


def _with_room(values: Array, scores: Array, unbounding: Unbounding) -> tuple[Array, Array]:
    """Add a knot at each end, so that values beyond the rule's last still get distinct scores."""
    t = unbounding(values)
    rises = np.diff(scores)[[0, -1]] / np.diff(t)[[0, -1]]
    steps = np.maximum(np.ptp(t) / np.ptp(scores), 1 / rises)
    first, last = unbounding.inverse(t[[0, -1]] + [-1, 1] * steps)
    values = np.concatenate([[first], values, [last]])
    scores = np.concatenate([scores[:1] - 1, scores, scores[-1:] + 1])
    is_inside = np.isfinite(unbounding(values))
    return values[is_inside], scores[is_inside]


def _quantiles(laws: Any, tail: Array, is_upper: Array) -> Array:
    # SciPy computes nothing for a NaN, so each row costs one quantile.
    upper = laws.isf(np.where(is_upper, tail, np.nan))
    return np.where(is_upper, upper, laws.ppf(np.where(is_upper, np.nan, tail)))


def _digest(arrays: Sequence[Array]) -> str:
    return f"{zlib.crc32(np.array(arrays, dtype=np.float32).tobytes()):08x}"
