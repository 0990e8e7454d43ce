"""A batch of runs that is being chosen, in which no point repeats another or an earlier run."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.distributions import JointDistribution
from skpce.gp import SAME_RUN
from skpce.learning._loop import Request
from skpce.learning._runs import Runs

# In standard deviations. A point this near to a planned run, or to one that gave no value, would
# only share its fate.
_SAME_FATE = 0.02
# So many candidates are looked at for each point that is wanted.
_CANDIDATES_PER_POINT = 20


@dataclass(frozen=True, eq=False)
class Batch:
    """The next runs, in standard-normal coordinates. Adding points makes a new batch.

    Attributes
    ----------
    joint : JointDistribution
        The law of the inputs.
    runs : Runs
        The runs so far.
    size : int
        The most points that it may have.
    pending : ndarray
        Points that are being run already, and are no part of it.
    points : ndarray
        Its own points so far.
    purposes : tuple of str
        One for each of those.
    seeks_breakdown : bool
        Whether runs without a value are informative, so that points may come close to them.
    previews : tuple of ndarray
        Points to run on the coarse model first, as for a `Request`.
    """

    joint: JointDistribution
    runs: Runs
    size: int
    pending: Array
    points: Array
    purposes: tuple[str, ...] = ()
    seeks_breakdown: bool = False
    previews: tuple[Array, ...] = ()

    @classmethod
    def empty(
        cls, joint: JointDistribution, runs: Runs, size: int, pending: Array | None = None
    ) -> Self:
        """Return a batch that has no point yet."""
        none = runs.U[:0]
        return cls(joint, runs, size, none if pending is None else pending, none)

    @property
    def n_free(self) -> int:
        """How many more points it takes."""
        return self.size - len(self.points)

    @property
    def planned(self) -> Array:
        """The pending points, and then its own."""
        return np.vstack([self.pending, self.points])

    def adding(self, candidates: Array, purpose: str, at_most: int | None = None) -> Self:
        """Return the batch with the first candidates that are new; itself if there are none."""
        n_wanted = self.n_free if at_most is None else min(self.n_free, at_most)
        candidates = candidates[: _CANDIDATES_PER_POINT * n_wanted]
        if not len(candidates):
            return self
        # Points at one point mass, or far out in a bounded input, are one physical point.
        places = self.joint.to_standard(
            self.joint.from_standard(np.vstack([candidates, self.planned]))
        )
        shunned = places[len(candidates) :]
        if not self.seeks_breakdown:
            shunned = np.vstack([shunned, self.runs.valueless.U])
        chosen: list[int] = []
        for row in range(len(candidates)):
            place = places[[row]]
            is_apart = distances_to_nearest(place, shunned)[0] >= _SAME_FATE
            if is_apart and distances_to_nearest(place, self.runs.U)[0] >= SAME_RUN:
                chosen.append(row)
                shunned = np.vstack([shunned, place])
            if len(chosen) == n_wanted:
                break
        if not chosen:
            return self
        points = np.vstack([self.points, candidates[chosen]])
        return replace(self, points=points, purposes=self.purposes + (purpose,) * len(chosen))

    def request(self) -> Request:
        """Return the request for its points."""
        previews = self.joint.from_standard(np.array(self.previews)) if self.previews else None
        return Request(self.joint.from_standard(self.points), self.purposes, previews=previews)


def distances_to_nearest(points: Array, others: Array) -> Array:
    """Return the distance from each point to the nearest of the others; infinity if none."""
    nearest = np.full(len(points), np.inf)
    for rows in row_blocks(len(others), max(len(points), 1), 2**22):
        nearest = np.minimum(nearest, cdist(points, others[rows]).min(axis=1, initial=np.inf))
    return nearest
