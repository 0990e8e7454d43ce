"""The table of runs: the experimental design and what the model gave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution


@dataclass(frozen=True, eq=False)
class Runs:
    """Every run of a study, oldest first. Adding runs makes a new table.

    Attributes
    ----------
    X, U : ndarray
        The points, in physical and in standard-normal coordinates.
    Y : ndarray of shape (n_runs, n_outputs)
        The outputs; NaN where the model gave no value.
    has_value : ndarray of bool
        Whether it gave one.
    purposes : ndarray of str
        Why each run was made: "initial", "learn", "explore", "follow", "test", "verify", or
        "given" where that is not known.
    """

    X: Array
    U: Array
    Y: Array
    has_value: Array
    purposes: Array

    def __post_init__(self) -> None:
        for column in vars(self).values():
            column.setflags(write=False)

    @classmethod
    def of(cls, joint: JointDistribution, X: Array, y: Array, purposes: Any = "given") -> "Runs":
        """Return the table of physical points. A run without a value has a NaN or infinite y."""
        Y = np.array(y[:, None] if y.ndim == 1 else y, dtype=float)
        has_value = np.asarray(np.isfinite(Y).all(axis=1))
        Y[~has_value] = np.nan
        labels = np.array(np.broadcast_to(purposes, len(X)), dtype=str)
        return cls(np.array(X), joint.to_standard(X), Y, has_value, labels)

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Any) -> "Runs":
        return Runs(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "Runs") -> "Runs":
        # A table without a value cannot know how many outputs there are.
        n_outputs = (self if self.has_value.any() else other).Y.shape[1]
        has_value = np.append(self.has_value, other.has_value)
        Y = np.vstack(
            [
                one.Y if one.has_value.any() else np.full((len(one), n_outputs), np.nan)
                for one in (self, other)
            ]
        )
        X, U = np.vstack([self.X, other.X]), np.vstack([self.U, other.U])
        return Runs(X, U, Y, has_value, np.append(self.purposes, other.purposes))

    @property
    def valued(self) -> "Runs":
        """The runs that have a value."""
        return self if self.has_value.all() else self[self.has_value]

    @property
    def valueless(self) -> "Runs":
        """The runs that have none."""
        return self[~self.has_value]
