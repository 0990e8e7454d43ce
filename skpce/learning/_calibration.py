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
    """

    fit: LatentProcess
    n_at_selection: int
    forecast_errors: tuple[float, ...] = ()
    earlier: tuple[LatentProcess, ...] = ()

    @classmethod
    def of(cls, fitter: Fitter, runs: Observations) -> Self:
        """Return a first fit."""
        return cls(fitter(runs, None, thorough=True), len(runs.y))

    def update(
        self, fitter: Fitter, runs: Observations, is_test: Array, n_aimed: int
    ) -> "CalibratedProcess":
        """Return the fit to a longer table of runs.

        Of the new ones, `n_aimed` were aimed at the question. The mask `is_test` marks those that
        were aimed at this very output, whose forecasts therefore calibrate it.
        """
        n_runs = len(runs.y)
        if n_runs == len(self.fit.values):
            return self
        fit: Any = self.fit
        errors = fit.standard_errors(runs.at(is_test)) if is_test.any() else np.empty(0)
        was_poor = (np.abs(errors) > _POOR_FORECAST).any()
        growth = _GROWTH_AFTER_POOR_FORECAST if was_poor else _GROWTH_TO_RESELECT
        thorough = n_runs >= growth * self.n_at_selection
        # A batch leaves one fit for several runs, so that fit stands once for each of them.
        earlier = (*self.earlier, *[self.fit] * min(n_aimed, _N_EARLIER_FITS))
        return CalibratedProcess(
            fitter(runs, self.fit, thorough),
            n_runs if thorough else self.n_at_selection,
            (*self.forecast_errors, *errors)[-_N_FORECASTS:],
            earlier[-_N_EARLIER_FITS:],
        )

    @cached_property
    def left_out(self) -> LeaveOneOut:
        """How well each run is predicted by the others."""
        return self.fit.leave_one_out()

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
        size = max(abs(self.at_origin(n_inputs)), float(np.median(np.abs(values)))) or 1.0
        found, predicted = np.arcsinh(np.array([values, values - self.left_out.errors]) / size)
        misses = (found - predicted)[rows]
        # An output that is constant but for round-off has nothing to explain.
        if not len(misses) or found.std() <= _ROUND_OFF:
            return 0.0
        return float(np.sqrt(np.mean(misses**2)) / found.std())
