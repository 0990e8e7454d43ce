"""A group of inputs that copulas join in pairs, and Rosenblatt's map for it.

A *vine* is a set of edges. Each has the copula of two inputs, given some others. Two inputs under
one copula are the smallest vine. Rosenblatt's map takes the inputs in turn, and gives each the
score that it has given the earlier ones.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from skpce._utils import Array
from skpce.distributions._copulas import Copula, from_bicop
from skpce.distributions._pair_families import Pair

# Past this score, the formulas' probabilities underflow.
_REACH = 36.0


class Edge(NamedTuple):
    """The copula of two inputs, given some others."""

    first: str
    second: str
    given: tuple[str, ...]
    copula: Copula

    @property
    def members(self) -> frozenset[str]:
        """All the inputs that it involves."""
        return frozenset((self.first, self.second, *self.given))

    def towards(self, name: str) -> tuple[str, Pair]:
        """Return the other one of its two inputs, and the copula as seen from that."""
        if name == self.second:
            return self.first, self.copula._pair
        return self.second, self.copula._pair.swapped()

    def __str__(self) -> str:
        given = f" | {', '.join(self.given)}" * bool(self.given)
        return f"{self.first}, {self.second}{given}: {self.copula!r}"


def checked_edges(copulas: Any, names: Collection[str], refusals: Mapping[str, str]) -> list[Edge]:
    """Return the edges of the argument `copulas`. `refusals` says why some inputs can have none."""
    if not isinstance(copulas, Mapping | None):
        raise TypeError(
            f"copulas={copulas!r:.80} is not valid: pass a dict such as "
            '{("a", "b"): copula("gumbel", tau=0.5)}.'
        )
    edges = []
    seen: dict[str, tuple[str, ...]] = {}
    for group, joined in (copulas or {}).items():
        if not (isinstance(group, tuple) and len(group) == len(set(group)) >= 2):
            raise ValueError(
                f"copulas has the key {group!r:.80}: pass a tuple of different names, such as "
                '("a", "b").'
            )
        for name in group:
            if name not in names:
                raise ValueError(
                    f"copulas names {name!r}, which is no input: choose from "
                    f"{', '.join(names):.200}."
                )
            if name in refusals:
                raise ValueError(f"copulas names {name!r}, which {refusals[name]}.")
            if seen.setdefault(name, group) != group:
                raise ValueError(
                    f"copulas has {name!r} in two groups, {seen[name]} and {group}: join them all "
                    "by one Vinecop of pyvinecopulib, or let one input be conditional."
                )
        edges += _edges_of(group, joined)
    return edges


def natural_order(name: str) -> list[Any]:
    """Return a key that sorts P2 before P10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]


def _edges_of(group: tuple[str, ...], joined: Any) -> list[Edge]:
    if hasattr(joined, "hfunc1") and hasattr(joined, "family"):
        joined = from_bicop(joined)
    if not (isinstance(joined, Copula) or hasattr(joined, "get_trees")):
        raise TypeError(
            f"copulas has {joined!r:.80} for {group}: pass the result of skpce.copula, or a Bicop "
            "or a Vinecop of pyvinecopulib."
        )
    size = 2 if isinstance(joined, Copula) else joined.dim
    if size != len(group):
        raise ValueError(
            f"copulas has a copula of {size} variables for the {len(group)} inputs {group}: name "
            "one input for each variable. More than two need a Vinecop of pyvinecopulib."
        )
    if isinstance(joined, Copula):
        return [Edge(group[0], group[1], (), joined)]
    # The library counts from 1.
    return [
        Edge(
            group[edge["conditioned"][0] - 1],
            group[edge["conditioned"][1] - 1],
            tuple(sorted(group[label - 1] for label in edge["conditioning"])),
            from_bicop(edge["pair_copula"]),
        )
        for tree in joined.get_trees()
        for edge in tree
    ]


