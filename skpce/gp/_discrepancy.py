"""What turns the output of a coarse model into that of the fine one: a ratio and a smooth rest.

It is fitted to *pairs*: points at which both models have been run.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.distributions import Coordinates, prior_of, smooth_coordinates
from skpce.gp._contour import LeaveOneOut, Observations
from skpce.gp._inputs import InputMap
from skpce.gp._level import ProcessOptions, remoteness
from skpce.gp._likelihood import COVARIATE_VARIANCE, TrainingData
from skpce.gp._posterior import Posterior
from skpce.gp._selection import Hyperparameters, tune
from skpce.gp._targets import MAX_TUNING_ROWS

# A pair on the contour may be missed by this share of what a usual one may.
_ON_CONTOUR = 0.05
# The rest is taken to be at least this share of a usual output, however well the pairs agree.
_LEAST_SIZE = 1e-4
# Models tend to differ most where they fail. So the variance is this many times higher until there
# are pairs near the contour, which is within the second share of a usual output.
_UNTESTED = 12.0
_NEAR = 0.2


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """The fine output as ``ratio * coarse + offset``, plus a process of the inputs.

    Attributes
    ----------
    ratio, ratio_std, offset : float
        That straight line, and the standard error of its slope.
    size, usual : float
        What the values of the process are multiplied by, and the size of a usual output.
    posterior : Posterior
        The process.
    coordinates, inputs
        The maps to its inputs, from physical and from standard-normal points.
    candidates : list of Hyperparameters
        From which a fit to more pairs can start.
    noises : ndarray
        The variance of each pair about the process, which is least on the contour.
    """

    ratio: float
    ratio_std: float
    offset: float
    size: float
    usual: float
    posterior: Posterior
    coordinates: Coordinates
    inputs: InputMap
    candidates: list[Hyperparameters]
    noises: Array

    @classmethod
    def of(
        cls,
        options: ProcessOptions,
        pairs: Observations,
        coarse: Array,
        earlier: "Discrepancy | None" = None,
        *,
        thorough: bool = True,
    ) -> Self:
        """Fit distinct pairs, at which the coarse model gave `coarse`. Those values must differ."""
        assert options.joint is not None
        n_pairs = len(coarse)
        choices = smooth_coordinates(prior_of(options.joint), pairs.X, np.ones(n_pairs))
        views = [coordinates(pairs.X) for coordinates in choices]
        usual = np.quantile(np.abs(pairs.y), 0.8) or np.abs(pairs.y).max() or 1.0
        # As with the far-field nugget, the models may differ in any way far from the contour.
        leeway = _ON_CONTOUR**2 + (pairs.y / usual) ** 2 + remoteness(views[0], pairs.y) ** 2

        # A first line gives the process values of about unit size. It then corrects that line.
        weights = 1 / (1 + leeway)
        centre = np.average(coarse, weights=1 / leeway)
        spread = np.sqrt(np.average((coarse - centre) ** 2, weights=weights))
        covariate = (coarse - centre) / spread
        slope, level = np.polyfit(covariate, pairs.y, 1, w=np.sqrt(weights))
        rest = pairs.y - level - slope * covariate
        size = max(np.sqrt(np.average(rest**2, weights=weights)), _LEAST_SIZE * usual)
        data = TrainingData(
            views[0],
            rest[:, None] / size,
            1 / leeway,
            options.degree_for(n_pairs - 1),
            has_level=False,
            remoteness=np.zeros(n_pairs),
            covariate=covariate,
        )
        nearest = np.sort(np.argsort(leeway, kind="stable")[:MAX_TUNING_ROWS])
        starts = earlier.candidates if earlier else ()
        tuned = tune(data, views, nearest, np.arange(n_pairs), starts, thorough=thorough)

        posterior = tuned.posterior
        slope += size * COVARIATE_VARIANCE * covariate @ posterior.coef[:, 0]
        explained = COVARIATE_VARIANCE * np.sum((posterior.whiten @ covariate) ** 2)
        is_same_law = earlier and earlier.inputs.joint is options.joint
        return cls(
            ratio=slope / spread,
            ratio_std=size * np.sqrt(COVARIATE_VARIANCE * max(1 - explained, 0.0)) / spread,
            offset=level - slope / spread * centre,
            size=size,
            usual=usual,
            posterior=posterior,
            coordinates=choices[tuned.candidates[0].view],
            inputs=earlier.inputs if earlier and is_same_law else InputMap(options.joint),
            candidates=tuned.candidates,
            noises=posterior.noise * leeway,
        )

    def corrected(self, coarse: Observations) -> Array:
        """Return what the fine model is expected to give at runs of the coarse one."""
        rest = self.posterior.mean(self.coordinates(coarse.X))[:, 0]
        return self.ratio * coarse.y + self.offset + self.size * rest

    @property
    def noise(self) -> float:
        """The variance of a pair on the contour."""
        return self.size**2 * self.posterior.noise * _ON_CONTOUR**2

    def deviations(self, U: Array) -> Array:
        """Return the standard deviations of such corrected values, near the contour."""
        variance = self.posterior.mean_and_variance(self.inputs(self.coordinates, U))[1]
        return np.sqrt(variance * self._factor)

    def deviations_at(self, X: Array, y: Array) -> Array:
        """Return those at any physical points, where the outputs are predicted to be y."""
        variance = self.posterior.mean_and_variance(self.coordinates(X))[1] * self._factor
        share = (
            self.posterior.noise * (self.size / self.usual) ** 2
            + (self.ratio_std / self.ratio) ** 2
        )
        return np.sqrt(variance + self.noise + share * y**2)

    def covariance(self, U: Array) -> Array:
        """Return their covariance matrix."""
        return self.posterior.covariance(self.inputs(self.coordinates, U)) * self._factor

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each fine run is predicted from its coarse one, and the other pairs."""
        errors, deviations = self.posterior.leave_one_out()
        plain = np.sqrt(np.maximum(deviations**2 - self.noises, self.noise / self.size**2))
        return LeaveOneOut(self.size * errors[:, 0], self.size * deviations, self.size * plain)

    @property
    def _factor(self) -> float:
        """That on the variance, which parameters from so few pairs make too small."""
        n_pairs, n_inputs = self.posterior.points.shape
        n_near = np.count_nonzero(self.noises < _NEAR**2 * self.posterior.noise)
        untested = _UNTESTED / (1 + n_near) ** 2
        return self.size**2 * (1 + (4 + min(n_inputs, n_pairs)) / n_pairs + untested)
