"""A fit of `PCKrigingRegressor` about the level 0, as active learning needs to see it."""

from copy import copy
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import KDTree
from sklearn.base import clone

from skpce._typing import Array
from skpce.distributions import (
    JointDistribution,
    Steps,
    as_joint,
    basic_laws,
    by_column,
    from_score,
    quiet_fit,
)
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

    Attributes
    ----------
    regressor : PCKrigingRegressor
        The fitted regressor, in physical units.
    values : ndarray
        The runs' latent values.
    n_fitted : int
        The number of runs that were not too near to another to be fitted.
    noise : float
        The variance of a run about the process.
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
    ) -> None:
        self.regressor, self._X, self._U, self._y = copy(template), X, U, y
        self._joint: JointDistribution = template.distribution
        self._table: Array | None = earlier._table if earlier else None
        self._steps: Steps = earlier._steps if earlier else Steps(self._joint)
        rows = _thinned(U, y)
        self.n_fitted = len(rows)
        starts = earlier._candidates if earlier else []
        with quiet_fit():
            fitted = self.regressor._refit(X[rows], y[rows], starts, thorough)
        self._candidates: list[Candidate] = fitted
        process = self.regressor._model
        assert isinstance(process, Process)
        self._process, self._posterior = process, Posterior(process.state)
        self.noise, self.contradicts_data = self._posterior.noise, self.regressor._contradicts_data
        self.values = self._warped(signed_margins(y, X, self._joint))

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        margins = signed_margins(np.append(self._y, y), np.vstack([self._X, X]), self._joint)
        return self._warped(margins[len(self._y) :])

    def mean(self, U: Array) -> Array:
        """Return the means. They have the sign of the predicted output."""
        return self._with_repeats(U, self._posterior.mean(self._inputs(U))[:, 0])[0]

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        mean, variance = self._posterior.mean_and_variance(self._inputs(U))
        mean, is_repeat = self._with_repeats(U, mean[:, 0])
        return mean, np.where(is_repeat, _NO_DOUBT**2, np.sqrt(variance))

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        return self._posterior.covariance(self._inputs(U))

    def standard_errors(self, X: Array, U: Array, y: Array) -> Array:
        """Return the errors at further runs, over their predicted deviations."""
        mean, std = self.predict(U)
        variance = std**2 + self.noise + self._posterior.relative_noise * mean**2
        return (self.latent(X, y) - mean) / np.sqrt(variance)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """Return each run's error when it is left out, and two deviations for that error.

        The first deviation holds the noise that the fit allows a run for being far from the
        contour. The second does not, so it shows the runs that the fit has explained away.
        """
        state = self._process.state
        errors, deviations = self._posterior.leave_one_out()
        unexcused = np.sqrt(np.maximum(deviations**2 - state["excused"], self.noise))
        # The regressor sorts its rows, merges equal ones, and keeps only so many.
        points = self._process.coordinates(self._X) @ state["axes"]
        gaps, rows = KDTree(state["points"]).query(points, distance_upper_bound=1e-6)
        kept = np.isfinite(gaps)
        result = np.empty((3, len(points)))
        result[:, kept] = np.array([errors[:, 0], deviations, unexcused])[:, rows[kept]]
        if not kept.all():
            mean, std = self.predict(self._U[~kept])
            std = np.sqrt(std**2 + self.noise)
            result[:, ~kept] = self.values[~kept] - mean, std, std
        return result[0], result[1], result[2]

    def _warped(self, margins: Array) -> Array:
        scale = self.regressor._y_scale[0] or 1.0
        return warp(margins / scale, self._posterior.warp)[0] / self._process.state["size"]

    def _with_repeats(self, U: Array, mean: Array) -> tuple[Array, Array]:
        """Return the means with a run's own value where a point is that run, and where that is.

        A run has a probability if every input is at a point mass, and its sign is then known.
        """
        if len(self._steps.with_atoms) < U.shape[1]:
            return mean, np.zeros(len(U), dtype=bool)
        gaps, rows = KDTree(self._U).query(self._steps.snapped(U), distance_upper_bound=1e-9)
        is_repeat = np.isfinite(gaps)
        values = self.values[rows[is_repeat]]
        mean[is_repeat] = np.where(values == 0, -_NO_DOUBT, values)
        return mean, is_repeat

    def _inputs(self, U: Array) -> Array:
        coordinates = self._process.coordinates
        if coordinates.joint is not None and not self._steps:
            return U
        scores = self._joint._correlate(U)
        values = scores.copy() if coordinates.joint else self._physical(scores)
        for place, law in self._steps.laws.items():
            values[:, place] = from_score(law, scores[:, place]) - coordinates.center[place]
            values[:, place] /= coordinates.scale[place]
        return coordinates.joint._decorrelate(values) if coordinates.joint else values

    def _physical(self, scores: Array) -> Array:
        # SciPy's quantile functions would cost more than the process, so they are tabulated.
        if self._table is None:
            coordinates, laws = self._process.coordinates, basic_laws(self._joint)
            values = by_column(from_score, laws, np.tile(_SCORES[:, None], len(laws)))
            self._table = PchipInterpolator(
                _SCORES, (values - coordinates.center) / coordinates.scale
            ).c
        scores = np.clip(scores, _SCORES[0], _SCORES[-2])
        row = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(int)
        cubic, offset = self._table[:, row, np.arange(scores.shape[1])], scores - _SCORES[row]
        return ((cubic[0] * offset + cubic[1]) * offset + cubic[2]) * offset + cubic[3]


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
