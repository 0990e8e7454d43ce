"""Fitting the surrogate to runs that may be noisy or bad, as far as their twins tell."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.learning import CalibratedProcess, Runs, Twins, distances_to_nearest
from skpce.reliability._options import StudyOptions
from skpce.reliability._settings import SURPRISE_SIZE
from skpce.reliability._surrogate import Surrogate

# A run stands out if it misses its prediction by so many standard deviations, and by so many times
# as many as a usual run does.
_STANDING_OUT = 2.5
_OVER_USUAL = 4.0
# It is put down as bad only if a fit without it misses it by so many.
_CONTRADICTED = 8.0
# A run has neighbours if the nearest is at most this many times as far away as is usual. A lone
# run that is odd may be the only one in a further mode.
_MOST_APART = 1.5
# At most this share of a table is left out with no twin to show for it.
_MOST_LEFT_OUT = 0.2
# A new finding leads to a new fit, which may show more. This ends any back and forth.
_MAX_ROUNDS = 3
# Without twins, it takes so many runs for each input, and two more inputs, to see noise. The usual
# error must be this share of the root mean square, and the least is in latent units.
_RUNS_TO_SEE_NOISE = 10
_EVEN = 0.7
_LEAST_SEEN = 0.004
# The noise must then account for this share of the usual error.
_MOSTLY_NOISE = 0.7


@dataclass(frozen=True, eq=False)
class ReviewedFit:
    """The surrogate of a table in which bad runs have been replaced.

    Attributes
    ----------
    made : Runs
        The runs as the model gave them.
    stand_ins : ndarray of int
        The run that is used in place of each: itself, unless it is bad. A copy of a neighbour
        teaches nothing new, and keeps every row in its place.
    surrogate : Surrogate
        The fit to those.
    untwinned : ndarray of int
        The runs that their neighbours contradict, and that only a twin can settle.
    """

    made: Runs
    stand_ins: Array
    surrogate: Surrogate
    untwinned: Array

    @classmethod
    def as_given(cls, runs: Runs, surrogate: Surrogate) -> Self:
        """Return that of runs which are all taken at their word."""
        return cls(runs, np.arange(len(runs)), surrogate, np.empty(0, dtype=int))

    @classmethod
    def of(cls, options: StudyOptions, runs: Runs) -> "ReviewedFit":
        """Return that of runs that arrive all at once."""
        first = cls.as_given(runs, Surrogate.of(options, runs))
        return first._after_twins(options)._without_contradicted(options)._noisy_by_look(options)

    def update(
        self, options: StudyOptions, new: Runs, is_aimed: Array, owners: Array | None = None
    ) -> "ReviewedFit":
        """Return that of further runs. The last arguments are as for `Surrogate.update`."""
        made = self.made + new
        stand_ins = np.append(self.stand_ins, np.arange(len(self.made), len(made)))
        surrogate = self.surrogate.update(
            options, made[stand_ins], is_aimed, owners, new.n_coarse_learning
        )
        return ReviewedFit(made, stand_ins, surrogate, self.untwinned)._after_twins(options)

    def reframed(self, options: StudyOptions) -> "ReviewedFit":
        """Return that of the same runs, in the coordinates that these options have."""
        made = self.made.under(options.joint)
        surrogate = self.surrogate.reframed(options, made[self.stand_ins])
        return ReviewedFit(made, self.stand_ins, surrogate, self.untwinned)

    @cached_property
    def runs(self) -> Runs:
        """The runs that the surrogate is fitted to."""
        return self.made[self.stand_ins] if len(self.replaced) else self.made

    @property
    def replaced(self) -> Array:
        """The rows of the runs that have a stand-in."""
        return np.flatnonzero(self.stand_ins != np.arange(len(self.made)))

    @property
    def suspects(self) -> Array:
        """The rows of all the runs that their neighbours contradict."""
        return np.union1d(self.replaced, self.untwinned)

    @property
    def n_learning(self) -> int:
        """The number of runs that are not known to be a first design or a search."""
        return int(np.isin(self.runs.purposes, ("learn", "test", "given")).sum())

    @property
    def has_only_signs(self) -> bool:
        """Whether the surrogate has no more than a yes or a no of every run."""
        return all(output.is_sign.all() for output in self.surrogate.members)

    @cached_property
    def twins(self) -> list[Twins]:
        """What the twins among the runs that have a value say of each output."""
        return self._compare_twins(beyond_scatter=True)

    def scatters_in_own_units(self, factor: float = 1.0) -> Array:
        """Return a multiple of each output's scatter, in the units that the model gives it."""
        Y = self.surrogate.joined(self.runs.valued.Y)
        sizes = np.zeros(Y.shape[1])
        for position, output in enumerate(self.surrogate.outputs):
            if output.scatter:
                # The latent values rise with the output, so the runs are a table of that map.
                latent, own = np.sort([output.fit.values, Y[:, position]])
                ends = np.interp([output.scatter, -output.scatter], latent, own)
                # The runs may reach only one side of 0, if they are clipped or collapse past it.
                sizes[position] = factor * (np.ptp(ends) / 2 if own[0] < 0 else ends[0])
        return np.broadcast_to(sizes, self.made.Y.shape[1]).copy()

    def _compare_twins(self, *, beyond_scatter: bool) -> list[Twins]:
        valued = self.made.valued
        pairs = zip(self.surrogate.outputs, self.surrogate.columns(valued.Y), strict=True)
        return [
            Twins.of_signs(valued.U, y > 0)
            if _is_yes_or_no(y)
            else output.twins(valued.U, output.fit.latent(valued.X, y), beyond_scatter)
            for output, y in pairs
        ]

    @property
    def are_yes_or_no(self) -> list[bool]:
        """Whether each output has one value for safety, and one for failure."""
        return [_is_yes_or_no(y) for y in self.surrogate.columns(self.made.valued.Y)]

    def _after_twins(self, options: StudyOptions) -> "ReviewedFit":
        """Return the fit in which the noisy outputs and the bad runs are those that twins show."""
        rows = np.flatnonzero(self.made.has_value)
        fit = self
        for _ in range(_MAX_ROUNDS):
            exactly = fit._compare_twins(beyond_scatter=False)
            are_noisy = tuple(map(_is_noisy, exactly, fit.are_yes_or_no, fit.surrogate.are_noisy))
            untwinned = np.setdiff1d(fit.untwinned, rows[exactly[0].counts > 0])
            stand_ins = np.arange(len(fit.made))
            stand_ins[untwinned] = fit.stand_ins[untwinned]
            # Noise must be measured before a run can be said to lie beyond it.
            if are_noisy == fit.surrogate.are_noisy:
                judged = fit.twins if any(are_noisy) else exactly
                # An odd yes or no is part of the model's scatter, and never a bad run.
                for twins in compress(judged, np.logical_not(fit.are_yes_or_no)):
                    stand_ins[rows[twins.is_outvoted]] = rows[twins.stand_ins[twins.is_outvoted]]
            is_same = np.array_equal(stand_ins != np.arange(len(stand_ins)), fit._is_replaced)
            if is_same and are_noisy == fit.surrogate.are_noisy:
                return ReviewedFit(fit.made, fit.stand_ins, fit.surrogate, untwinned)
            # The earlier fits were misled, so their parameters and forecasts are of no use.
            surrogate = Surrogate.of(options, fit.made[stand_ins], are_noisy)
            fit = ReviewedFit(fit.made, stand_ins, surrogate, untwinned)
        return fit

    @property
    def _is_replaced(self) -> Array:
        return self.stand_ins != np.arange(len(self.made))

    def _without_contradicted(self, options: StudyOptions) -> "ReviewedFit":
        """Return the fit that names the runs which have no twin, and which the others contradict.

        Several bad runs hide one another, so the oddest are left out in turn, and then each is
        judged by the fit to the rest. One that errs towards failure stays in the fit, since only a
        twin could show that it is no failure mode.
        """
        rows = np.flatnonzero(self.made.has_value)
        U = self.made.valued.U
        gaps = _gaps(U)
        may_be_bad = (self.twins[0].counts == 0) & (gaps <= _MOST_APART * np.median(gaps))
        surrogate = self.surrogate
        stand_ins = self.stand_ins.copy()
        odd: list[int] = []
        while len(odd) < _MOST_LEFT_OUT * len(rows):
            oddness = np.max([standing_out(output, U.shape[1]) for output in surrogate.members], 0)
            oddness *= may_be_bad
            if not oddness.any():
                break
            odd.append(int(oddness.argmax()))
            may_be_bad[odd[-1]] = False
            stand_ins = self._replacing(rows[odd])
            surrogate = Surrogate.of(options, self.made[stand_ins], surrogate.are_noisy)
        if not odd:
            return self

        left_out = self.made[rows[odd]]
        scores = np.array(
            [
                _scores(output, left_out, y)
                for output, y in zip(surrogate.outputs, surrogate.columns(left_out.Y), strict=True)
            ]
        )
        is_contradicted = np.abs(scores).max(axis=0) > _CONTRADICTED
        is_dropped = is_contradicted & (scores.min(axis=0) > -_CONTRADICTED)
        if not is_dropped.all():
            stand_ins = self._replacing(rows[odd][is_dropped])
            surrogate = self.surrogate
            if is_dropped.any():
                surrogate = Surrogate.of(options, self.made[stand_ins], surrogate.are_noisy)
        return ReviewedFit(self.made, stand_ins, surrogate, np.sort(rows[odd][is_contradicted]))

    def _noisy_by_look(self, options: StudyOptions) -> "ReviewedFit":
        """Return the fit in which an output is noisy if it looks so, and has no twins.

        That is when a fit that may have noise puts most of its errors down to it, and those are of
        much the same size everywhere. The errors at a kink or a jump are not.
        """
        outputs = self.surrogate.outputs
        is_long = self.made.has_value.sum() >= _RUNS_TO_SEE_NOISE * (options.n_inputs + 2)
        may_be_noisy = [_errs_evenly(one) and not one.is_sign.all() for one in outputs]
        if not (is_long and any(may_be_noisy)) or self.twins[0].counts.any():
            return self
        surrogate = Surrogate.of(options, self.runs, may_be_noisy)
        are_noisy = tuple(
            output.scatter > _MOSTLY_NOISE * output.usual_error for output in surrogate.outputs
        )
        if not any(are_noisy):
            return self
        if are_noisy != surrogate.are_noisy:
            surrogate = Surrogate.of(options, self.runs, are_noisy)
        return ReviewedFit(self.made, self.stand_ins, surrogate, self.untwinned)

    def _replacing(self, rows: Array) -> Array:
        """Return the stand-ins with the nearest good run in place of each of these too."""
        good = np.setdiff1d(np.flatnonzero(self.made.has_value), [*rows, *self.replaced])
        stand_ins = self.stand_ins.copy()
        for row in rows:
            distances = distances_to_nearest(self.made.U[good], self.made.U[[row]])
            stand_ins[row] = good[distances.argmin()]
        return stand_ins


