"""The table of runs: the experimental design, and what the model gave."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.gp import Observations

# A study gives up once more runs than this, and than have a value, have had none.
_MAX_WITHOUT_VALUE = 25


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
        Why each run was made: "initial", "learn", "explore", "follow", "test", "twin",
        "verify", or "given" where that is not known.
    output_names : tuple of str or None
        A name for each output, if they have any.
    """

    X: Array
    U: Array
    Y: Array
    has_value: Array
    purposes: Array
    output_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for column in self._columns:
            column.setflags(write=False)

    @classmethod
    def of(
        cls,
        joint: JointDistribution,
        X: Array,
        y: Array,
        purposes: Any = "given",
        output_names: tuple[str, ...] | None = None,
    ) -> Self:
        """Return the table of physical points. A run without a value has a NaN or infinite y."""
        Y = np.array(y[:, None] if y.ndim == 1 else y, dtype=float)
        has_value = np.asarray(np.isfinite(Y).all(axis=1))
        Y[~has_value] = np.nan
        labels = np.array(np.broadcast_to(purposes, len(X)), dtype=str)
        return cls(np.array(X), joint.to_standard(X), Y, has_value, labels, output_names)

    @classmethod
    def without_values(cls, joint: JointDistribution, X: Any = ()) -> Self:
        """Return a table of physical points that have no value; by default an empty one."""
        points = np.reshape(X, (-1, len(joint.names)))
        return cls.of(joint, points, np.full(len(points), np.nan))

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Any) -> "Runs":
        X, U, Y, has_value, purposes = (column[rows] for column in self._columns)
        return Runs(X, U, Y, has_value, purposes, self.output_names)

    def __add__(self, other: "Runs") -> "Runs":
        # A table without a value cannot know how many outputs there are.
        n_outputs = (self if self.has_value.any() else other).Y.shape[1]
        outputs = [
            table.Y if table.has_value.any() else np.full((len(table), n_outputs), np.nan)
            for table in (self, other)
        ]
        return Runs(
            np.vstack([self.X, other.X]),
            np.vstack([self.U, other.U]),
            np.vstack(outputs),
            np.append(self.has_value, other.has_value),
            np.append(self.purposes, other.purposes),
            self.output_names or other.output_names,
        )

    @property
    def valued(self) -> "Runs":
        """The runs that have a value."""
        return self if self.has_value.all() else self[self.has_value]

    @property
    def valueless(self) -> "Runs":
        """The runs that have none."""
        return self[~self.has_value]

    @property
    def are_mostly_valueless(self) -> bool:
        """Whether so many runs have given no value that a study should give up."""
        n_valued = int(self.has_value.sum())
        return len(self) - n_valued > max(_MAX_WITHOUT_VALUE, n_valued)

    def under(self, joint: JointDistribution) -> "Runs":
        """Return the same runs in the standard-normal coordinates of another law or frame."""
        return replace(self, U=joint.to_standard(self.X))

    def of_outputs(self, columns: Array) -> "Runs":
        """Return the same runs with only some of their outputs."""
        if not self.has_value.any():
            return self
        names = self.output_names and tuple(self.output_names[column] for column in columns)
        return replace(self, Y=self.Y[:, columns], output_names=names)

    def with_outputs(self, y: Array) -> Observations:
        """Return these points with the values that a process is to be fitted to."""
        return Observations(self.X, self.U, y)

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.X, self.U, self.Y, self.has_value, self.purposes
