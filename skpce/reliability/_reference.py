"""The Gaussian process by which a study judges its own error, whatever its surrogate is."""

from copy import copy
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from skpce._typing import Array
from skpce.distributions import JointDistribution, as_joint, quiet_fit
from skpce.surrogates import Candidate, PCKrigingRegressor, Posterior, warp

# The choice of coordinates is made again whenever the runs have grown by this factor.
_GROWTH = 1.15
_SURPRISE = 3.0
_N_RECENT = 10
_LONGEST_LAG = 20
_SCORES = np.linspace(-16, 16, 1601)


def serves_as_reference(regressor: Any, joint: JointDistribution) -> bool:
    """Tell whether the user's surrogate is itself such a process, of these inputs and level 0."""
    return (
        type(regressor) is PCKrigingRegressor
        and regressor.level in (None, 0)
        and (
            regressor.distribution is None or repr(as_joint(regressor.distribution)) == repr(joint)
        )
    )


class Reference:
    """A `PCKrigingRegressor` seen from standard-normal space, in its warped units.

    Each run is first predicted and then learned, which makes it a free test. The deviations are
    widened by what those tests, and leaving out the runs near g = 0, say about them.

    Parameters
    ----------
    template : PCKrigingRegressor
        The unfitted process, with the study's distribution and level 0.
    joint : JointDistribution
        The law of the inputs.
    """

    def __init__(self, template: PCKrigingRegressor, joint: JointDistribution) -> None:
        self._template, self._joint = template, joint
        self.regressor: PCKrigingRegressor = template
        self._candidates: list[Candidate] = []
        self._n_seen = self._n_at_selection = 0
        self._tests: list[float] = []
        self._earlier: list[PCKrigingRegressor] = []
        self._table: Array | None = None
        self._surprised = False
        self.inflation = 1.0

    def unfitted(self) -> "Reference":
        """Return a new process with the same options."""
        return Reference(self._template, self._joint)

    def test(self, U: Array, y: Array, n_aimed: int) -> None:
        """Note the errors at runs not yet learned, which are among `n_aimed` aimed at g = 0."""
        self._earlier = [*self._earlier, *[self.regressor] * n_aimed][-_LONGEST_LAG - 1 :]
        if len(U):
            mean, variance = self._posterior.mean_and_variance(self._inputs(U, self.regressor))
            variance += self.noise + self._posterior.relative_noise * mean[:, 0] ** 2
            errors = (self.latent(y) - mean[:, 0]) / np.sqrt(variance)
            self._tests += errors.tolist()
            self._surprised = bool(np.abs(errors).max() > _SURPRISE)

    def update(self, X: Array, y: Array) -> None:
        """Fit all the runs."""
        if len(y) == self._n_seen:
            return
        thorough = len(y) >= (1.04 if self._surprised else _GROWTH) * self._n_at_selection
        self._surprised = False
        self.regressor = copy(self._template)
        with quiet_fit():
            self._candidates = self.regressor._refit(X, y, self._candidates, thorough)
        self._posterior = Posterior(self.regressor._state)
        self.noise = self._posterior.noise
        self._n_seen = len(y)
        if thorough:
            self._n_at_selection = len(y)
        self.inflation = self._calibrate()

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the means as they were before some of the latest runs aimed at g = 0."""
        longest = min(max(3, self._n_seen // 12), len(self._earlier))
        models = [self._earlier[-lag] for lag in {longest, (longest + 1) // 2} if lag]
        return [Posterior(model._state).mean(self._inputs(U, model))[:, 0] for model in models]

    def left_out_error(self) -> float:
        """Return the root mean square of the runs' leave-one-out errors."""
        return float(np.sqrt(np.mean(self._posterior.leave_one_out()[0] ** 2)))

    def _calibrate(self) -> float:
        errors, deviations = self._posterior.leave_one_out()
        sizes = np.abs(self.regressor._state["values"][:, 0])
        near = sizes <= np.median(sizes)
        left_out = np.mean((errors[near, 0] / deviations[near]) ** 2)
        # Until there are enough tests, assume that they would have been somewhat worse.
        recent = np.square(self._tests[-_N_RECENT:]).tolist()
        recent += [2 * max(left_out, 1.0)] * (_N_RECENT - len(recent))
        return float(np.sqrt(max(1.0, left_out, np.mean(np.minimum(recent, 25.0)))))

    def latent(self, y: Array) -> Array:
        """Return values of g in the process's warped units."""
        scale = self.regressor._y_scale[0] or 1.0
        return warp(y / scale, self._posterior.warp)[0] / self.regressor._state["size"]

    def mean(self, U: Array) -> Array:
        """Return the means. They have the sign of the predicted g."""
        return self._posterior.mean(self._inputs(U, self.regressor))[:, 0]

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        mean, variance = self._posterior.mean_and_variance(self._inputs(U, self.regressor))
        return mean[:, 0], np.sqrt(variance) * self.inflation

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        return self._posterior.covariance(self._inputs(U, self.regressor)) * self.inflation**2

    def _inputs(self, U: Array, model: PCKrigingRegressor) -> Array:
        if model._uses_scores:
            return U
        # SciPy's quantile functions would cost more than the process, so they are tabulated.
        if self._table is None:
            X = self._joint._from_scores(np.tile(_SCORES[:, None], U.shape[1]))
            self._table = PchipInterpolator(_SCORES, model._coordinates(X)).c
        scores = np.clip(self._joint._correlate(U), _SCORES[0], _SCORES[-2])
        row = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(int)
        cubic, offset = self._table[:, row, np.arange(U.shape[1])], scores - _SCORES[row]
        return ((cubic[0] * offset + cubic[1]) * offset + cubic[2]) * offset + cubic[3]
