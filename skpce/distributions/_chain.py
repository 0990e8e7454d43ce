"""Dependence that is not linear in the scores: copulas first, and then conditional laws in turn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse, special, stats
from scipy.sparse.csgraph import connected_components
from scipy.stats import qmc

from skpce._utils import Array, columns_by_input
from skpce.distributions._basic_variables import basic_laws, basic_names
from skpce.distributions._conditional import Conditional
from skpce.distributions._dependence import Dependence
from skpce.distributions._links import TESTED_REACH, ConditionalMarginal, Link, Parent
from skpce.distributions._neighbours import redraws_by_neighbours
from skpce.distributions._quadrature import discretised
from skpce.distributions._scores import (
    EDGE_SCORE,
    ROUNDING,
    by_column,
    from_score,
    has_steps,
    to_score,
)
from skpce.distributions._vines import Vines

if TYPE_CHECKING:
    from skpce.distributions._joint import JointDistribution

# In standard deviations: the step of the differences. The marginals' tables have errors of 1e-10.
_STEP = 1e-4
# A conditional law is tested along this many lines besides the axes, at these shares of the reach.
_N_LINES = 48
_PLACES = np.linspace(-1, 1, 17)
# Several parents are integrated over by so many points, half of which are this many times as wide.
_N_NODES = 2**13
_WIDENING = 2.5


@dataclass(frozen=True, eq=False)
class Chain(Dependence):
    """Rosenblatt's map, by which each variable follows from its coordinate and from earlier ones.

    Attributes
    ----------
    n_variables : int
        How many basic variables there are.
    linear : Dependence
        The correlation of those that have neither a copula nor a conditional law.
    vines : Vines
        The copulas.
    laws : tuple
        The marginal law of each.
    links : tuple of Link
        The conditional ones, each after its parents.
    """

    n_variables: int
    linear: Dependence
    vines: Vines
    laws: tuple[Any, ...]
    links: tuple[Link, ...] = ()

    def with_link(
        self, name: str, place: int, conditional: Conditional, parents: Sequence[Parent]
    ) -> "Chain":
        """Return the chain with one more conditional variable, after testing its law."""
        parent_laws = {int(at): self.laws[at] for parent in parents for at in parent.places}
        link = Link(name, place, conditional, tuple(parents), parent_laws)
        places = self._sources_of(parent_laws)
        tested = self._values_in(places, _lines(len(places)), parent_laws)
        marginal = ConditionalMarginal(link, tested, partial(self._rule, parent_laws))
        laws = (*self.laws[:place], marginal, *self.laws[place + 1 :])
        return replace(self, laws=laws, links=(*self.links, link))

    def to_scores(self, U: Array) -> Array:
        """Apply the correlation, the copulas, and the conditional laws."""
        return self.following(U, self._unlinked(U))

    def to_standard(self, scores: Array) -> Array:
        """Undo them."""
        U = self.linear.to_standard(self.vines.to_standard(scores))
        basic = self._basic(scores, {*self._parent_places, *(link.place for link in self.links)})
        for link in self.links:
            U[:, link.place] = link.score_given(basic)
        return U

    def values(self, laws: Sequence[Any], U: Array) -> Array:
        """Take the conditional values as they come, and not through their marginals."""
        return self._linked(U, self._unlinked(U), range(self.n_variables))

    def scores_or_values(self, U: Array) -> Array:
        """Leave the marginals out."""
        scores = self._unlinked(U)
        places = [link.place for link in self.links]
        scores[:, places] = self._linked(U, scores, self._parent_places)[:, places]
        return scores

    def following(self, U: Array, scores: Array) -> Array:
        """Return the scores, with the conditional ones made to follow the others."""
        basic = self._linked(U, scores, self._parent_places)
        scores = scores.copy()
        for link in self.links:
            scores[:, link.place] = to_score(self.laws[link.place], basic[:, link.place])
        return scores

    def are_impossible(self, basic: Array) -> Array:
        """Tell which values lie outside their conditional law's support."""
        outside = np.zeros(basic.shape, dtype=bool)
        for link in self.links if len(basic) else ():
            low, high = link.laws_given(basic).support()
            x = basic[:, link.place]
            outside[:, link.place] = (x < low - ROUNDING * abs(low)) | (
                x > high + ROUNDING * abs(high)
            )
        return outside

    def gradients_in_standard(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply the Jacobian."""
        return self._applied(self._jacobians(U), gradients)

    def gradients_in_scores(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply its inverse."""
        return self._applied(np.linalg.pinv(self._jacobians(U)), gradients)

    def redraws(self, U: Array, fresh: Array, turns: Array, n_turns: int) -> Iterator[Array]:
        """Borrow the other variables of a group from a point whose kept ones are the nearest."""
        return redraws_by_neighbours(self, U, fresh, turns, n_turns)

    @cached_property
    def groups(self) -> Array:
        """The same number for all variables that a path of dependence joins."""
        pairs = [(link.place, parent) for link in self.links for parent in link.parent_laws]
        return _components(self._unlinked_groups, pairs)

    @cached_property
    def axes(self) -> Array:
        """The unit directions, since a score need not grow as quickly as the distance."""
        axes = super().axes
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    @cached_property
    def _unlinked_groups(self) -> Array:
        return _components(self.linear.groups, self.vines.joined_places)

    @property
    def _parent_places(self) -> set[int]:
        return {place for link in self.links for place in link.parent_laws}

    def _unlinked(self, U: Array) -> Array:
        """Return the scores, but for the conditional variables, which keep their coordinates."""
        return self.vines.to_scores(self.linear.to_scores(U))

    def _basic(self, scores: Array, places: Any) -> Array:
        """Return the scores, with those at `places` turned into values."""
        places = sorted(places)
        basic = scores.copy()
        basic[:, places] = by_column(
            from_score, [self.laws[at] for at in places], scores[:, places]
        )
        return basic

    def _linked(self, U: Array, scores: Array, places: Any) -> Array:
        """Return the scores, with the conditional ones and those at `places` turned into values."""
        basic = self._basic(scores, set(places).difference(link.place for link in self.links))
        for link in self.links:
            basic[:, link.place] = link.value_at(basic, U[:, link.place])
        return basic

    def _sources_of(self, places: Mapping[int, Any]) -> list[int]:
        """Return the coordinates on which some variables depend, whatever the columns' order."""
        links = {link.place: link for link in self.links}
        found: list[int] = []
        for place in places:
            found.append(place)
            if place in links:
                found += self._sources_of(links[place].parent_laws)
            else:
                found += np.flatnonzero(
                    self._unlinked_groups == self._unlinked_groups[place]
                ).tolist()
        return list(dict.fromkeys(found))

    def _values_in(self, places: list[int], points: Array, wanted: Mapping[int, Any]) -> Array:
        """Return the `wanted` variables at points that have only the coordinates at `places`."""
        U = np.zeros((len(points), self.n_variables))
        U[:, places] = points
        return self._linked(U, self._unlinked(U), {*wanted, *self._parent_places})

    def _rule(self, parent_laws: Mapping[int, Any]) -> tuple[Array, Array]:
        """Return basic variables and weights, with which to integrate over these parents."""
        if not parent_laws:
            return np.zeros((1, self.n_variables)), np.ones(1)
        if len(parent_laws) == 1:
            ((place, law),) = parent_laws.items()
            scores, values, weights = discretised(law, EDGE_SCORE)
            kept = np.abs(scores) < TESTED_REACH + 1
            basic = np.zeros((kept.sum(), self.n_variables))
            basic[:, place] = values[kept]
            return basic, weights[kept]
        places = self._sources_of(parent_laws)
        points = special.ndtri(qmc.Sobol(len(places), seed=0).random(_N_NODES // 2) + 0.5**31)
        # In many dimensions, a wider sample would have no weight at all.
        widening = 1 + (_WIDENING - 1) * min(1, np.sqrt(2 / len(places)))
        points = np.vstack([points, widening * points])
        log_ratios = stats.norm(0, widening).logpdf(points) - stats.norm.logpdf(points)
        return self._values_in(places, points, parent_laws), special.expit(-log_ratios.sum(axis=1))

    def _jacobians(self, U: Array | None) -> Array:
        """Return the slopes of the dependent scores (rows) by their coordinates, at each point."""
        if U is None:
            return self._jacobian_at_origin
        places = np.flatnonzero(~self.are_alone)
        points = np.atleast_2d(U)
        steps = _STEP * np.eye(self.n_variables)[places]
        moved = points[:, None] + np.array([steps, -steps])[:, None]
        ahead, behind = self.to_scores(moved.reshape(-1, self.n_variables)).reshape(moved.shape)
        return (ahead - behind)[:, :, places].swapaxes(1, 2) / (2 * _STEP)

    @cached_property
    def _jacobian_at_origin(self) -> Array:
        return self._jacobians(np.zeros(self.n_variables))

    def _applied(self, matrices: Array, gradients: Array) -> Array:
        """Multiply gradients by one matrix, or those of each point by that point's."""
        is_dependent = ~self.are_alone
        result = np.array(gradients, dtype=float)
        own = result[..., is_dependent]
        if own.size:
            rows = own.reshape(len(matrices), -1, own.shape[-1])
            result[..., is_dependent] = (rows @ matrices).reshape(own.shape)
        return result


def chain_of(joint: "JointDistribution") -> Chain:
    """Return that of a joint law which is laid out, and whose `dependence` is its correlation."""
    places = {name: place for place, name in enumerate(basic_names(joint))}
    laws = basic_laws(joint)
    stepped = [name for name, place in places.items() if has_steps(laws[place])]
    vines = Vines.of(joint._edges, places, stepped)
    chain = Chain(joint.n_random, joint.dependence, vines, tuple(laws))
    for name, conditional, parents in joint._conditionals:
        chain = chain.with_link(
            name, places[name], conditional, [_parent(joint, one) for one in parents]
        )
    return chain


def _parent(joint: "JointDistribution", name: str) -> Parent:
    column = int(np.ravel(columns_by_input(joint.names)[name])[0])
    for expansion in joint._expansions:
        if column in expansion.columns:
            member = (
                slice(None) if name in joint.fields else expansion.columns.tolist().index(column)
            )
            return Parent(name, expansion.places, expansion=expansion, member=member)
    if isinstance(law := joint.marginals[column], float):
        return Parent(name, np.empty(0, dtype=int), constant=law)
    return Parent(name, joint.random_columns.searchsorted([column]))


def _components(groups: Array, pairs: Sequence[tuple[int, int]]) -> Array:
    """Return the groups that remain when those of each pair of variables are merged."""
    first, second = groups[np.array(pairs, dtype=int).reshape(-1, 2).T]
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(groups),) * 2)
    return connected_components(graph, directed=False)[1][groups]


def _lines(n_coordinates: int) -> Array:
    """Return the origin, and points on lines through it that reach as far as a law is tested."""
    directions = np.eye(n_coordinates)[:_N_LINES]
    if n_coordinates > 1:
        others = np.random.default_rng(0).standard_normal((_N_LINES, n_coordinates))
        directions = np.vstack([directions, others / np.linalg.norm(others, axis=1, keepdims=True)])
    places = _PLACES if n_coordinates > 1 else np.linspace(-1, 1, 161)
    points = TESTED_REACH * np.kron(places[:, None], directions)
    return np.vstack([np.zeros((1, n_coordinates)), points])
