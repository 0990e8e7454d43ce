"""How far a statistic of a surrogate may be from that of the model, given the runs alone.

One mechanism serves every statistic. An `Emulator` of the runs draws responses that are all
plausible, the statistic is computed for each, and their range is its interval. For a surrogate
other than the emulator itself, the interval is stretched to hold that surrogate's own value.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.inspection._sampling import Responses
from skpce.inspection._statistics import Measured
from skpce.surrogates import Emulator

# Computes a statistic of some responses, on a sample that is rough (True) or else fair.
Measure: TypeAlias = Callable[[Responses, bool], Measured]

Z95 = 1.96
_N_DRAWS = 256
# With more outputs, these many stand for all, with fewer draws.
_MOST_OUTPUTS = 24
_LEAST_DRAWS = 96
# The better an emulator predicts the runs, the more of a statistic's error comes from where there
# is none. So its intervals get a factor: the first number over its held-out error, to a power.
# `benchmarks/responses.py error-bars` measures the coverage that results.
_USUAL_ERROR = 0.02
_ERROR_POWER = 0.15
_LEAST_FACTOR = 0.8
_MOST_FACTOR = 3.0
# A study runs the model where its emulator is in doubt, never where that is wrongly sure, and stops
# when the intervals happen to be narrow. So its factor is at least this.
_SELF_CHOSEN = 1.5
# As far as its error is noise, it is spared that, since noise is the same wherever the runs are.
_SELF_CHOSEN_IF_NOISY = 1.1
# The half-width is at least this share of the shift from the likeliest value to the draws' median.
_OF_THE_SHIFT = 0.8
# Where two fits disagree, the truth may lie past the emulator's by this share of their gap.
_PAST_THE_GAP = 0.3
# A share of the variance may be off by this share of the emulator's held-out error.
_UNEXPLAINED = 0.7


@dataclass(frozen=True, eq=False)
class Doubt:
    """What the runs say of the true response.

    Attributes
    ----------
    emulator : Emulator
        Their emulator.
    prepare : callable
        Turns physical rows into those that the emulator takes.
    has_scatter : bool
        Whether the scatter of a noisy model is part of the response.
    surrogate : callable or None
        The responses whose statistics are reported; None for the emulator's own.
    shares : ndarray of shape (n_outputs,) or float
        How much of the emulator's doubt applies to those. It is below 1 for a surrogate that has
        predicted held-out rows far better than the emulator has.
    """

    emulator: Emulator
    prepare: Callable[[Array], Array] = np.asarray
    has_scatter: bool = False
    surrogate: Responses | None = None
    shares: Array | float = 1.0

    @property
    def factors(self) -> Array:
        """The calibration of each output's intervals, as a column."""
        ratios = _USUAL_ERROR / (self.emulator.errors[:, None] + 1e-300)
        least: Array | float = _LEAST_FACTOR
        if self.surrogate is None:
            noise = self.emulator.noise_in_errors[:, None]
            least = _SELF_CHOSEN + noise * (_SELF_CHOSEN_IF_NOISY - _SELF_CHOSEN)
        return np.clip(ratios**_ERROR_POWER, least, _MOST_FACTOR)

    def likeliest(self, X: Array, noise: Array, outputs: Array | None = None) -> Array:
        """Return the emulator's own response, for all or some outputs."""
        return self.emulator.response(self.prepare(X), noise if self.has_scatter else None, outputs)

    def plausible(self, points: Array, rng: np.random.Generator) -> "Plausible":
        """Return responses to be read at rows like these physical points."""
        return Plausible(self, points, rng)

    def offsets(
        self,
        measure: Measure,
        points: Array,
        rng: np.random.Generator,
        *,
        has_units: bool,
    ) -> Array:
        """Return what to add to the surrogate's statistics, for the ends of their 95% intervals.

        The shape is (2, n_outputs, n_statistics). The physical `points` are like those measured.
        """
        plausible = self.plausible(points, rng)
        offsets = plausible.offsets(measure(plausible, True).values, has_units=has_units)
        if (surrogate := self.surrogate) is None:
            return offsets
        if not has_units:
            # The variance that the emulator cannot explain may belong to any input that varies.
            unexplained = self.emulator.errors.clip(max=1.0)[:, None] * offsets.any(axis=0)
            offsets = with_sampling(offsets, _UNEXPLAINED * unexplained / Z95)

        def both(X: Array, noise: Array) -> Array:
            return np.hstack([surrogate(X, noise), self.likeliest(X, noise)])

        found = measure(both, False)
        own, likeliest = np.split(found.values, 2)
        # On one sample, the chance errors of two like responses cancel, as far as they are alike.
        at_points, expected = np.hsplit(both(points, np.zeros(len(points))), 2)
        mismatch = 3 * (at_points - expected).std(axis=0) / (expected.std(axis=0) + 1e-300)
        errors = np.maximum(*np.split(found.errors, 2)) * mismatch.clip(1e-300, 1.0)[:, None]
        gaps = likeliest - own
        ends = gaps + with_sampling(offsets, np.hypot(errors, _PAST_THE_GAP * gaps / Z95))
        ends = np.array([np.minimum(ends[0], 0.0), np.maximum(ends[1], 0.0)])
        return ends * np.reshape(self.shares, (-1, 1))


