"""Fitting an output that passes through a pole, as a load over a vanishing stiffness does.

Such an output leaves at minus infinity and returns from plus infinity, which no process can follow.
Its stereographic projection, the angle in y = scale * tan(angle / 2), goes smoothly round a circle.
The sine of that angle has the sign of y, and so the same failure region.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from skpce._utils import Array, CheckedScoreMixin
from skpce.distributions import quiet_fit
from skpce.surrogates._contour_fit import ContourFit
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._process._contour import signed_margins

# The scale, over the output at the origin. With less, the safe region comes near the pole on the
# circle; with more, the sine turns sharply at the pole.
_SCALE = 1.5


class StereographicRegressor(CheckedScoreMixin, BaseEstimator):
    """The surrogate of an output with a pole, from the sine and the cosine of its angle.

    Parameters
    ----------
    regressor : PCKrigingRegressor
        What to fit to each.
    scale : float
        The output whose angle is a right one.

    Attributes
    ----------
    sine_, cosine_ : PCKrigingRegressor
        The two fits. The first alone decides the sign of a prediction.
    """

    def __init__(self, regressor: PCKrigingRegressor, scale: float) -> None:
        self.regressor = regressor
        self.scale = scale

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to physical points and their outputs."""
        return self._with_sine(clone(self.regressor).fit(X, _sine(y, self.scale)), X, y)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the outputs, and if asked their standard deviations to first order."""
        if not return_std:
            return self._outputs(self.sine_.predict(X), self.cosine_.predict(X))
        sine, sine_std = self.sine_.predict(X, return_std=True)
        cosine, cosine_std = self.cosine_.predict(X, return_std=True)
        angle_std = np.hypot(cosine * sine_std, sine * cosine_std) / (sine**2 + cosine**2)
        y = self._outputs(sine, cosine)
        return y, angle_std * (self.scale + y**2 / self.scale) / 2

    def _with_sine(self, sine: PCKrigingRegressor, X: Any, y: Any) -> Self:
        self.sine_, self.n_features_in_ = sine, sine.n_features_in_
        self.cosine_ = clone(self.regressor).set_params(level=None).fit(X, _cosine(y, self.scale))
        return self

    def _outputs(self, sine: Array, cosine: Array) -> Array:
        return self.scale * np.tan(np.arctan2(sine, cosine) / 2)


class StereographicFit(ContourFit):
    """A `ContourFit` of the sine of an output's angle. It takes the same arguments.

    Attributes
    ----------
    scale : float
        The output whose angle is a right one.
    """

    def __init__(
        self,
        template: PCKrigingRegressor,
        X: Array,
        U: Array,
        y: Array,
        earlier: ContourFit | None = None,
        thorough: bool = True,
    ) -> None:
        self._template, self._outputs = template, y
        self.scale: float = (
            earlier.scale if isinstance(earlier, StereographicFit) else scale_of(U, y)
        )
        sines = _sine(signed_margins(y, X, template.distribution), self.scale)
        super().__init__(template, X, U, sines, earlier, thorough)

    @cached_property
    def regressor(self) -> Any:
        """The fitted regressor, in physical units."""
        regressor = StereographicRegressor(self._template, self.scale)
        with quiet_fit():
            return regressor._with_sine(self._regressor, self._X, self._outputs)

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        margins = signed_margins(np.append(self._outputs, y), np.vstack([self._X, X]), self._joint)
        return self.warped(_sine(margins[len(self._outputs) :], self.scale))[0]

    def log_densities(self) -> Array:
        """Return the log density of each run's output, when that run is left out."""
        y, scale = self._outputs, self.scale
        # The sine is flat at a right angle, where one run would outweigh all the others.
        slopes = np.maximum(np.abs(_cosine(y, scale)), 1e-3) * 2 / (scale + y**2 / scale)
        return super().log_densities() + np.log(slopes)


def scale_of(U: Array, y: Array) -> float:
    """Return the size of output past which runs count as near a pole."""
    return _SCALE * abs(float(y[np.linalg.norm(U, axis=1).argmin()]))


def _sine(y: Array, scale: float) -> Array:
    return np.sin(2 * np.arctan2(y, scale))


def _cosine(y: Array, scale: float) -> Array:
    return np.cos(2 * np.arctan2(y, scale))
