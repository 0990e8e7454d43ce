"""The process of one output of a limit state, as a function of standard-normal points."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.distributions import prior_of, smooth_coordinates
from skpce.gp._inputs import InputMap
from skpce.gp._level import LevelFit, ProcessOptions, fit_about_level
from skpce.gp._neighbours import Tangents
from skpce.gp._plateaus import only_signs
from skpce.gp._posterior import Posterior
from skpce.gp._signs import given_sign, thinned_tails
from skpce.gp._targets import Targets, merge_rows
from skpce.gp._transforms import LoweredPlateau, OutputTransform, PowerWarp, Unchanged
from skpce.rare_events import tangent_feet

# In standard deviations. A point this near to a run is that run, perhaps rounded in a file.
SAME_RUN = 0.003
# Runs this near to one another are *twins*: a smooth model gives them all but the same value.
TWINS_WITHIN = 0.013
# Twins of an exact model are fitted as one if they differ by less than this share of a usual value.
_ALIKE = 0.03
# Where a run's sign is known, a value of exactly 0 is moved this far down, and its deviation is the
# square of this.
_NO_DOUBT = 1e-12


class Observations(NamedTuple):
    """Runs that have a value.

    Attributes
    ----------
    X, U, y : ndarray
        Their physical points, their standard points, and their outputs.
    gradients : ndarray of X's shape, or None
        Those of a single output, by the physical inputs, with NaN where one is unknown.
    coarse : Observations or None
        The runs of a coarse model of that output, at these points and at others.
    """

    X: Array
    U: Array
    y: Array
    gradients: Array | None = None
    coarse: "Observations | None" = None

    def at(self, rows: Array) -> "Observations":
        """Return some of them."""
        gradients = None if self.gradients is None else self.gradients[rows]
        return Observations(self.X[rows], self.U[rows], self.y[rows], gradients, self.coarse)


class LeaveOneOut(NamedTuple):
    """Each run's error when it is left out, and two standard deviations for that error.

    The `deviations` hold the far-field nugget. The `plain_deviations` do not, so they show the runs
    that the fit has explained away.
    """

    errors: Array
    deviations: Array
    plain_deviations: Array


class LatentProcess(Protocol):
    """A law over functions of U, whose *latent* values have the sign of a model's output."""

    @property
    def values(self) -> Array:
        """The latent values of the runs."""

    @property
    def n_fitted(self) -> int:
        """The number of runs that were not too near to another to be fitted."""

    @property
    def noise(self) -> float:
        """The variance of a run about the process."""

    @property
    def contradicts_data(self) -> bool:
        """Whether a run that matters is plainly on the wrong side of the process."""

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""

    def mean(self, U: Array) -> Array:
        """Return the means."""

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each run is predicted by the others."""


class RefittableProcess(LatentProcess, Protocol):
    """A `LatentProcess` that is fitted to its own runs, and is no mere view of another."""

    def standard_errors(self, runs: Observations) -> Array:
        """Return the errors at further runs, over their predicted deviations."""

    def feet(self, starts: Array) -> tuple[Array, Array]:
        """Return the *feet* of planes that touch the contour at 0, and the probability past each.

        The foot of a plane is its point nearest to the origin. The search begins at `starts`.
        """


class ContourProcess:
    """A `RefittableProcess` of one output, which is most accurate about the contour at 0.

    Parameters
    ----------
    options : ProcessOptions
        They must have the law of the inputs.
    runs : Observations
        The runs.
    transform : OutputTransform, optional
        What is done to the output first. The process adds a warp of its own.
    earlier : ContourProcess, optional
        A fit to fewer runs, from whose parameters this one starts.
    thorough : bool
        Whether to choose the coordinates again, and not only to tune those of `earlier`.
    is_shared : bool
        Whether other outputs are to use its covariance. Its axes are then not rotated to follow
        this output, and every run counts with its value.
    ignores_sizes : bool
        Whether to use only the sign of every run, because its size would mislead.

    Attributes
    ----------
    level_fit : LevelFit
        The fit to the transformed output at the `fitted_rows` of the runs.
    warp : PowerWarp
        The warp that it has chosen.
    is_sign : ndarray of bool
        The runs of which only the sign counts. Their latent value is the one to be expected from
        that sign and the other runs.
    """

    def __init__(
        self,
        options: ProcessOptions,
        runs: Observations,
        transform: OutputTransform | None = None,
        earlier: "ContourProcess | None" = None,
        *,
        thorough: bool = True,
        is_shared: bool = False,
        ignores_sizes: bool = False,
    ) -> None:
        assert options.joint is not None
        self.options = options
        self.runs = runs
        self.transform = transform or Unchanged()
        self.ignores_sizes = ignores_sizes
        self._is_shared = is_shared
        self._joint = options.joint
        self._inputs: InputMap = InputMap(self._joint)
        if earlier and earlier._joint is self._joint:
            self._inputs = earlier._inputs

        transformed = self.transform(runs.X, runs.y)
        self._fitted_for = _thinned(runs.U, transformed, options.is_noisy)
        self.fitted_rows = np.unique(self._fitted_for)
        self.n_fitted = len(self.fitted_rows)
        targets = merge_rows(
            runs.X[self.fitted_rows], transformed[self.fitted_rows, None], np.ones(self.n_fitted)
        )
        is_sign = self._only_signs(targets.points, targets.unscaled[:, 0])
        self.level_fit: LevelFit = fit_about_level(
            options,
            targets,
            0.0,
            smooth_coordinates(prior_of(self._joint), targets.points, targets.weights),
            earlier.level_fit.candidates if earlier else (),
            thorough=thorough,
            is_shared=is_shared,
            is_sign=is_sign,
            tangents=self._tangents(targets, is_sign),
        )
        self.posterior = self.level_fit.posterior
        # The posterior's noise is that of an average row, which may be the mean of several runs.
        self.noise = self.posterior.noise * self.n_fitted / len(targets.points)
        self.contradicts_data = self.level_fit.contradicts_data
        scale = self.level_fit.scale or 1.0
        self.warp = PowerWarp(self.posterior.warp_parameters, scale, self.posterior.size)
        self._to_latent = self.transform.then(LoweredPlateau(self._joint)).then(self.warp)
        # The posterior models these. Past a pole, their sign is opposite to that of the output.
        self._modelled = self._to_latent(runs.X, runs.y)[:, None]
        self.is_sign = self._only_signs(runs.X, transformed)
        if self.is_sign.any():
            self._modelled[self.is_sign, 0] = self._expected_from_signs()[self.is_sign]
        self._is_cut_off = self.is_sign.all() and not options.is_noisy
        self.values = self._modelled[:, 0] * self.transform.signs(runs.X)

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        # Only a whole table shows whether an output is clipped or rounded.
        table = np.vstack([self.runs.X, X]), np.append(self.runs.y, y)
        further = slice(len(self.runs.y), None)
        values = self._to_latent(*table)[further] * self.transform.signs(X)
        if self.is_sign.any():
            is_sign = self._only_signs(table[0], self.transform(*table))[further]
            means, stds = self.predict(self._joint.to_standard(X[is_sign]))
            signs = np.where(values[is_sign] > 0, 1.0, -1.0)
            values[is_sign] = given_sign(signs, means, np.sqrt(stds**2 + self.noise))
        return values

    def mean(self, U: Array) -> Array:
        """Return the means. They have the sign of the predicted output."""
        return self.means_of(self.posterior, self._modelled, U)[:, 0] * self._signs(U)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        means, std = self.moments_of(self.posterior, self._modelled, U)
        if self._is_cut_off:
            std = thinned_tails(means[:, 0], std)
        return means[:, 0] * self._signs(U), std

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        covariance = self.posterior.covariance(self.inputs_at(U))
        if self._is_cut_off:
            shares = self.predict(U)[1] / np.sqrt(np.abs(covariance.diagonal()) + 1e-300)
            covariance *= np.outer(shares, shares)
        signs = self._signs(U)
        return covariance if self.transform.keeps_sign else covariance * np.outer(signs, signs)

    def standard_errors(self, runs: Observations) -> Array:
        """Return the errors at further runs, over their predicted deviations."""
        mean, deviations = self._forecasts(runs.U)
        return (self.latent(runs.X, runs.y) - mean) / deviations

    def forecast_densities(self, runs: Observations) -> Array:
        """Return the log density of the outputs of further runs."""
        mean, deviations = self._forecasts(runs.U)
        of_latent = stats.t.logpdf(self.latent(runs.X, runs.y), 4, mean, deviations)
        return of_latent + self._to_latent.log_slopes(runs.X, runs.y)

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each run is predicted by the others."""
        means, deviations, plain = self._left_out
        errors = self._modelled[self._fitted_for, 0] - means
        return LeaveOneOut(errors * self.transform.signs(self.runs.X), deviations, plain)

    def log_densities(self, is_sign: Array) -> Array:
        """Return the log density of each run when it is left out: of its output, or of its sign."""
        errors, deviations, _ = self.leave_one_out()
        # Heavy tails keep a few wild errors from deciding between two fits.
        of_latent = stats.t.logpdf(errors, 4, scale=deviations)
        of_output = of_latent + self._to_latent.log_slopes(self.runs.X, self.runs.y)
        of_sign = stats.t.logcdf(np.sign(self.values) * (self.values - errors) / deviations, 4)
        return np.where(is_sign, of_sign, of_output)

    def feet(self, starts: Array) -> tuple[Array, Array]:
        """Return the `tangent_feet` of the contour; before a pole, those of its near edge."""
        return tangent_feet(self.tangents, starts)

    def tangents(self, U: Array, coef: Array | None = None) -> tuple[Array, Array]:
        """Return the means and their gradients; with `coef`, those of an output for each point."""
        posterior = self.posterior
        coef = posterior.coef[:, 0] if coef is None else coef
        points = self.inputs_at(U) @ posterior.axes
        means = (posterior.kernel(points, posterior.points) * coef).sum(axis=1)
        gradients = posterior.kernel.slope(points, posterior.points, coef) @ posterior.axes.T
        return means, self._inputs.pull(self.level_fit.coordinates, U, gradients)

    @property
    def is_repeatable(self) -> bool:
        """Whether some runs have twins, and no twins on one side of the contour differ."""
        fitted = self.runs.at(self.fitted_rows)
        first, second = KDTree(fitted.U).query_pairs(TWINS_WITHIN, output_type="ndarray").T
        differ = (fitted.y[first] * fitted.y[second] > 0) & (fitted.y[first] != fitted.y[second])
        return self.n_fitted < len(self.runs.y) and not differ.any()

    @property
    def run_of_each_row(self) -> Array:
        """A run for each row of the posterior, which sorts the runs and merges equal ones."""
        rows, first = np.unique(self._rows_of_runs, return_index=True)
        return self._fitted_for[first[rows >= 0]]

    # The next three also serve a `SharedProcess`. They take this posterior with other outputs'
    # values, and those `values` at all the runs, with a column for each output.

    def means_of(self, posterior: Posterior, values: Array, U: Array) -> Array:
        """Return a column of means for each output."""
        return self._with_repeats(U, posterior.mean(self.inputs_at(U)), values)[0]

    def moments_of(self, posterior: Posterior, values: Array, U: Array) -> tuple[Array, Array]:
        """Return a column of means for each output, and the deviation that they share."""
        means, variance = posterior.mean_and_variance(self.inputs_at(U))
        means, is_repeat = self._with_repeats(U, means, values)
        return means, np.where(is_repeat, _NO_DOUBT**2, np.sqrt(variance))

    def left_out_errors_of(self, posterior: Posterior, values: Array) -> Array:
        """Return the error of each run when its row is left out, or as it is if it has none."""
        rows = self._rows_of_runs
        errors = posterior.leave_one_out()[0][rows]
        if (rows < 0).any():
            predicted = posterior.mean(self.inputs_at(self.runs.U[rows < 0]))
            errors[rows < 0] = values[rows < 0] - predicted
        return errors

    def _forecasts(self, U: Array) -> tuple[Array, Array]:
        """Return the means, and the standard deviations of new runs about them."""
        mean, std = self.predict(U)
        return mean, np.sqrt(std**2 + self.noise + self.posterior.relative_noise * mean**2)

    def _tangents(self, targets: Targets, is_sign: Array) -> Tangents | None:
        """Return those of the targets, with transformed outputs, those near the contour first."""
        runs = self.runs.at(self.fitted_rows)
        if runs.gradients is None or self._is_shared:
            return None
        # The targets are the distinct points, in this very order.
        rows = np.unique(runs.X, axis=0, return_index=True)[1]
        gradients = self.transform.gradients(runs.X[rows], runs.y[rows], runs.gradients[rows])
        order = np.argsort(np.abs(targets.unscaled[:, 0]), kind="stable")
        order = order[~is_sign[order]]
        return Tangents.of(targets.points, targets.unscaled, gradients[:, None], order, self._joint)

    def _only_signs(self, X: Array, transformed: Array) -> Array:
        """Tell of which rows of a whole table only the sign counts."""
        if self._is_shared or self.ignores_sizes:
            return np.full(len(X), self.ignores_sizes)
        return only_signs(LoweredPlateau(self._joint)(X, transformed))

    def _expected_from_signs(self) -> Array:
        """Return the value that each run has by its sign and by all the other runs."""
        signs = np.where(self._modelled[:, 0] > 0, 1.0, -1.0)
        return given_sign(signs, *self._left_out[:2])

    @cached_property
    def _left_out(self) -> Array:
        """Each run's mean when its row is left out, its deviation, and its plain deviation."""
        posterior = self.posterior
        errors, deviations = posterior.leave_one_out()
        variances = np.maximum(deviations**2 - posterior.site_variances, 1e-9 * deviations**2)
        plain = np.maximum(variances - posterior.far_field_nugget, self.noise)
        rows = self._rows_of_runs
        found = np.array([(posterior.values - errors)[:, 0], variances**0.5, plain**0.5])[:, rows]
        if (rows < 0).any():
            means, variance = posterior.mean_and_variance(self.inputs_at(self.runs.U[rows < 0]))
            found[0, rows < 0] = means[:, 0]
            found[1:, rows < 0] = np.sqrt(variance + self.noise)
        return found

    def inputs_at(self, U: Array) -> Array:
        """Return standard-normal points in the coordinates that the posterior takes."""
        return self._inputs(self.level_fit.coordinates, U)

    def _signs(self, U: Array) -> Array | float:
        """Return what turns the sign of the posterior into that of the output."""
        if self.transform.keeps_sign:
            return 1.0
        return self.transform.signs(self._joint.from_standard(U))

    def _with_repeats(self, U: Array, means: Array, values: Array) -> tuple[Array, Array]:
        """Return the means with a run's own `values` where a point is that run, and where that is.

        A single run has a probability if every input is at a point mass, and its sign is known.
        """
        steps = self._inputs.steps
        if len(steps.with_atoms) < U.shape[1]:
            return means, np.zeros(len(U), dtype=bool)
        distances, rows = KDTree(self.runs.U).query(steps.snapped(U), distance_upper_bound=1e-9)
        is_repeat = np.isfinite(distances)
        values = values[rows[is_repeat]]
        means[is_repeat] = np.where(values == 0, -_NO_DOUBT, values)
        return means, is_repeat

    @cached_property
    def _rows_of_runs(self) -> Array:
        """The row of the posterior that stands for each run; -1 if the runs were too many."""
        points = self.level_fit.coordinates(self.runs.X[self._fitted_for]) @ self.posterior.axes
        distances, rows = KDTree(self.posterior.points).query(points, distance_upper_bound=1e-6)
        return np.where(np.isfinite(distances), rows, -1)


