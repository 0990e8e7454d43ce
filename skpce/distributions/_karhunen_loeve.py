"""Many normal scores as sums of fewer independent terms: a field, or a singular correlation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from skpce._utils import Array
from skpce.distributions._scores import by_column, from_score, score_slope, to_score


@dataclass(frozen=True, eq=False)
class Modes:
    """The scores that a unit of each term adds, in `shapes` of shape (n_terms, n_columns)."""

    shapes: Array

    @classmethod
    def of(cls, shapes: Array) -> Self:
        """Return them with signs that do not depend on the eigenvalue solver."""
        probe = np.random.default_rng(0).uniform(size=shapes.shape[1])
        shapes *= np.where(shapes @ probe < 0, -1.0, 1.0)[:, None]
        return cls(shapes)

    @cached_property
    def inverse(self) -> Array:
        """The matrix whose rows give each term from the scores, by least squares."""
        sizes = np.linalg.norm(self.shapes, axis=1, keepdims=True)
        units = self.shapes / sizes
        return linalg.cho_solve(linalg.cho_factor(units @ units.T), units) / sizes

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Array]:
        return {"shapes": self.shapes}


@dataclass(frozen=True, eq=False)
class Expansion:
    """Columns of X that follow from standard-normal terms.

    Attributes
    ----------
    name : str
        What to call them together.
    columns, places : ndarray
        Their positions in X, and those of the terms in U.
    laws : tuple
        The law of each column.
    modes : Modes
        What each term adds to their scores.
    """

    name: str
    columns: Array
    places: Array
    laws: tuple[Any, ...]
    modes: Modes

    @property
    def term_names(self) -> list[str]:
        """The name of each term."""
        return [f"{self.name} term {number + 1}" for number in range(len(self.places))]

    def values(self, terms: Array) -> Array:
        """Return the columns' values."""
        # Unlike a matrix product, einsum rounds a row the same way in any batch.
        scores = np.einsum("ij,jk->ik", np.ascontiguousarray(terms), self.modes.shapes)
        return by_column(from_score, self.laws, scores)

    def scores(self, X: Array) -> Array:
        """Return the scores of its columns in whole rows."""
        return by_column(to_score, self.laws, X[:, self.columns])

    def terms(self, X: Array) -> Array:
        """Return the terms that come nearest to the rows."""
        return self.scores(X) @ self.modes.inverse.T

    def misfit(self, X: Array) -> Array:
        """Return the root mean square of each row's scores that the terms cannot give."""
        scores = self.scores(X)
        rest = scores - scores @ self.modes.inverse.T @ self.modes.shapes
        return np.sqrt(np.mean(rest**2, axis=1))

    def pull(self, gradient: Array, X: Array) -> Array:
        """Turn gradients of shape (n_rows, n_outputs, n_terms) into those in its columns."""
        slopes = by_column(
            lambda law, x: score_slope(law, x, to_score(law, x)), self.laws, X[:, self.columns]
        )
        return gradient @ self.modes.inverse * slopes[:, None]
