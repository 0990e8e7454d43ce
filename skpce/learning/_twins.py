"""Twins: runs so near to one another that a smooth model gives them the same value.

No surrogate can tell a rough model from a noisy one, or a narrow mode from a bad run, by runs that
lie apart. Twins can. If they agree, the value is real. If the twins on either side of a run agree
with each other and not with it, that run is bad. If hardly any agree, the model is noisy.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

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
# That slope may be off by so many of its standard deviations, but by at most the second number of
# latent units for each standard deviation of the inputs.
_SLOPE_DEVIATIONS = 3.0
_MOST_SLOPE_ERROR = 0.25
# In latent units. A run that differs from its twins by less does no harm, and may be mere noise.
_LEAST_BAD = 0.03
# Noise takes so many pairs of twins to show, of which at most this share may agree. Four twins make
# six pairs, and one of those agrees if two of the four are bad.
_PAIRS_FOR_NOISE = 5
_MOST_AGREEING = 0.15
# Once it has shown, a larger share must agree to deny it, since a crowd of runs has many a chance
# line. These are some numbers of pairs, and that share for each.
_MOST_AGREEING_BY_CHANCE = ((12, 24), (_MOST_AGREEING, 0.4))
# It also shows if more of them differ slightly than agree, and at least this share do.
_LEAST_SLIGHTLY_OFF = 0.4


@dataclass(frozen=True, eq=False)
class Twins:
    """What the twins in a table of runs say of one output. Each array has an entry for each run.

    Attributes
    ----------
    counts : ndarray of int
        How many twins it has.
    n_agreeing : ndarray of int
        How many of those bear it out.
    n_slightly_off : ndarray of int
        How many differ from it, but by too little for either to be a bad run.
    nearest : ndarray of int
        The nearest of them, or else itself.
    stand_ins : ndarray of int
        Itself, unless it lies between twins, and one that is borne out contradicts it.
    """

    counts: Array
    n_agreeing: Array
    n_slightly_off: Array
    nearest: Array
    stand_ins: Array

    @classmethod
    def of_signs(cls, U: Array, is_safe: Array) -> Self:
        """Compare the twins among runs that say only yes or no."""
        return cls.of(None, U, is_safe.astype(float), tolerance=0.1)

    @classmethod
    def of(cls, process: LatentProcess | None, U: Array, values: Array, tolerance: float) -> Self:
        """Compare the twins among runs with these latent values, allowing them a `tolerance`."""
        counts, n_agreeing, n_slightly_off = np.zeros((3, len(U)), dtype=int)
        nearest, stand_ins = np.tile(np.arange(len(U)), (2, 1))
        crowd = _Crowd.among(U)
        rows, others, is_twin, _, distances = crowd
        if not len(rows):
            return cls(counts, n_agreeing, n_slightly_off, nearest, stand_ins)
        trends, leeways = crowd.trends(process, U) if process else (0.0, 0.0)
        differences = values[others] - values[rows, None] - trends
        agrees = is_twin & (np.abs(differences) <= tolerance + leeways)
        counts[rows] = is_twin.sum(axis=1)
        n_agreeing[rows] = agrees.sum(axis=1)
        nearest[rows] = others[np.arange(len(rows)), is_twin.argmax(axis=1)]

        # A steep model can put three twins far apart in value, but still on one line.
        flanks = crowd.flanks()
        weighted = differences[:, :, None] * distances[:, None, :]
        off_line = np.abs(weighted + weighted.transpose(0, 2, 1))
        spans = distances[:, :, None] + distances[:, None, :]
        is_in_line = (flanks & (off_line < tolerance / 2 * spans)).any(axis=2)
        in_line = np.append(others[is_in_line], rows[is_in_line.any(axis=1)])
        n_agreeing[in_line] = np.maximum(n_agreeing[in_line], 2).clip(max=counts[in_line])

        is_slight = np.abs(differences) <= _LEAST_BAD
        n_off = (is_twin & is_slight & ~agrees).sum(axis=1)
        n_slightly_off[rows] = np.minimum(n_off, (counts - n_agreeing)[rows])

        # A run at the end of a line of twins is not outvoted, as it may be the first past a jump.
        contradicts = is_twin & (n_agreeing[others] > 0) & ~is_slight
        is_bad = flanks.any(axis=(1, 2)) & contradicts.any(axis=1) & (n_agreeing[rows] == 0)
        stand_ins[rows[is_bad]] = others[is_bad, contradicts[is_bad].argmax(axis=1)]
        return cls(counts, n_agreeing, n_slightly_off, nearest, stand_ins)

    @property
    def is_disputed(self) -> Array:
        """Whether a run has twins, and none of them bears it out."""
        return (self.counts > 0) & (self.n_agreeing == 0)

    @property
    def is_outvoted(self) -> Array:
        """Whether a run has another as its stand-in."""
        return self.stand_ins != np.arange(len(self.stand_ins))

    @property
    def deny_noise(self) -> bool:
        """Whether more twins agree than would by chance in a noisy model."""
        most = np.interp(self.counts.sum() / 2, *_MOST_AGREEING_BY_CHANCE)
        return bool(self.n_agreeing.sum() > most * self.counts.sum())

    @property
    def show_flicker(self) -> bool:
        """Whether a sign differs from those on either side of it, as no exact model's does."""
        return bool(self.is_outvoted.any())

    @property
    def show_noise(self) -> bool:
        """Whether twins differ as a rule, and not only now and then."""
        if self.counts.sum() < 2 * _PAIRS_FOR_NOISE:
            return False
        agreeing = self.n_agreeing.sum() / self.counts.sum()
        # Twins of a slight noise often agree by chance, but nothing else sets them slightly apart.
        slightly_off = self.n_slightly_off.sum() / self.counts.sum()
        return bool(agreeing < _MOST_AGREEING or slightly_off > max(agreeing, _LEAST_SLIGHTLY_OFF))


