"""The steps that point masses and mixtures make in standard-normal space.

A point mass takes up a whole range of normal scores, in which the physical value stands still. At
the end of that range it jumps, and so may g.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from skpce._utils import Array, BatchFunction
from skpce.distributions._basic_variables import basic_laws, basic_names
from skpce.distributions._joint import JointDistribution
from skpce.distributions._law import Law
from skpce.distributions._quantile_table import MAX_SCORE
from skpce.distributions._scores import has_atoms, has_steps
from skpce.distributions._slabs import Slabs

# A step is rare if it leaves less than this share of what the one before it leaves. A level of
# subset simulation keeps as much, and so would cross a likelier one.
_RARE = 0.1
_NEGLIGIBLE = 1e-12
# A law with more rare ranges than this is a fine lattice, along which g has a slope.
_MOST_THIN = 10
# A tilted sample gives about this share of its points to values that are rarer than the second.
_TILT = 0.3
_SELDOM_SAMPLED = 0.01
# Outcomes are listed down to this probability, if there are no more than this: exactness against
# the time of each step of a study.
_LEAST_OUTCOME = 1e-18
MAX_OUTCOMES = 50_000
# How far inside its range a score is put, so that round-off leaves it there.
_INSIDE = 1e-6
# The shares of a distance that are tried for the inputs with point masses: fineness against time.
_REACHES = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.85, 1.0, 1.3, 2.0])


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps of a joint law. It is false if there are none, and then changes no point."""

    joint: JointDistribution

    def __bool__(self) -> bool:
        return bool(self.laws)

    @cached_property
    def laws(self) -> dict[int, Law]:
        """The laws that have steps, by their place in standard-normal space."""
        return {place: law for place, law in enumerate(basic_laws(self.joint)) if has_steps(law)}

    @cached_property
    def with_atoms(self) -> list[int]:
        """The places of those that have point masses."""
        return [place for place, law in self.laws.items() if has_atoms(law)]

    @cached_property
    def is_discrete(self) -> bool:
        """Whether every random input is discrete."""
        discrete = [law for law in self.laws.values() if not law._parts]
        return len(discrete) == self.joint.n_random

    @property
    def are_correlated(self) -> bool:
        """Whether an input with point masses is correlated with another."""
        return bool(self.with_atoms) and not self.joint.dependence.are_alone[self.with_atoms].all()

    def refuse(self, method: str, remedy: str) -> None:
        """Refuse point masses, for a method that follows the slope of g."""
        for place in self.with_atoms:
            raise ValueError(
                f"Input {basic_names(self.joint)[place]!r} is {self.laws[place]!r:.80}, which is "
                f"discrete or has a point mass. {method} cannot honour that, since g has no slope "
                f"there: use {remedy}."
            )

    def snapped(self, U: Array) -> Array:
        """Return the one standard-normal point that stands for each physical point."""
        if not self.with_atoms:
            return U
        return self.joint.dependence.to_standard(self._ranges(U)[1])

    def innermost(self, U: Array) -> Array:
        """Return the points, each moved towards the origin as far as it stays the same run."""
        low, _, high = self._ranges(U)
        margin = np.minimum(_INSIDE, (high - low) / 2)
        dependence = self.joint.dependence
        return dependence.to_standard(np.clip(dependence.centres, low + margin, high - margin))

    def farthest(self, directions: Array, distance: float) -> Array:
        """Return the run that lies farthest in each direction, of those within this distance.

        A point mass is as near as the inner end of its range.
        """
        best = self.snapped(distance * directions)
        stepped = np.isin(np.arange(directions.shape[1]), self.with_atoms) * directions
        free = directions - stepped
        sizes = np.linalg.norm(stepped, axis=1, keepdims=True)
        free /= np.linalg.norm(free, axis=1, keepdims=True) + 1e-300
        for reach in distance * _REACHES if self.with_atoms else ():
            inner = self.innermost(stepped * reach / (sizes + 1e-300))
            room = distance**2 - (inner**2).sum(axis=1, keepdims=True)
            points = self.snapped(inner + np.sqrt(np.maximum(room, 0)) * free)
            is_better = ((points - best) * directions).sum(axis=1, keepdims=True) > 0
            best = np.where(is_better & (room >= 0), points, best)
        return best

    def are_on_atoms(self, U: Array) -> Array:
        """Tell for each input of each point whether it is at a point mass."""
        if not self.with_atoms:
            return np.zeros(U.shape, dtype=bool)
        low, _, high = self._ranges(U)
        return low < high

    def inward_neighbours(self, u: Array) -> Array:
        """Return, for each input that is at a point mass but not the median's, the next one in."""
        low, middle, high = self._ranges(u[None])[:, 0]
        scores = np.tile(middle, (len(u), 1))
        np.fill_diagonal(scores, np.where(low >= 0, low - _INSIDE, high + _INSIDE))
        return self.snapped(
            self.joint.dependence.to_standard(scores[(low < high) & (low * high > 0)])
        )

    def branches(self, least: float = 0.0, most: int = MAX_OUTCOMES) -> Slabs:
        """Return the ranges between steps that are likelier than `least`.

        An input that has more than `most` of them gives none.
        """
        found = Slabs.none(self.joint.n_random)
        for own in self._branches.values():
            is_likely = own.probabilities > least
            found += own[is_likely & (is_likely.sum() <= most)]
        return found

    @cached_property
    def strata(self) -> Slabs:
        """What a search along the slope of g would miss, the likeliest first.

        That is what lies past a rare step, and a rare range between likelier ones.
        """
        found = Slabs.none(self.joint.n_random)
        for own in self._branches.values():
            tails = replace(own, highs=np.full(len(own), np.inf))
            beyond = special.ndtr(-own.highs)
            # Each range is followed, outwards, by the tail that starts at its high end.
            is_rare = beyond < _RARE * np.where(own.lows > 0, tails.probabilities, 1.0)
            found += replace(tails, lows=own.highs)[is_rare]
            # The range that holds the median has a tail on its other side too.
            is_rare = (own.lows < 0) & (special.ndtr(own.lows) < _RARE)
            found += replace(tails, normals=-own.normals, lows=-own.lows)[is_rare]
            is_thin = own.probabilities < _RARE * beyond
            found += own[is_thin & (is_thin.sum() <= _MOST_THIN)]
        found = found[found.probabilities > _NEGLIGIBLE]
        return found[np.argsort(-found.probabilities, kind="stable")]

    def tilted(self, U: Array) -> tuple[Array, Array]:
        """Return a standard-normal sample in which rare values are common, and its weights.

        The map is monotone in each input, so an even sample stays even. Correlated inputs are left.
        """
        rare = {
            place: own.probabilities < _SELDOM_SAMPLED
            for place, own in self._branches.items()
            if np.abs(self.strata.normals[:, place]).max(initial=0) == 1
        }
        U, weights, share = U.copy(), np.ones(len(U)), _TILT / max(len(rare), 1)
        for place, is_rare in rare.items():
            own = self._branches[place]
            # A power of the probability still gives a law's endless far values few points.
            extra = (
                np.maximum(own.probabilities, 0) ** 0.2
                * is_rare
                * (own.probabilities > _NEGLIGIBLE)
            )
            chances = own.probabilities + share * extra / (extra.sum() or 1.0)
            ends = np.cumsum(chances) / chances.sum()
            at = special.ndtr(U[:, place])
            rows = np.minimum(np.searchsorted(ends, at), len(own) - 1)
            sizes = chances[rows] / chances.sum()
            signs = own.normals[rows, place]
            within = special.ndtri(np.clip(1 - (ends[rows] - at) / sizes, 1e-16, 1 - 1e-16))
            U[:, place] = signs * own[rows].scores_at(signs * within)
            weights *= own.probabilities[rows] / sizes
        return U, weights

    @property
    def edge_points(self) -> Array:
        """The point nearest to the origin of each step, or of a hundred where there are more."""
        feet = [np.empty((0, self.joint.n_random))]
        for place in self.laws:
            edges = self._distances_of_edges(place)
            feet.append(np.outer(edges[:: len(edges) // 100 + 1], self._normals[place]))
        return np.vstack(feet)

    @property
    def piece_at(self) -> Callable[[Array], tuple[BatchFunction, Array, Array]] | None:
        """`piece`, if there are point masses that would stall a search for design points."""
        return self.piece if self.with_atoms else None

    def piece(self, u: Array) -> tuple[BatchFunction, Array, Array]:
        """Return the piece of space round a point in which no input jumps.

        It is given as a map that takes other points into the piece, and as the `normals` and
        `offsets` with which ``U @ normals.T <= offsets`` inside it.
        """
        scores = self.joint.dependence.to_scores(u[None])[0]
        low, high = np.empty((2, len(u)))
        low[:] = -np.inf
        high[:] = np.inf
        for place, law in self.laws.items():
            edges = np.concatenate([[-np.inf], law._edges, [np.inf]])
            row = np.searchsorted(edges, scores[place])
            margin = min(_INSIDE, (edges[row] - edges[row - 1]) / 4)
            low[place] = edges[row - 1] + margin
            high[place] = edges[row] - margin

        def into_piece(U: Array) -> Array:
            return self.joint.dependence.to_standard(
                np.clip(self.joint.dependence.to_scores(U), low, high)
            )

        # Where the scores are not linear in U, the planes are the tangents at this point.
        slopes = self.joint.dependence.gradients_in_standard(np.eye(len(u)), u)
        intercepts = scores - slopes @ u
        normals = np.vstack([-slopes, slopes])
        offsets = np.append(intercepts - low, high - intercepts)
        return into_piece, normals[np.isfinite(offsets)], offsets[np.isfinite(offsets)]

    @cached_property
    def outcomes(self) -> tuple[Array, Array] | None:
        """Every point and its probability, if the inputs are discrete, independent and few."""
        if not self.is_discrete or self.are_correlated or self.joint._prior:
            return None
        points = np.empty((1, 0))
        masses = np.ones(1)
        for law in self.laws.values():
            likeliest = np.argsort(-law._masses, kind="stable")
            counts = np.searchsorted(-law._masses[likeliest], -_LEAST_OUTCOME / masses)
            if counts.sum() > MAX_OUTCOMES:
                return None
            rows = np.repeat(np.arange(len(masses)), counts)
            atoms = likeliest[np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]]
            points = np.column_stack([points[rows], law._atom_scores[1, atoms]])
            masses = masses[rows] * law._masses[atoms]
        return points, masses

    @cached_property
    def _branches(self) -> dict[int, Slabs]:
        """For each input, the ranges between its steps, in rising order."""
        edges = {place: self._distances_of_edges(place) for place in self.laws}
        return {
            place: Slabs.along(
                self._normals[place], np.append(-np.inf, own), np.append(own, np.inf)
            )
            for place, own in edges.items()
        }

    def _distances_of_edges(self, place: int) -> Array:
        """Return where an input's steps lie along its axis."""
        dependence = self.joint.dependence
        return (self.laws[place]._edges - dependence.centres[place]) / dependence.spreads[place]

    @cached_property
    def _normals(self) -> Array:
        """For each input, the direction in which its score grows."""
        return self.joint.dependence.axes

    def _ranges(self, U: Array) -> Array:
        """Return the least, middle and greatest scores that give the same physical values."""
        scores = self.joint.dependence.to_scores(U)
        ranges = np.array([scores] * 3)
        for place in self.with_atoms:
            table = self.laws[place]._atom_scores
            z = scores[:, place]
            z = np.clip(z, 1e-9 - MAX_SCORE, MAX_SCORE)
            atoms = table[:, np.minimum(np.searchsorted(table[2], z), table.shape[1] - 1)]
            ranges[:, :, place] = np.where((atoms[0] < z) & (z <= atoms[2]), atoms, z)
        return ranges
