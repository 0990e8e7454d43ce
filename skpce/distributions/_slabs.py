"""The parts of standard-normal space in which one input's score lies in a range."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array


@dataclass(frozen=True, eq=False)
class Slabs:
    """Regions ``low < u @ normal <= high``, each turned so that it lies mostly above 0.

    Attributes
    ----------
    normals : ndarray of shape (n_slabs, n_random)
        Unit vectors.
    lows, highs : ndarray of shape (n_slabs,)
        The ends. A half-space has an infinite one.
    """

    normals: Array
    lows: Array
    highs: Array

    @classmethod
    def along(cls, normal: Array, lows: Array, highs: Array) -> "Slabs":
        """Return those of one input. Turning them keeps small probabilities accurate."""
        signs = np.where(lows < -highs, -1.0, 1.0)
        return cls(np.outer(signs, normal), *np.sort([signs * lows, signs * highs], axis=0))

    @classmethod
    def none(cls, n_random: int) -> "Slabs":
        """Return no slab."""
        return cls(np.empty((0, n_random)), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.lows)

    def __getitem__(self, rows: Any) -> "Slabs":
        return Slabs(self.normals[rows], self.lows[rows], self.highs[rows])

    def __add__(self, other: "Slabs") -> "Slabs":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Slabs(*map(np.concatenate, pairs))

    @property
    def probabilities(self) -> Array:
        """The probability of each."""
        return special.ndtr(-self.lows) - special.ndtr(-self.highs)

    @property
    def centres(self) -> Array:
        """The point on each one's normal that halves its probability."""
        return self.scores_at(np.zeros(len(self)))[:, None] * self.normals

    def hold(self, U: Array) -> Array:
        """Tell for each point and each slab whether the point lies in it."""
        along = U @ self.normals.T
        return (self.lows < along) & (along <= self.highs)

    def scores_at(self, z: Array) -> Array:
        """Map standard-normal values, one for each slab, to that law within the slab."""
        tails = special.ndtr(-self.highs) + self.probabilities * special.ndtr(-z)
        return -special.ndtri(np.clip(tails, 1e-300, 1 - 1e-16))

    def conditioned(self, U: Array) -> Array:
        """Map standard-normal points into all the slabs, exactly if those are independent."""
        for row, normal in enumerate(self.normals):
            along = U @ normal
            U = U + np.outer(self[[row]].scores_at(along) - along, normal)
        return U
