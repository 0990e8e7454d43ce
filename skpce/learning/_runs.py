"""The table of runs: the experimental design, and what the model gave."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.evaluation import row_keys
from skpce.gp import Observations

# A study gives up once more runs than this, and than have a value, have had none.
_MAX_WITHOUT_VALUE = 25
# It takes so many points with runs of both models to say anything of a coarse one.
MIN_PAIRS = 5
# The two models are plainly related if the ranks of their outputs have at least this correlation.
_RELATED = 0.7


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
        "check", "verify", or "given" where that is not known.
    output_names : tuple of str or None
        A name for each output, if they have any.
    gradients : ndarray of shape (n_runs, n_outputs, n_inputs) or None
        By the physical inputs, with NaN where one is unknown; None if all are.
    coarse : Runs or None
        The runs of a coarse model, at these points and at others. They are no rows of this table,
        so its length leaves them out, and any choice of its rows keeps them all.
    """

    X: Array
    U: Array
    Y: Array
    has_value: Array
    purposes: Array
    output_names: tuple[str, ...] | None = None
    gradients: Array | None = None
    coarse: "Runs | None" = None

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
        gradients = None if self.gradients is None else self.gradients[rows]
        return Runs(X, U, Y, has_value, purposes, self.output_names, gradients, self.coarse)

    def __add__(self, other: "Runs") -> "Runs":
        # A table without a value cannot know how many outputs there are.
        n_outputs = (self if self.has_value.any() else other).Y.shape[1]
        outputs = [
            table.Y if table.has_value.any() else np.full((len(table), n_outputs), np.nan)
            for table in (self, other)
        ]
        gradients = None
        if self.gradients is not None or other.gradients is not None:
            gradients = np.vstack([table._all_gradients(n_outputs) for table in (self, other)])
        names = self.output_names or other.output_names
        parts = [one.coarse.in_order(names) for one in (self, other) if one.coarse is not None]
        return Runs(
            np.vstack([self.X, other.X]),
            np.vstack([self.U, other.U]),
            np.vstack(outputs),
            np.append(self.has_value, other.has_value),
            np.append(self.purposes, other.purposes),
            names,
            gradients,
            sum(parts[1:], parts[0]) if parts else None,
        )

    @property
    def n_of_both(self) -> int:
        """The number of runs of either model."""
        return len(self) + (0 if self.coarse is None else len(self.coarse))

    @property
    def n_coarse_learning(self) -> int:
        """The number of coarse runs that were made in place of a fine one, to learn."""
        return 0 if self.coarse is None else int(np.count_nonzero(self.coarse.purposes == "learn"))

    @property
    def has_related_coarse(self) -> bool:
        """Whether the coarse runs plainly rise or fall with the fine ones, in some output."""
        if self.coarse is None:
            return False
        fine = self.valued
        coarse = self.coarse.valued
        rows, partners = paired_rows(fine.X, coarse.X)
        if len(rows) < MIN_PAIRS:
            return False
        ranks = np.array([stats.rankdata(Y, axis=0) for Y in (fine.Y[rows], coarse.Y[partners])])
        ranks -= ranks.mean(axis=1, keepdims=True)
        products = np.abs(ranks.prod(axis=0).sum(axis=0))
        return bool((products > _RELATED * np.linalg.norm(ranks, axis=1).prod(axis=0)).any())

    @property
    def has_gradients(self) -> bool:
        """Whether any run has every derivative of some output."""
        return self.gradients is not None and bool(np.isfinite(self.gradients).all(axis=2).any())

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
        coarse = None if self.coarse is None else self.coarse.under(joint)
        return replace(self, U=joint.to_standard(self.X) if len(self) else self.U, coarse=coarse)

    def of_outputs(self, columns: Array | list[int]) -> "Runs":
        """Return the same runs with only some of their outputs."""
        coarse = None if self.coarse is None else self.coarse.of_outputs(columns)
        if not self.has_value.any():
            return replace(self, coarse=coarse)
        names = self.output_names and tuple(self.output_names[column] for column in columns)
        gradients = None if self.gradients is None else self.gradients[:, columns]
        return replace(
            self, Y=self.Y[:, columns], output_names=names, gradients=gradients, coarse=coarse
        )

    def of_least_output(self, sizes: Array) -> "Runs":
        """Return the same runs with one output: the least of theirs, each over its size."""
        coarse = None if self.coarse is None else self.coarse.of_least_output(sizes)
        if not self.has_value.any():
            return replace(self, coarse=coarse)
        least = (self.Y / sizes).argmin(axis=1)[:, None]
        Y = np.take_along_axis(self.Y, least, axis=1) / sizes[least]
        gradients = self.gradients
        if gradients is not None:
            gradients = np.take_along_axis(gradients, least[..., None], 1) / sizes[least, None]
        return replace(self, Y=Y, gradients=gradients, coarse=coarse)

    def observations(self, output: int) -> Observations:
        """Return all that was observed of one output, in the runs that have a value."""
        valued = self.valued
        gradients = None if valued.gradients is None else valued.gradients[:, output]
        has_coarse = self.coarse is not None and self.coarse.has_value.any()
        coarse = self.coarse.observations(output) if self.coarse and has_coarse else None
        return Observations(valued.X, valued.U, valued.Y[:, output], gradients, coarse)

    def with_outputs(self, y: Array) -> Observations:
        """Return these points with other values, to which a process is to be fitted."""
        return Observations(self.X, self.U, y)

    def in_order(self, names: tuple[str, ...] | None) -> "Runs":
        """Return the runs with their outputs in the order of these names, if both have any."""
        if names is None or self.output_names in (None, names):
            return self
        return self.of_outputs([(self.output_names or ()).index(name) for name in names])

    def _all_gradients(self, n_outputs: int) -> Array:
        if self.gradients is not None:
            return self.gradients
        return np.full((len(self), n_outputs, self.X.shape[1]), np.nan)

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.X, self.U, self.Y, self.has_value, self.purposes


def paired_rows(X: Array, others: Array) -> tuple[Array, Array]:
    """Return the rows of X that are among the other points, and their rows there."""
    places = {key: row for row, key in enumerate(row_keys(others))}
    partners = np.array([places.get(key, -1) for key in row_keys(X)], dtype=int)
    return np.flatnonzero(partners >= 0), partners[partners >= 0]