def standing_out(output: CalibratedProcess, n_inputs: int) -> Array:
    """Return by how many deviations each run misses its prediction; 0 unless by far."""
    errors = np.abs(output.left_out.errors)
    scores = errors / output.left_out.plain_deviations
    least = max(_STANDING_OUT, _OVER_USUAL * 1.48 * np.median(scores))
    is_large = errors > SURPRISE_SIZE * output.usual_size(n_inputs)
    return np.where(is_large & (scores > least), scores, 0.0)


def _is_yes_or_no(y: Array) -> bool:
    return bool(y.ndim == 1 and y.min() <= 0 < y.max() and len(np.unique(y)) == 2)


def _is_noisy(twins: Twins, is_yes_or_no: bool, was_noisy: bool) -> bool:
    """Tell whether twins show that an output is noisy. One that only looks so needs none."""
    if is_yes_or_no:
        return twins.show_flicker or was_noisy
    return twins.show_noise or (was_noisy and not twins.deny_noise)


def _errs_evenly(output: CalibratedProcess) -> bool:
    """Tell whether an output's errors near 0 matter, and have no heavier tails than normal ones."""
    size = np.sqrt(np.mean(output.left_out.errors[output.is_near] ** 2))
    return bool(output.usual_error > max(_EVEN * size, _LEAST_SEEN))


def _gaps(U: Array) -> Array:
    """Return the distance from each point to the nearest other one."""
    return KDTree(U).query(U, 2)[0][:, 1]


def _scores(output: CalibratedProcess, runs: Runs, y: Array) -> Array:
    """Return the errors at runs that were not fitted, in calibrated standard deviations."""
    means, deviations = output.predict(runs.U)
    deviations = np.hypot(deviations, max(output.usual_error, output.scatter))
    return (output.fit.latent(runs.X, y) - means) / deviations
