"""The Gaussian process of one output, with deviations that its own errors have calibrated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.active_learning._series import SeriesFit
from skpce.active_learning._settings import SETTINGS
from skpce.surrogates import ContourFit, OutputFit, PCKrigingRegressor, allowing_for_a_pole

_LONGEST_LAG = 20
# In deviations: a forecast is poor past the first, and counts as no worse than the second.
_POOR, _WORST = 3.0, 5.0
_ROUND_OFF = 1e-6
Fit: TypeAlias = OutputFit | SeriesFit


@dataclass(frozen=True, eq=False)
class Process:
    """A fit to the runs, and how its forerunners fared.

    Each run aimed at the limit surface is first forecast and then learned, which makes it a free
    test. The deviations are widened by what those forecasts say about them.

    Attributes
    ----------
    fit : OutputFit or SeriesFit
        The process, in latent units; for several outputs, that of their least.
    n_at_selection : int
        The number of runs when its coordinates were last chosen.
    forecast_errors : tuple of float
        The errors of the latest forecasts, over their deviations.
    earlier : tuple
        The fit as it was before each of the latest runs aimed at the limit surface.
    """

    fit: Fit
    n_at_selection: int
    forecast_errors: tuple[float, ...] = ()
    earlier: tuple[Fit, ...] = ()

    @classmethod
    def of(cls, template: PCKrigingRegressor, X: Array, U: Array, y: Array) -> "Process":
        """Return a first fit."""
        fit = (SeriesFit if y.ndim > 1 else ContourFit)(template, X, U, y)
        return cls(_reconsidered(fit, template, X, U, y), len(y))

    def after(
        self, template: PCKrigingRegressor, X: Array, U: Array, y: Array, mine: Array, n_aimed: int
    ) -> "Process":
        """Return the fit to more runs, of which `n_aimed` were aimed at the limit surface.

        The mask `mine` marks those of them that were aimed at this output's part of it.
        """
        if len(y) == len(self.fit.values):
            return self
        errors = self.fit.standard_errors(X[mine], U[mine], y[mine]) if mine.any() else U[:0, 0]
        growth = SETTINGS.reselect_at[bool((np.abs(errors) > _POOR).any())]
        thorough = len(y) >= growth * self.n_at_selection
        refit: Any = type(self.fit)
        fit = refit(template, X, U, y, self.fit, thorough)
        return Process(
            _reconsidered(fit, template, X, U, y, thorough),
            len(y) if thorough else self.n_at_selection,
            (*self.forecast_errors, *errors)[-SETTINGS.n_recent :],
            (*self.earlier, *[self.fit] * min(n_aimed, _LONGEST_LAG))[-_LONGEST_LAG:],
        )

    @cached_property
    def left_out(self) -> tuple[Array, Array, Array]:
        """The runs' leave-one-out errors, and their deviations with and without any excuse."""
        return self.fit.leave_one_out()

    def misfit(self, n_inputs: int, rows: Array | slice) -> float:
        """Return the root mean square of some runs' errors, over the spread of all the values.

        It is near 1 for a fit that explains nothing, however far from 0 those values lie.
        """
        values, errors = self.fit.values, self.left_out[0]
        # Values count by their logarithm from the usual size on. Otherwise an output that grows
        # steadily but fast would be judged by its one largest run.
        size = max(abs(self.at_origin(n_inputs)), float(np.median(np.abs(values)))) or 1.0
        found, predicted = np.arcsinh(np.array([values, values - errors]) / size)
        misses = (found - predicted)[rows]
        # An output that is constant but for round-off has nothing to explain.
        if not len(misses) or found.std() <= _ROUND_OFF:
            return 0.0
        return float(np.sqrt(np.mean(misses**2)) / found.std())

    @cached_property
    def inflation(self) -> float:
        """The factor on the fit's own deviations."""
        (errors, deviations, _), sizes = self.left_out, np.abs(self.fit.values)
        near = sizes <= np.median(sizes)
        left_out = np.mean((errors[near] / deviations[near]) ** 2)
        # Until there are enough forecasts, assume that they would have been somewhat worse.
        recent = np.square(self.forecast_errors).tolist()
        recent += [2 * max(left_out, 1.0)] * (SETTINGS.n_recent - len(recent))
        return float(np.sqrt(max(1.0, left_out, np.mean(np.minimum(recent, _WORST**2)))))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        mean, std = self.fit.predict(U)
        return mean, std * self.inflation

    def at_origin(self, n_inputs: int) -> float:
        """Return the mean where every input has its median."""
        return float(self.fit.mean(np.zeros((1, n_inputs)))[0])

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        return self.fit.covariance(U) * self.inflation**2

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the means as they were a few aimed runs ago, and half as many ago."""
        longest = min(max(3, self.fit.n_fitted // 12), len(self.earlier))
        fits = [self.earlier[-lag] if lag else self.fit for lag in (longest, (longest + 1) // 2)]
        return [fit.mean(U) for fit in fits]


def _reconsidered(
    fit: Fit, template: PCKrigingRegressor, X: Array, U: Array, y: Array, thorough: bool = True
) -> Fit:
    """Return the fit, or one that has a pole if that predicts the runs far better."""
    if isinstance(fit, SeriesFit):
        return fit
    is_struggling = len(y) >= SETTINGS.runs_to_struggle(U.shape[1])
    return allowing_for_a_pole(
        fit, template, X, U, y, thorough=thorough, of_any_shape=is_struggling
    )
