"""The surrogates of an output with a pole, which undo the transforms that remove it."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from skpce._utils import Array, CheckedScoreMixin
from skpce.distributions import validate_queries
from skpce.gp import Divisor
from skpce.surrogates._kriging import PCKrigingRegressor


class RationalRegressor(CheckedScoreMixin, BaseEstimator):
    """The surrogate of an output with a pole: a fit of the output times a divisor, over that.

    Parameters
    ----------
    regressor : PCKrigingRegressor
        What to fit to the numerator.
    divisor : Divisor
        A function of the inputs that is 0 at the pole.

    Attributes
    ----------
    numerator_ : PCKrigingRegressor
        The fit.
    """

    def __init__(self, regressor: PCKrigingRegressor, divisor: Divisor) -> None:
        self.regressor = regressor
        self.divisor = divisor

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to physical points and their outputs."""
        # The first fit checks the arguments, and finds which column of X is which input.
        self._with_numerator(clone(self.regressor).fit(X, y))
        self.numerator_.fit(X, np.asarray(y) * self._divisors(X))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the outputs, and if asked their standard deviations."""
        divisors = self._divisors(X)
        if not return_std:
            return self.numerator_.predict(X) / divisors
        numerators, std = self.numerator_.predict(X, return_std=True)
        return numerators / divisors, std / np.abs(divisors)

    def _with_numerator(self, numerator: PCKrigingRegressor) -> Self:
        self.numerator_ = numerator
        self.n_features_in_ = numerator.n_features_in_
        return self

    def _divisors(self, X: Any) -> Array:
        return self.divisor(validate_queries(self.numerator_, X))


class StereographicRegressor(CheckedScoreMixin, BaseEstimator):
    """The surrogate of an output with a pole, from the sine and the cosine of its angle.

    No study fits one any more, but a pickled study may hold one.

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
        angles = 2 * np.arctan2(y, self.scale)
        self.sine_ = clone(self.regressor).fit(X, np.sin(angles))
        self.cosine_ = clone(self.regressor).set_params(level=None).fit(X, np.cos(angles))
        self.n_features_in_ = self.sine_.n_features_in_
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the outputs, and if asked their standard deviations to first order."""
        if not return_std:
            return self._outputs(self.sine_.predict(X), self.cosine_.predict(X))
        sine, sine_std = self.sine_.predict(X, return_std=True)
        cosine, cosine_std = self.cosine_.predict(X, return_std=True)
        angle_std = np.hypot(cosine * sine_std, sine * cosine_std) / (sine**2 + cosine**2)
        y = self._outputs(sine, cosine)
        return y, angle_std * (self.scale + y**2 / self.scale) / 2

    def _outputs(self, sine: Array, cosine: Array) -> Array:
        return self.scale * np.tan(np.arctan2(sine, cosine) / 2)