@dataclass(frozen=True, eq=False)
class Vines:
    """All the edges of a joint law, with the order in which their inputs are taken.

    Attributes
    ----------
    edges : dict
        Each edge, by all the inputs that it involves.
    earlier : dict
        For each input in turn, the earlier ones that it has an edge with, from the first tree on.
    places : dict
        The place of each input in standard-normal space.
    """

    edges: dict[frozenset[str], Edge]
    earlier: dict[str, tuple[str, ...]]
    places: dict[str, int]

    @classmethod
    def of(cls, edges: Sequence[Edge], places: Mapping[str, int], stepped: Collection[str]) -> Self:
        """Order the inputs by name, as far as the edges allow, and those with steps first.

        Rosenblatt's map depends on that order, which must not follow how the user happened to list
        the inputs. The score of the first one is a coordinate, so its steps are planes.
        """
        left = sorted(edges, key=lambda edge: len(edge.given))
        names = sorted(
            frozenset().union(*(edge.members for edge in edges)),
            key=lambda name: (name not in stepped, natural_order(name)),
        )
        earlier = {}
        while names:
            last = next(name for name in reversed(names) if _can_be_last(name, left))
            earlier[last] = tuple(edge.towards(last)[0] for edge in left if last in edge.members)
            left = [edge for edge in left if last not in edge.members]
            names.remove(last)
        by_members = {edge.members: edge for edge in edges}
        return cls(
            by_members, dict(reversed(earlier.items())), {name: places[name] for name in earlier}
        )

    def to_scores(self, U: Array) -> Array:
        """Return the points, with the coordinates of these inputs turned into their scores."""
        scores = U.copy()
        known: dict[tuple[str, frozenset[str]], Array] = {}
        for name, earlier in self.earlier.items():
            score = U[:, self.places[name]]
            for n_given in range(len(earlier), 0, -1):
                given = frozenset(earlier[:n_given])
                known[name, given] = score
                other, pair = self.edges[given | {name}].towards(name)
                first = self._score(other, given - {other}, known)
                score = _continued(pair.from_conditional, first, score)
            known[name, frozenset()] = scores[:, self.places[name]] = score
        return scores

    def to_standard(self, scores: Array) -> Array:
        """Invert `to_scores`."""
        U = scores.copy()
        known = {(name, frozenset[str]()): scores[:, at] for name, at in self.places.items()}
        for name, earlier in self.earlier.items():
            U[:, self.places[name]] = self._score(name, frozenset(earlier), known)
        return U

    @property
    def joined_places(self) -> list[tuple[int, int]]:
        """The places of each two inputs whose copula is not independence."""
        edges = [edge for edge in self.edges.values() if not edge.copula.is_independence]
        return [(self.places[edge.first], self.places[edge.second]) for edge in edges]

    def _score(
        self, name: str, given: frozenset[str], known: dict[tuple[str, frozenset[str]], Array]
    ) -> Array:
        """Return an input's score given others, and add it to those that are `known`."""
        if (name, given) not in known:
            other, pair = self.edges[given | {name}].towards(name)
            first, second = (self._score(one, given - {other}, known) for one in (other, name))
            known[name, given] = _continued(pair.to_conditional, first, second)
        return known[name, given]


def _can_be_last(name: str, edges: Sequence[Edge]) -> bool:
    """Tell whether no edge is given this input, and it has at most one edge in each tree."""
    own = [edge for edge in edges if name in edge.members]
    is_given = any(name in edge.given for edge in own)
    return not is_given and len({len(edge.given) for edge in own}) == len(own)


def _continued(function: Any, first: Array, second: Array) -> Array:
    """Apply one of a pair's maps, and keep its result finite however far out the scores are."""
    with np.errstate(all="ignore"):
        result = function(first.clip(-_REACH, _REACH), second.clip(-_REACH, _REACH))
    return np.clip(np.where(np.isnan(result), second, result), -_REACH, _REACH)