class _Crowd(NamedTuple):
    """The `rows` that have twins. For each, the other arrays have a column for each of its twins.

    Those are the `others`, padded with the run itself where `is_twin` is False.
    """

    rows: Array
    others: Array
    is_twin: Array
    steps: Array
    distances: Array

    @classmethod
    def among(cls, U: Array) -> Self:
        """Return that of some points."""
        everyone = np.arange(len(U))[:, None]
        distances, others = KDTree(U).query(U, _N_COMPARED + 1, distance_upper_bound=TWINS_WITHIN)
        # A run finds itself too, though not always first if it has exact repeats.
        is_twin = np.isfinite(distances) & (others != everyone)
        rows = np.flatnonzero(is_twin.any(axis=1))
        others = np.where(is_twin, others, everyone)[rows]
        steps = U[others] - U[rows, None]
        return cls(rows, others, is_twin[rows], steps, np.linalg.norm(steps, axis=2))

    def flanks(self) -> Array:
        """Tell, for each run and each two of its twins, whether they lie on either side of it."""
        are_twins = self.is_twin[:, :, None] & self.is_twin[:, None, :]
        are_twins &= ~np.eye(self.is_twin.shape[1], dtype=bool)
        lengths = self.distances[:, :, None] * self.distances[:, None, :]
        return are_twins & (self.steps @ self.steps.transpose(0, 2, 1) <= _OPPOSITE * lengths)

    def trends(self, process: LatentProcess, U: Array) -> tuple[Array, Array]:
        """Return how much the process changes on the way to each twin, and how far that may err."""
        trends, leeways = np.zeros((2, *self.distances.shape))
        is_apart = self.distances > 0
        if is_apart.any():
            starts = U[self.rows[np.nonzero(is_apart)[0]]]
            lengths = self.distances[is_apart]
            across = _HALF_SPAN * self.steps[is_apart] / lengths[:, None]
            ahead, ahead_std = process.predict(starts + across)
            behind, behind_std = process.predict(starts - across)
            errors = _SLOPE_DEVIATIONS * np.hypot(ahead_std, behind_std) / (2 * _HALF_SPAN)
            trends[is_apart] = lengths * (ahead - behind) / (2 * _HALF_SPAN)
            leeways[is_apart] = lengths * np.minimum(errors, _MOST_SLOPE_ERROR)
        return trends, leeways