def _thinned(U: Array, y: Array, is_noisy: bool) -> Array:
    """Return the run to fit for each: of runs that crowd together, one on each side of the contour.

    Twins and the finite differences of FORM make such crowds. They say no more than one run does,
    yet would set the scale of the output, and predict one another perfectly when left out. Those
    of a noisy model each have a scatter of their own, and so all stay.
    """
    fitted_for = np.arange(len(U))
    if is_noisy:
        return fitted_for
    tree = KDTree(U)
    fails = y <= 0
    is_crowded = tree.query(U, 2, distance_upper_bound=TWINS_WITHIN)[0][:, 1] < np.inf
    alike = _ALIKE * np.quantile(np.abs(y), 0.8)
    is_placed = np.zeros(len(U), dtype=bool)
    # The runs nearest to the contour are kept, whatever their order.
    for row in sorted(np.flatnonzero(is_crowded), key=lambda row: (abs(y[row]), *U[row])):
        if fitted_for[row] == row:
            is_placed[row] = True
            near = np.array(tree.query_ball_point(U[row], TWINS_WITHIN))
            distances = np.linalg.norm(U[near] - U[row], axis=1)
            is_alike = (distances < SAME_RUN) | (np.abs(y[near] - y[row]) <= alike)
            # Repeats of a run stay, to be averaged.
            near = near[is_alike & (fails[near] == fails[row]) & (distances > 0) & ~is_placed[near]]
            fitted_for[near] = row
            is_placed[near] = True
    return fitted_for
