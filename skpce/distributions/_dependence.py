"""The map between independent standard-normal coordinates and the inputs' own normal scores.

An input's *score* is the standard-normal value that has the same fractile as the input. The scores
of dependent inputs are dependent too, while the coordinates U never are. Other packages use only
the methods of `Dependence`, so they need not know of which kind it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from skpce._utils import Array
from skpce.distributions._scores import by_column, from_score


class Dependence(ABC):
    """How the scores of the basic variables follow from U. Points and gradients are rows."""

    n_variables: int

    @abstractmethod
    def to_scores(self, U: Array) -> Array:
        """Return the scores at standard-normal points."""

    @abstractmethod
    def to_standard(self, scores: Array) -> Array:
        """Return the standard-normal points that have these scores."""

    @abstractmethod
    def gradients_in_standard(self, gradients: Array, U: Array | None = None) -> Array:
        """Turn gradients by the scores into gradients by U, at the points U or at the origin."""

    @abstractmethod
    def gradients_in_scores(self, gradients: Array, U: Array | None = None) -> Array:
        """Turn gradients by U into gradients by the scores, at the points U or at the origin."""

    @abstractmethod
    def redraws(self, U: Array, fresh: Array, turns: Array, n_turns: int) -> Iterator[Array]:
        """Yield the points once for each turn, with the variables of the earlier turns kept.

        The others are drawn again, given those, from the `fresh` points. The points come in equal
        runs, and `turns` has a row for each run, with the turn of each variable.
        """

    @property
    @abstractmethod
    def groups(self) -> Array:
        """A number for each variable. Those with different numbers are independent."""

    def values(self, laws: Sequence[Any], U: Array) -> Array:
        """Return the variables themselves at standard-normal points, given their `laws`."""
        return by_column(from_score, laws, self.to_scores(U))

    def scores_or_values(self, U: Array) -> Array:
        """Return the scores, but values for conditional variables, whose marginals are costly."""
        return self.to_scores(U)

    def following(self, U: Array, scores: Array) -> Array:
        """Return changed scores of the points U, with those put right that follow from others."""
        return scores

    def are_impossible(self, basic: Array) -> Array:
        """Tell which values, all within their marginals' supports, the other values rule out."""
        return np.zeros(basic.shape, dtype=bool)

    def in_prior(self, U: Array) -> Array:
        """Return the points themselves, unless they are in the frame of a posterior."""
        return U

    @property
    def centres(self) -> Array:
        """The mean of each score, which only a posterior moves."""
        return np.zeros(self.n_variables)

    @property
    def spreads(self) -> Array:
        """The standard deviation of each score, which only a posterior changes."""
        return np.ones(self.n_variables)

    @property
    def are_alone(self) -> Array:
        """Whether each variable is independent of all the others."""
        return np.bincount(self.groups)[self.groups] == 1

    @property
    def is_independent(self) -> bool:
        """Whether the scores are U itself."""
        return bool(self.are_alone.all())

    @property
    def axes(self) -> Array:
        """A row for each variable: the direction in U in which its score grows from the origin."""
        return self.gradients_in_standard(np.eye(self.n_variables))


@dataclass(frozen=True, eq=False)
class Independence(Dependence):
    """No dependence: the scores are the coordinates."""

    n_variables: int

    def to_scores(self, U: Array) -> Array:
        """Return the points themselves."""
        return U

    def to_standard(self, scores: Array) -> Array:
        """Return the scores themselves."""
        return scores

    def gradients_in_standard(self, gradients: Array, U: Array | None = None) -> Array:
        """Return the gradients themselves."""
        return gradients

    def gradients_in_scores(self, gradients: Array, U: Array | None = None) -> Array:
        """Return the gradients themselves."""
        return gradients

    def redraws(self, U: Array, fresh: Array, turns: Array, n_turns: int) -> Iterator[Array]:
        """Swap the coordinates."""
        turns = np.repeat(turns, len(U) // len(turns), axis=0)
        return (np.where(turns < turn, U, fresh) for turn in range(n_turns))

    @property
    def groups(self) -> Array:
        """One for every variable."""
        return np.arange(self.n_variables)


@dataclass(frozen=True, eq=False)
class GaussianCopula(Dependence):
    """Scores that are jointly normal: ``U @ root``, as in the Nataf transformation.

    The root of the correlation matrix is the symmetric one, so that no result depends on the order
    of the inputs.
    """

    n_variables: int
    root: Array
    inverse_root: Array

    @classmethod
    def of(cls, n_variables: int, places: Array, correlation: Array) -> "GaussianCopula":
        """Return the copula in which the variables at `places` have this correlation."""
        values, vectors = np.linalg.eigh(correlation)
        block = np.ix_(places, places)
        root = np.eye(n_variables)
        root[block] = (vectors * np.sqrt(values)) @ vectors.T
        inverse_root = np.eye(n_variables)
        inverse_root[block] = (vectors / np.sqrt(values)) @ vectors.T
        return cls(n_variables, root, inverse_root)

    def to_scores(self, U: Array) -> Array:
        """Apply the root."""
        # Unlike a matrix product, einsum rounds a row the same way in any batch.
        return np.einsum("ij,jk->ik", np.ascontiguousarray(U), self.root)

    def to_standard(self, scores: Array) -> Array:
        """Apply its inverse."""
        return scores @ self.inverse_root

    def gradients_in_standard(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply the root, which is the Jacobian everywhere and its own transpose."""
        return self.to_scores(gradients)

    def gradients_in_scores(self, gradients: Array, U: Array | None = None) -> Array:
        """Apply its inverse."""
        return self.to_standard(gradients)

    def redraws(self, U: Array, fresh: Array, turns: Array, n_turns: int) -> Iterator[Array]:
        """Keep the part of each point that lies along the axes of the kept variables."""
        order = np.argsort(turns, axis=1, kind="stable")
        # The first k columns of a frame span the axes of the first k variables in its order.
        frames = np.linalg.qr(self.root[order].swapaxes(1, 2))[0]
        along = (U - fresh).reshape(len(turns), -1, self.n_variables) @ frames
        ordered_turns = np.take_along_axis(turns, order, axis=1)[:, None]
        for turn in range(n_turns):
            kept = (along * (ordered_turns < turn)) @ frames.swapaxes(1, 2)
            yield fresh + kept.reshape(U.shape)

    @cached_property
    def groups(self) -> Array:
        """The blocks of the root."""
        return connected_components(np.abs(self.root) > 1e-12, directed=False)[1]
