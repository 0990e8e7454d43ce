"""Twins: runs so near to one another that a smooth model gives them the same value.

No surrogate can tell a rough model from a noisy one, or a narrow mode from a bad run, by runs that
lie apart. Twins can. If they agree, the value is real. If the two on either side of a run agree
with each other and not with it, that run is bad. If none agree, the model is noisy.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.gp import TWINS_WITHIN, LatentProcess

# In standard deviations: how far a new twin lies from its run. A solver's noise may repeat at the
# very same point, and the store has one value for each point.
TWIN_STEP = 0.004
# So many of a run's nearest twins are compared with it.
_N_COMPARED = 5
# Two twins lie on either side of a run if the cosine between them is below this.
_OPPOSITE = -0.8
# The trend between two twins is the slope of the process over this distance to either side, since
# the process may bend to meet twins that differ.
_HALF_SPAN = 0.3
# In latent units for each standard deviation: the error that is allowed in that slope.
_SLOPE_ERROR = 0.25
# It takes so many runs that no twin agrees with to show noise. Fewer may be two bad runs.
_LEAST_FOR_NOISE = 4


@dataclass(frozen=True, eq=False)
class Twins:
    """What the twins in a table of runs say of one output. Each array has an entry for each run.

    Attributes
    ----------
    counts : ndarray of int
        How many twins it has.
    nearest : ndarray of int
        The nearest of those, or else itself.
    is_borne_out : ndarray of bool
        Whether it agrees with a twin, or lies on a line with two.
    stand_ins : ndarray of int
        One of two twins that contradict it from either side, or else itself.
    """

    counts: Array
    nearest: Array
    is_borne_out: Array
    stand_ins: Array

    @classmethod
    def of(cls, process: LatentProcess, U: Array, values: Array, tolerance: float) -> Self:
        """Compare the twins among runs with these latent values, allowing them a `tolerance`."""
        everyone = np.arange(len(U))
        distances, others = KDTree(U).query(U, _N_COMPARED + 1, distance_upper_bound=TWINS_WITHIN)
        # A run finds itself too, though not always first if it has exact repeats.
        is_twin = np.isfinite(distances) & (others != everyone[:, None])
        others = np.where(is_twin, others, everyone[:, None])
        nearest = others[everyone, is_twin.argmax(axis=1)]
        twins = cls(is_twin.sum(axis=1), nearest, np.zeros(len(U), dtype=bool), everyone)
        rows = np.flatnonzero(twins.counts)
        if len(rows):
            twins._compare(process, U, values, tolerance, rows, others[rows])
        return twins

    @property
    def is_disputed(self) -> Array:
        """Whether a run has twins, and none of them bears it out."""
        return (self.counts > 0) & ~self.is_borne_out

    @property
    def is_outvoted(self) -> Array:
        """Whether a run is contradicted from either side."""
        return self.stand_ins != np.arange(len(self.stand_ins))

    @property
    def show_noise(self) -> bool:
        """Whether twins differ as a rule, and not only now and then."""
        n_disputed = self.is_disputed.sum()
        return bool(n_disputed >= _LEAST_FOR_NOISE and n_disputed > self.is_borne_out.sum())

    def _compare(
        self,
        process: LatentProcess,
        U: Array,
        values: Array,
        tolerance: float,
        rows: Array,
        others: Array,
    ) -> None:
        """Fill in the findings for some `rows`. Each has a row of `others`, padded with itself."""
        is_twin = others != rows[:, None]
        steps = U[others] - U[rows, None]
        distances = np.linalg.norm(steps, axis=2)
        differences = values[others] - values[rows, None]
        starts = U[rows[np.nonzero(distances)[0]]]
        differences[distances > 0] -= _trends(process, starts, steps[distances > 0])
        agrees = is_twin & (np.abs(differences) <= tolerance + _SLOPE_ERROR * distances)

        # From here on, the last two axes run over the pairs of a run's twins.
        to_first = distances[:, :, None]
        to_second = distances[:, None, :]
        flank = np.triu(is_twin[:, :, None] & is_twin[:, None, :], 1)
        flank &= steps @ steps.transpose(0, 2, 1) <= _OPPOSITE * to_first * to_second
        first = differences[:, :, None]
        second = differences[:, None, :]
        spans = to_first + to_second
        # A steep model can put three twins far apart in value, but still on one line.
        off_line = np.abs(first * to_second + second * to_first)
        are_in_line = flank & (spans > 0) & (off_line <= tolerance / 2 * spans)
        are_in_line |= are_in_line.transpose(0, 2, 1)
        self.is_borne_out[rows[agrees.any(axis=1) | are_in_line.any(axis=(1, 2))]] = True
        self.is_borne_out[others[are_in_line.any(axis=2)]] = True

        outvote = (flank & (np.abs(first - second) <= tolerance + _SLOPE_ERROR * spans)).any(axis=2)
        is_outvoted = outvote.any(axis=1) & ~self.is_borne_out[rows]
        self.stand_ins[rows[is_outvoted]] = others[is_outvoted, outvote[is_outvoted].argmax(axis=1)]


def _trends(process: LatentProcess, starts: Array, steps: Array) -> Array:
    """Return how much the process changes over each of some short steps."""
    lengths = np.linalg.norm(steps, axis=1)
    across = _HALF_SPAN * steps / lengths[:, None]
    rises = process.mean(starts + across) - process.mean(starts - across)
    return rises * lengths / (2 * _HALF_SPAN)
