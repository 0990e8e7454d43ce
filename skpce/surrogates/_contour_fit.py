"""A fit of `PCKrigingRegressor` about the level 0, as active learning needs to see it."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.spatial import KDTree
from sklearn.base import clone

from skpce._utils import Array
from skpce.distributions import (
    JointDistribution,
    Steps,
    as_joint,
    basic_laws,
    by_column,
    from_score,
    is_normal,
    quiet_fit,
)
from skpce.rare_events import tangent_feet
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._process._contour import signed_margins
from skpce.surrogates._process._posterior import Posterior
from skpce.surrogates._process._process import Process
from skpce.surrogates._process._selection import Candidate
from skpce.surrogates._process._warp import warp

# In standard deviations. A point this near to a run is that run, perhaps rounded in a file.
SAME_RUN = 0.003
_SCORES = np.linspace(-16, 16, 1601)
# A run of exactly 0 lies this far below it, and is known to the square of this.
_NO_DOUBT = 1e-12


def as_contour_process(regressor: Any, joint: JointDistribution) -> PCKrigingRegressor | None:
    """Return a copy of the regressor for these inputs and level 0; None if it cannot be one."""
    if type(regressor) is not PCKrigingRegressor or regressor.level not in (None, 0):
        return None
    if regressor.distribution is not None and repr(as_joint(regressor.distribution)) != repr(joint):
        return None
    regressor._check_options()
    return clone(regressor).set_params(distribution=joint, level=0.0)


class ContourFit:
    """The Gaussian process of one output, as a function of standard-normal points.

    Its values are latent: the output after the fitted warp, which keeps the sign.

    Parameters
    ----------
    template : PCKrigingRegressor
        From `as_contour_process`.
    X, U, y : ndarray
        The runs, in physical and standard coordinates, and their values.
    earlier : ContourFit, optional
        A fit to fewer runs, from whose parameters this one starts.
    thorough : bool
        Whether to choose the coordinates again, and not only tune those of `earlier`.
    is_lead : bool
        Whether other outputs are to share the process. Axes turned to suit this one would not suit
        those, so it keeps the inputs' own.

    Attributes
    ----------
    process : Process
        Its model.
    values : ndarray
        The runs' latent values.
    n_fitted : int
        The number of runs that were not too near to another to be fitted.
    noise, relative_noise : float
        The variance of a run about the process, and a further one over its squared value.
    contradicts_data : bool
        Whether a run that matters is plainly on the wrong side of the fit.
    """

    def __init__(
        self,
        template: PCKrigingRegressor,
        X: Array,
        U: Array,
        y: Array,
        earlier: "ContourFit | None" = None,
        thorough: bool = True,
        *,
        is_lead: bool = False,
    ) -> None:
        self._regressor, self._X, self._U, self._y = copy(template), X, U, y
        self._joint: JointDistribution = template.distribution
        self._table: Array | None = earlier._table if earlier else None
        self._steps: Steps = earlier._steps if earlier else Steps(self._joint)
        rows = _thinned(U, y)
        self.n_fitted = len(rows)
        starts = earlier._candidates if earlier else []
        with quiet_fit():
            fitted = self._regressor._refit(
                X[rows], y[rows], starts, thorough=thorough, turning=not is_lead
            )
        self._candidates: list[Candidate] = fitted
        process = self._regressor._model
        assert isinstance(process, Process)
        self.process, self._posterior = process, Posterior(process.state)
        self.noise, self.relative_noise = self._posterior.noise, self._posterior.relative_noise
        self.contradicts_data = self._regressor._contradicts_data
        self.values = self.warped(signed_margins(y, X, self._joint))[0]

    @property
    def regressor(self) -> Any:
        """The fitted regressor, in physical units."""
        return self._regressor

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        margins = signed_margins(np.append(self._y, y), np.vstack([self._X, X]), self._joint)
        return self.warped(margins[len(self._y) :])[0]

    def mean(self, U: Array) -> Array:
        """Return the means. They have the sign of the predicted output."""
        means = self._posterior.mean(self.inputs(U))
        return self.with_repeats(U, means, self.values[:, None])[0][:, 0]

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        means, std = self.moments(U, self._posterior, self.values[:, None])
        return means[:, 0], std

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        return self._posterior.covariance(self.inputs(U))

    def standard_errors(self, X: Array, U: Array, y: Array) -> Array:
        """Return the errors at further runs, over their predicted deviations."""
        mean, std = self.predict(U)
        variance = std**2 + self.noise + self.relative_noise * mean**2
        return (self.latent(X, y) - mean) / np.sqrt(variance)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """Return each run's error when it is left out, and two deviations for that error.

        The first deviation holds the noise that the fit allows a run for being far from the
        contour. The second does not, so it shows the runs that the fit has explained away.
        """
        deviations = self._posterior.leave_one_out()[1]
        unexcused = np.sqrt(np.maximum(deviations**2 - self.process.state["excused"], self.noise))
        rows = self._rows_of_runs
        result = np.array([deviations, unexcused])[:, rows]
        if (rows < 0).any():
            result[:, rows < 0] = np.sqrt(self.predict(self._U[rows < 0])[1] ** 2 + self.noise)
        errors = self.left_out_errors(self._posterior, self.values[:, None])[:, 0]
        return errors, result[0], result[1]

    def log_densities(self) -> Array:
        """Return the log density of each run's output, when that run is left out."""
        errors, deviations, _ = self.leave_one_out()
        # Heavy tails keep a few wild errors from deciding between two fits.
        return stats.t.logpdf(errors, 4, scale=deviations) + self.warped(self._y)[1]

    def feet(self, normal: Array) -> tuple[Array, Array]:
        """Return the `tangent_feet` of the limit surface, from these points."""
        return tangent_feet(self.tangents, normal)

    # What follows also serves other outputs, as a `SharedFit`, with a posterior of their values.

    @property
    def fitted_runs(self) -> Array:
        """A run for each row of the process."""
        rows, first = np.unique(self._rows_of_runs, return_index=True)
        return first[rows >= 0]

    @cached_property
    def plane(self) -> Array:
        """Orthonormal columns that span the whitened values of every linear function."""
        state = self.process.state
        # Any fitted directions come before the inputs themselves.
        inputs = state["points"][:, -len(state["axes"]) :]
        return np.linalg.qr(state["whiten"] @ np.c_[np.ones(len(inputs)), inputs])[0]

    def warped(self, margins: Array) -> tuple[Array, Array]:
        """Return the latent values of outputs, and the log of their slope."""
        scale, size = self._regressor._y_scale[0] or 1.0, self.process.state["size"]
        values, log_slopes = warp(margins / scale, self._posterior.warp)
        return values / size, log_slopes - np.log(scale * size)

    def moments(self, U: Array, posterior: Posterior, values: Array) -> tuple[Array, Array]:
        """Return a column of means for each column of the runs' `values`, and their deviation."""
        means, variance = posterior.mean_and_variance(self.inputs(U))
        means, is_repeat = self.with_repeats(U, means, values)
        return means, np.where(is_repeat, _NO_DOUBT**2, np.sqrt(variance))

    def left_out_errors(self, posterior: Posterior, values: Array) -> Array:
        """Return the errors of the runs' `values`, when each is left out or was not fitted."""
        rows = self._rows_of_runs
        errors = posterior.leave_one_out()[0][rows]
        if (rows < 0).any():
            errors[rows < 0] = values[rows < 0] - posterior.mean(self.inputs(self._U[rows < 0]))
        return errors

    def tangents(self, U: Array, coef: Array | None = None) -> tuple[Array, Array]:
        """Return the means and their gradients; with `coef`, those of an output for each point."""
        coef = self.process.state["coef"][:, 0] if coef is None else coef
        kernel, axes, joint = self._posterior.kernel, self._posterior.axes, self._joint
        points, known = self.inputs(U) @ axes, self.process.state["points"]
        means = (kernel(points, known) * coef).sum(axis=1)
        gradients = kernel.slope(points, known, coef) @ axes.T
        if self._reads_scores:
            return means, gradients
        if self.process.coordinates.joint:
            gradients = self.process.coordinates.joint.dependence.to_standard(gradients)
        # A wide difference gives a slope to an input with steps, too.
        above, below = (
            self._values(joint.dependence.to_scores(U) + step) for step in (0.25, -0.25)
        )
        return means, joint.dependence.to_scores(gradients * (above - below) / 0.5)

    def with_repeats(self, U: Array, means: Array, values: Array) -> tuple[Array, Array]:
        """Return the means with a run's own `values` where a point is that run, and where that is.

        A run has a probability if every input is at a point mass, and its sign is then known.
        """
        if len(self._steps.with_atoms) < U.shape[1]:
            return means, np.zeros(len(U), dtype=bool)
        gaps, rows = KDTree(self._U).query(self._steps.snapped(U), distance_upper_bound=1e-9)
        is_repeat = np.isfinite(gaps)
        values = values[rows[is_repeat]]
        means[is_repeat] = np.where(values == 0, -_NO_DOUBT, values)
        return means, is_repeat

    def inputs(self, U: Array) -> Array:
        """Return the points in the coordinates of the process."""
        if self._reads_scores:
            return U
        values, joint = (
            self._values(self._joint.dependence.to_scores(U)),
            self.process.coordinates.joint,
        )
        return joint.dependence.to_standard(values) if joint else values

    @property
    def _reads_scores(self) -> bool:
        return self.process.coordinates.joint is not None and not (self._steps or self._unscored)

    @cached_property
    def _unscored(self) -> list[int]:
        """The inputs that the process reads in physical values that are not their scores."""
        coordinates, laws = self.process.coordinates, basic_laws(self._joint)
        others = set(range(len(laws))).difference(dict(coordinates.scored), self._steps.laws)
        return sorted(place for place in others if not is_normal(laws[place]))

    @cached_property
    def _rows_of_runs(self) -> Array:
        """Each run's row in the process, which sorts its rows and merges equal ones; or -1."""
        state = self.process.state
        points = self.process.coordinates(self._X) @ state["axes"]
        gaps, rows = KDTree(state["points"]).query(points, distance_upper_bound=1e-6)
        return np.where(np.isfinite(gaps), rows, -1)

    def _values(self, scores: Array) -> Array:
        coordinates = self.process.coordinates
        values = scores.copy() if coordinates.joint else self._physical(scores)
        if coordinates.joint and self._unscored:
            values[:, self._unscored] = self._physical(scores)[:, self._unscored]
        for place, law in self._steps.laws.items():
            values[:, place] = from_score(law, scores[:, place]) - coordinates.center[place]
            values[:, place] /= coordinates.scale[place]
        return values

    def _physical(self, scores: Array) -> Array:
        # SciPy's quantile functions would cost more than the process, so they are tabulated.
        coordinates = self.process.coordinates
        if self._table is None:
            laws = basic_laws(self._joint)
            values = by_column(from_score, laws, np.tile(_SCORES[:, None], len(laws)))
            self._table = PchipInterpolator(_SCORES, values).c
        scores = np.clip(scores, _SCORES[0], _SCORES[-2])
        row = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(int)
        cubic, offset = self._table[:, row, np.arange(scores.shape[1])], scores - _SCORES[row]
        values = ((cubic[0] * offset + cubic[1]) * offset + cubic[2]) * offset + cubic[3]
        return (values - coordinates.center) / coordinates.scale


def _thinned(U: Array, y: Array) -> Array:
    """Return the rows to fit: of runs that crowd together, one on each side of the contour.

    The finite differences of FORM make such crowds. They say no more than one run does, yet would
    set the scale of the output, and predict one another perfectly when left out.
    """
    tree, is_kept, fails = KDTree(U), np.ones(len(U), dtype=bool), y <= 0
    is_crowded = tree.query(U, 2, distance_upper_bound=SAME_RUN)[0][:, 1] < np.inf
    # The runs nearest to the contour are kept, whatever their order.
    for row in sorted(np.flatnonzero(is_crowded), key=lambda row: (abs(y[row]), *U[row])):
        if is_kept[row]:
            near = np.array(tree.query_ball_point(U[row], SAME_RUN))
            # Repeats of a run stay, to be averaged.
            is_kept[near[(fails[near] == fails[row]) & (U[near] != U[row]).any(axis=1)]] = False
    return np.flatnonzero(is_kept)
