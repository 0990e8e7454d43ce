"""The surrogate of one output: a process whose deviations its own errors have calibrated.

A run that a study aims at its question is first forecast and then learned, which makes it a free
test. The deviations are widened by what those forecasts, and the leave-one-out errors, say of them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from skpce._utils import Array
from skpce.gp import LatentProcess, LeaveOneOut, Observations, RefittableProcess
from skpce.learning._twins import Twins

# A process reads the inputs in *coordinates* of its choice: as normal scores, in their own scales,
# or along rotated axes. It chooses again once the runs have grown by this factor, or by the smaller
# one after a poor forecast. More often would be a little more accurate, and slower.
_GROWTH_TO_RESELECT = 1.15
_GROWTH_AFTER_POOR_FORECAST = 1.04
# In standard deviations: a forecast is poor past the first, and counts as no worse than the second.
_POOR_FORECAST = 3.0
_WORST_FORECAST = 5.0
# So many of the latest forecasts scale the deviations. Older ones are of a surrogate that is gone.
_N_FORECASTS = 10
_N_EARLIER_FITS = 20
_ROUND_OFF = 1e-6
# Twins agree if they differ by less than this share of the usual leave-one-out error. Noise would
# make them differ by about all of it.
_AGREEING = 0.05
# In latent units. However well a model is predicted, its curvature can set twins this far apart.
_LEAST_LEEWAY = 2e-4
# Twins of a noisy model agree within so many standard deviations of the noise.
_AGREEING_IF_NOISY = 6.0


class Fitter(Protocol):
    """Fits a process to runs, starting from an `earlier` one of fewer runs if there is one.

    For an output whose contour at 0 matters, it calls `skpce.gp.fit_output`.
    """

    def __call__(self, runs: Observations, earlier: Any, thorough: bool) -> RefittableProcess:
        """Return the process. Only a `thorough` fit chooses its coordinates again."""


@dataclass(frozen=True, eq=False)
class CalibratedProcess:
    """A process of the runs, and how its forerunners fared.

    Attributes
    ----------
    fit : LatentProcess
        The process itself.
    n_at_selection : int
        The number of runs when its coordinates were last chosen.
    forecast_errors : tuple of float
        The errors of the latest forecasts, over their deviations.
    earlier : tuple of LatentProcess
        The process as it was before each of the latest aimed runs.
    is_noisy : bool
        Whether the output is known to scatter from run to run, as its fitter has been told.
    """

    fit: LatentProcess
    n_at_selection: int
    forecast_errors: tuple[float, ...] = ()
    earlier: tuple[LatentProcess, ...] = ()
    is_noisy: bool = False

    @classmethod
    def of(cls, fitter: Fitter, runs: Observations, is_noisy: bool = False) -> Self:
        """Return a first fit."""
        return cls(fitter(runs, None, thorough=True), len(runs.y), is_noisy=is_noisy)

    def update(
        self, fitter: Fitter, runs: Observations, is_test: Array, n_aimed: int
    ) -> "CalibratedProcess":
        """Return the fit to a longer table of runs.

        Of the new ones, `n_aimed` were aimed at the question. The mask `is_test` marks those that
        were aimed at this very output, whose forecasts therefore calibrate it.
        """
        n_runs = len(runs.y)
        if n_runs == len(self.fit.values) and runs.coarse is None:
            return self
        fit: Any = self.fit
        errors = fit.standard_errors(runs.at(is_test)) if is_test.any() else np.empty(0)
        was_poor = (np.abs(errors) > _POOR_FORECAST).any()
        growth = _GROWTH_AFTER_POOR_FORECAST if was_poor else _GROWTH_TO_RESELECT
        # Runs that crowd together, as those of finite differences do, are fitted as one.
        n_crowded = max(self.n_at_selection - self.fit.n_fitted, 0)
        thorough = n_runs - n_crowded >= growth * (self.n_at_selection - n_crowded)
        # A batch leaves one fit for several runs, so that fit stands once for each of them.
        earlier = (*self.earlier, *[self.fit] * min(n_aimed, _N_EARLIER_FITS))
        return CalibratedProcess(
            fitter(runs, self.fit, thorough),
            n_runs if thorough else self.n_at_selection,
            (*self.forecast_errors, *errors)[-_N_FORECASTS:],
            earlier[-_N_EARLIER_FITS:],
            self.is_noisy,
        )

    @cached_property
    def left_out(self) -> LeaveOneOut:
        """How well each run is predicted by the others."""
        return self.fit.leave_one_out()

    @property
    def is_sign(self) -> Array:
        """Whether only the sign of each run counts."""
        return np.broadcast_to(getattr(self.fit, "is_sign", False), len(self.fit.values))

    @property
    def is_guided(self) -> bool:
        """Whether it learns from a coarse model too."""
        return getattr(self.fit, "is_guided", False)

    @property
    def shape(self) -> LatentProcess:
        """The process that has any poles and regimes: that of the corrected runs, if guided."""
        fit: Any = self.fit
        return fit.shape.fit if self.is_guided else fit

    @cached_property
    def is_near(self) -> Array:
        """Whether each run is predicted by the others to be in the half that is nearest to 0.

        Its own value would not do, since that picks the runs whose noise happens to point there.
        """
        sizes = np.abs(self.fit.values - self.left_out.errors)
        return sizes <= max(np.median(sizes), 2 * np.sqrt(self.fit.noise))

    @cached_property
    def usual_error(self) -> float:
        """The standard deviation of those runs' errors, as their median gives it."""
        return 1.48 * float(np.median(np.abs(self.left_out.errors[self.is_near])))

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of a noisy output about its trend, near 0; otherwise 0."""
        if not self.is_noisy:
            return 0.0
        # The process has one noise for all its runs, but a model's often grows with the load.
        scores = self.left_out.errors / self.left_out.deviations
        # The made-up value of a sign has no error that could be measured.
        scores = np.where(self.is_sign, 1.0, scores)[self.is_near]
        return float(np.sqrt(self.fit.noise * np.mean(scores**2)))

    def twins(self, U: Array, values: Array, beyond_scatter: bool) -> Twins:
        """Compare the twins among runs of these latent values, exactly or allowing for noise."""
        # Bad runs inflate the scatter, but hardly the usual error.
        allowed = _AGREEING_IF_NOISY * min(self.scatter, self.usual_error) * beyond_scatter
        tolerance = max(_AGREEING * self.usual_error, allowed, _LEAST_LEEWAY)
        return Twins.of(self.fit, U, values, tolerance)

    @cached_property
    def inflation(self) -> float:
        """The factor on the deviations of the process, which is at least 1."""
        sizes = np.abs(self.fit.values)
        is_near = sizes <= np.median(sizes)
        by_leaving_out = np.mean((self.left_out.errors / self.left_out.deviations)[is_near] ** 2)
        # Until there are enough forecasts, assume that they would have been somewhat worse.
        squares = np.square(self.forecast_errors).tolist()
        squares += [2 * max(by_leaving_out, 1.0)] * (_N_FORECASTS - len(squares))
        by_forecasts = np.mean(np.minimum(squares, _WORST_FORECAST**2))
        return float(np.sqrt(max(1.0, by_leaving_out, by_forecasts)))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the calibrated standard deviations."""
        mean, std = self.fit.predict(U)
        return mean, std * self.inflation

    def covariance(self, U: Array) -> Array:
        """Return the calibrated covariance matrix of the points."""
        return self.fit.covariance(U) * self.inflation**2

    def at_origin(self, n_inputs: int) -> float:
        """Return the mean where every input has its median."""
        return float(self.fit.mean(np.zeros((1, n_inputs)))[0])

    def usual_size(self, n_inputs: int) -> float:
        """Return a yardstick for errors: the size of the mean at the origin, or of a usual run."""
        return max(abs(self.at_origin(n_inputs)), float(np.median(np.abs(self.fit.values)))) or 1.0

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the means as they were a few aimed runs ago, and half as many ago."""
        # One run changes a large table little, so the lag grows to a twelfth of the runs.
        longest = min(max(3, self.fit.n_fitted // 12), len(self.earlier))
        lags = (longest, (longest + 1) // 2)
        return [(self.earlier[-lag] if lag else self.fit).mean(U) for lag in lags]

    def misfit(self, n_inputs: int, rows: Array | slice) -> float:
        """Return the root mean square of some runs' errors, over the spread of all the values.

        It is near 1 for a fit that explains nothing, however far from 0 those values lie.
        """
        values = self.fit.values
        # Values count by their logarithm from the usual size on. Otherwise an output that grows
        # steadily but fast would be judged by its one largest run.
        size = self.usual_size(n_inputs)
        # No surrogate could predict the scatter.
        errors = self.left_out.errors
        errors = errors - np.clip(errors, -2 * self.scatter, 2 * self.scatter)
        found, predicted = np.arcsinh(np.array([values, values - errors]) / size)
        misses = (found - predicted)[rows]
        # An output that is constant but for round-off has nothing to explain.
        if not len(misses) or found.std() <= _ROUND_OFF:
            return 0.0
        return float(np.sqrt(np.mean(misses**2)) / found.std())
