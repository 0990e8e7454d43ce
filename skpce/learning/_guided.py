"""The process of an output that a coarse model guides.

Every coarse run is corrected to what the fine model would give there. An ordinary process of those
runs has the *shape* of the output, with its kinks, poles and regimes. The doubt about it shrinks
with coarse runs. The doubt about the correction adds to that, and only fine runs remove it.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.evaluation import row_keys
from skpce.gp import (
    Discrepancy,
    LeaveOneOut,
    Observations,
    OutputProcess,
    ProcessOptions,
    fit_output,
)
from skpce.learning._batch import distances_to_nearest
from skpce.learning._calibration import CalibratedProcess
from skpce.learning._runs import MIN_PAIRS, paired_rows

# What the coarse model must add to the log density of a left-out run, to become a guide. It then
# stays one for as long as it adds anything. Past so many pairs it must add the second number, since
# a change of surrogate then costs runs.
_LEAST_GAIN = 0.2
_LATE_GAIN = 1.0
_LATE_FROM = 12
# Its ratio to the fine model must also be so many standard errors from 0.
_SIGNIFICANT = 2.0
# It is judged by at least so many pairs, or else by the half that lie nearest to the contour.
_LEAST_JUDGED = 8
# A coarse run is worth making while the shape has more than this share of the correction's doubt.
_WORTH_A_RUN = 0.5
# A coarse run tests the shape if it was predicted within so many deviations of the contour.
_AIMED_WITHIN = 3.0
# The correction meets a fine run if it misses by less than this share of its value.
_MET_WITHIN = 0.2


def fit_with_guide(
    options: ProcessOptions, runs: Observations, earlier: Any, *, thorough: bool
) -> "OutputProcess | GuidedProcess":
    """Return the process of one output, which any coarse runs guide if they help to predict it.

    That choice is made again at each `thorough` fit. The arguments are as for `fit_output`.
    """
    guided = earlier if isinstance(earlier, GuidedProcess) else None
    if guided and not thorough:
        return GuidedProcess(runs, guided.alone, _discrepancy(options, runs, guided), guided)
    own = runs._replace(coarse=None)
    alone = fit_output(options, own, guided.alone if guided else earlier, thorough=thorough)
    # A scatter from run to run would pass for a rough discrepancy.
    if runs.coarse is None or options.is_noisy or not thorough:
        return alone
    rows, partners = _pairs(runs)
    if len(rows) < MIN_PAIRS or alone.is_sign.all() or not np.ptp(runs.coarse.y[partners]):
        return alone
    discrepancy = _discrepancy(options, runs, guided, thorough=True)
    errors, deviations, _ = discrepancy.leave_one_out()
    gains = stats.t.logpdf(errors, 4, scale=deviations) - alone.log_densities(alone.is_sign)[rows]
    nearest_first = np.argsort(np.abs(runs.y[rows]) + np.where(alone.is_sign[rows], np.inf, 0.0))
    gain = gains[nearest_first[: max(_LEAST_JUDGED, len(rows) // 2)]].mean()
    is_related = abs(discrepancy.ratio) > _SIGNIFICANT * discrepancy.ratio_std
    least = _LEAST_GAIN if len(rows) < _LATE_FROM else _LATE_GAIN
    if is_related and gain > (0.0 if guided else least):
        return GuidedProcess(runs, alone, discrepancy, guided)
    return alone


def _pairs(runs: Observations) -> tuple[Array, Array]:
    """Return one fine run at each point that also has a coarse one, and the rows of those."""
    assert runs.coarse is not None
    rows, partners = paired_rows(runs.X, runs.coarse.X)
    first = np.sort(np.unique(partners, return_index=True)[1])
    return rows[first], partners[first]


def _discrepancy(
    options: ProcessOptions,
    runs: Observations,
    earlier: "GuidedProcess | None",
    thorough: bool = False,
) -> Discrepancy:
    assert runs.coarse is not None
    rows, partners = _pairs(runs)
    start = earlier.discrepancy if earlier else None
    if start and not thorough and len(start.noises) == len(rows):
        return start
    return Discrepancy.of(options, runs.at(rows), runs.coarse.y[partners], start, thorough=thorough)


class GuidedProcess:
    """A `RefittableProcess` of the fine runs, which also learns from coarse ones.

    Parameters
    ----------
    runs : Observations
        The fine runs, with the coarse ones.
    alone : OutputProcess
        The latest fit to the fine runs alone, which is its rival.
    discrepancy : Discrepancy
        The correction of the coarse runs.
    earlier : GuidedProcess or None
        A fit to fewer runs, from whose shape this one starts.

    Attributes
    ----------
    shape : CalibratedProcess
        The process of the corrected runs. Its latent units are also those of this one.
    """

    is_guided = True

    def __init__(
        self,
        runs: Observations,
        alone: OutputProcess,
        discrepancy: Discrepancy,
        earlier: "GuidedProcess | None",
    ) -> None:
        self.runs = runs
        self.alone = alone
        self.discrepancy = discrepancy
        self.options: ProcessOptions = alone.options
        self._table, self._rows = self._corrected_table(earlier)
        self.shape: CalibratedProcess = self._fitted_shape(earlier)
        fit: Any = self.shape.fit
        self.values = fit.latent(runs.X, runs.y)
        self.is_sign = fit.is_sign[self._rows]
        self.n_fitted = fit.n_fitted
        self.contradicts_data = fit.contradicts_data
        self.noise = fit.noise + discrepancy.noise * self._in_latent_units(np.zeros(1))[0] ** 2

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further fine runs."""
        return self.shape.fit.latent(X, y)

    def mean(self, U: Array) -> Array:
        """Return the means."""
        return self.shape.fit.mean(U)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        mean, of_shape, of_correction = self._moments(U)
        return mean, np.hypot(of_shape, of_correction)

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        factors = self._in_latent_units(self.mean(U))
        return self.shape.covariance(U) + np.outer(factors, factors) * self.discrepancy.covariance(
            U
        )

    def standard_errors(self, runs: Observations) -> Array:
        """Return the errors at further fine runs, over their predicted deviations."""
        mean, std = self.predict(runs.U)
        return (self.latent(runs.X, runs.y) - mean) / np.sqrt(std**2 + self.noise)

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each fine run is predicted, when its coarse one is left out too."""
        of_shape = np.array(self.shape.left_out)[:, self._rows]
        of_correction = np.zeros_like(of_shape)
        distinct = _pairs(self.runs)[0]
        paired, pairs = paired_rows(self.runs.X, self.runs.X[distinct])
        of_correction[:, paired] = np.array(self.discrepancy.leave_one_out())[:, pairs]
        of_correction *= self._in_latent_units(self.values)
        deviations = np.hypot(self.shape.inflation * of_shape[1:], of_correction[1:])
        return LeaveOneOut(of_shape[0] + of_correction[0], *deviations)

    def feet(self, starts: Array) -> tuple[Array, Array]:
        """Return those of the shape."""
        fit: Any = self.shape.fit
        return fit.feet(starts)

    def wants_coarse_runs(self, U: Array, apart: float) -> Array:
        """Tell at which points one would remove much of the doubt, if it is so far from others."""
        _, of_shape, of_correction = self._moments(U)
        is_apart = distances_to_nearest(U, self._table.U) > apart
        return is_apart & (of_shape > _WORTH_A_RUN * of_correction)

    def _moments(self, U: Array) -> tuple[Array, Array, Array]:
        """Return the means, and the deviations of the shape and of the correction."""
        mean, of_shape = self.shape.predict(U)
        return mean, of_shape, self.discrepancy.deviations(U) * self._in_latent_units(mean)

    def _in_latent_units(self, latent: Array) -> Array:
        """Return each latent value over its output. With that factor, a sign is as sure in both."""
        return np.interp(latent, *self._secants)

    @cached_property
    def _secants(self) -> tuple[Array, Array]:
        values = self.shape.fit.values
        order = np.argsort(values)
        order = order[self._table.y[order] != 0]
        return values[order], np.abs(values[order] / self._table.y[order])

    def _corrected_table(self, earlier: "GuidedProcess | None") -> tuple[Observations, Array]:
        """Return a row for each point of either model, and the row of each fine run.

        The rows of an `earlier` table stay where they were, as a process that is updated expects.
        """
        fine = self.runs
        coarse = fine.coarse
        assert coarse is not None
        X = np.vstack([coarse.X, fine.X])
        # A later row replaces an earlier one at the same point, so fine runs have the last word.
        latest = dict.fromkeys(row_keys(earlier._table.X) if earlier else (), 0)
        latest |= {key: row for row, key in enumerate(row_keys(X))}
        places = {key: place for place, key in enumerate(latest)}
        gradients = fine.gradients
        if gradients is not None:
            gradients = np.vstack([np.full(coarse.X.shape, np.nan), gradients])
        corrected = self.discrepancy.corrected(coarse)
        # The correction may miss a run far from the contour a little. That run's own value would
        # then stand out among its neighbours as noise does.
        own = fine.y.copy()
        paired, partners = paired_rows(fine.X, coarse.X)
        allowed = _MET_WITHIN * np.abs(own[paired]) + 3 * np.sqrt(self.discrepancy.noise)
        is_met = np.abs(corrected[partners] - own[paired]) < allowed
        own[paired[is_met]] = corrected[partners[is_met]]
        y = np.append(corrected, own)
        both = Observations(X, np.vstack([coarse.U, fine.U]), y, gradients)
        rows = np.array([places[key] for key in row_keys(fine.X)])
        return both.at(np.array(list(latest.values()))), rows

    def _fitted_shape(self, earlier: "GuidedProcess | None") -> CalibratedProcess:
        table = self._table
        fitter = partial(_fit, self.options)
        if earlier is None:
            return CalibratedProcess.of(fitter, table)
        shape = earlier.shape
        is_test = np.arange(len(table.y)) >= len(earlier._table.y)
        if not is_test.any():
            return replace(shape, fit=fitter(table, shape.fit, thorough=False))
        # Under a new correction, the error of a forecast would not be that of the shape.
        means, deviations = earlier.predict(table.U[is_test])
        is_aimed = np.abs(means) < _AIMED_WITHIN * deviations
        is_test[is_test] = is_aimed & (self.discrepancy is earlier.discrepancy)
        return shape.update(fitter, table, is_test, n_aimed=0)


def _fit(
    options: ProcessOptions, runs: Observations, earlier: Any, thorough: bool
) -> OutputProcess:
    return fit_output(options, runs, earlier, thorough=thorough)