class Plausible:
    """The likeliest response and many draws, as `Responses`, for the outputs that stand for all.

    Attributes
    ----------
    outputs : ndarray
        Those outputs. Each has a run of columns, in which the likeliest response comes first.
    places : ndarray
        For every output, the place among those of the one that stands for it.
    """

    def __init__(self, doubt: Doubt, points: Array, rng: np.random.Generator) -> None:
        self._doubt = doubt
        self.outputs, self.places = doubt.emulator.representatives(_MOST_OUTPUTS)
        n_draws = max(_N_DRAWS // len(self.outputs), _LEAST_DRAWS)
        self._draws = doubt.emulator.draws(doubt.prepare(points), n_draws, rng)

    def __call__(self, X: Array, noise: Array, *, is_trend: bool = False) -> Array:
        """Return them at physical rows; if `is_trend`, without any scatter of the model."""
        doubt = replace(self._doubt, has_scatter=False) if is_trend else self._doubt
        likeliest = doubt.likeliest(X, noise, self.outputs)
        draws = self._draws(doubt.prepare(X), noise, self.outputs, is_trend=not doubt.has_scatter)
        return np.concatenate([likeliest[:, :, None], draws], axis=2).reshape(len(X), -1)

    def deviations(self, statistics: Array) -> Array:
        """Return the draws' less the likeliest, of shape (n_outputs, n_draws, n_statistics)."""
        by_output = statistics.reshape(len(self.outputs), len(self._draws) + 1, -1)
        return by_output[:, 1:] - by_output[:, :1]

    def offsets(self, statistics: Array, *, has_units: bool) -> Array:
        """Return those of `Doubt.offsets` for every output, from the statistics of these responses.

        Statistics that have units are in those of the output.
        """
        deviations = np.nan_to_num(self.deviations(statistics))
        lower, median, upper = np.quantile(deviations, [0.16, 0.5, 0.84], axis=1)
        # A draw is as rough everywhere as the response is at its roughest, which can bias its
        # statistics. So the interval lies midway between theirs and the likeliest. It reaches past
        # both, since beside a step the likeliest response overshoots too.
        half = np.maximum(Z95 * (upper - lower) / 2, _OF_THE_SHIFT * np.abs(median))
        offsets = median / 2 + np.array([-half, half])
        emulator = self._doubt.emulator
        factors = self._doubt.factors
        if len(self.outputs) == emulator.n_outputs:
            return factors * offsets
        sizes = np.sqrt(emulator.errors) * (emulator.Y.std(axis=0) if has_units else 1.0)
        ratios = sizes / (sizes[self.outputs][self.places] + 1e-300)
        # Another output need not be off to the same side.
        reach = np.abs(offsets).max(axis=0)[self.places] * ratios[:, None]
        everyone = np.array([-reach, reach])
        everyone[:, self.outputs] = offsets
        return factors * everyone


def with_sampling(offsets: Array, errors: Array) -> Array:
    """Return the offsets of an interval, widened by a further independent standard error."""
    middle = np.where(np.isfinite(offsets), offsets, 0.0).mean(axis=0)
    half = np.hypot((offsets[1] - offsets[0]) / 2, Z95 * errors)
    return np.array([middle - half, middle + half])


def past_sampling(offsets: Array, errors: Array) -> Array:
    """Return them with each end moved out by that error, since the truth may lie right at one."""
    return offsets + Z95 * np.array([-errors, errors])
