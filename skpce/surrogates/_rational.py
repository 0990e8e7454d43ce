"""Fitting an output that has a pole as a smooth numerator over a known kind of divisor.

The band of failure before a pole can be a hundredth of a standard deviation wide. No process could
draw it, but it is just the gap between the zeros of two smooth functions.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import optimize
from sklearn.base import BaseEstimator, clone

from skpce._utils import Array, CheckedScoreMixin
from skpce.distributions import validate_queries
from skpce.surrogates._contour_fit import ContourFit
from skpce.surrogates._divisors import Divisor
from skpce.surrogates._kriging import PCKrigingRegressor

# The most rounds of fitting the numerator and the divisor in turn. They end sooner once the divisor
# changes by less than the second number at every run.
_MOST_ROUNDS, _SETTLED = 3, 1e-4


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
        self.numerator_, self.n_features_in_ = numerator, numerator.n_features_in_
        return self

    def _divisors(self, X: Any) -> Array:
        return self.divisor(validate_queries(self.numerator_, X))


class RationalFit:
    """A `ContourFit` of an output times its divisor, with the sign of the output itself.

    It has the interface of a `ContourFit`, and takes its first arguments.

    Parameters
    ----------
    earlier : RationalFit or Divisor
        A fit to fewer runs, or a first guess of the divisor.

    Attributes
    ----------
    divisor : Divisor
        The divisor, refined to these runs.
    """

    def __init__(
        self,
        template: PCKrigingRegressor,
        X: Array,
        U: Array,
        y: Array,
        earlier: "RationalFit | Divisor",
        thorough: bool = True,
    ) -> None:
        self._template, self._joint = template, template.distribution
        divisor = earlier if isinstance(earlier, Divisor) else earlier.divisor
        start = None if isinstance(earlier, Divisor) else earlier._numerator
        numerator = ContourFit(template, X, U, y * divisor(X), start, thorough)
        for _ in range(_MOST_ROUNDS if thorough else 1):
            refined = _refined(divisor, numerator, X, y)
            change = np.abs(refined(X) - divisor(X)).max()
            divisor = refined
            numerator = ContourFit(template, X, U, y * divisor(X), numerator, thorough=False)
            if change < _SETTLED:
                break
        self.divisor: Divisor = divisor
        self._numerator: ContourFit = numerator
        self._divisors = divisor(X)
        self.values = numerator.values * np.sign(self._divisors)
        self.n_fitted, self.noise = numerator.n_fitted, numerator.noise
        self.contradicts_data = numerator.contradicts_data

    @cached_property
    def regressor(self) -> Any:
        """The fitted regressor, in physical units."""
        regressor = RationalRegressor(self._template, self.divisor)
        return regressor._with_numerator(self._numerator.regressor)

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        divisors = self.divisor(X)
        return self._numerator.latent(X, y * divisors) * np.sign(divisors)

    def mean(self, U: Array) -> Array:
        """Return the means. They have the sign of the predicted output."""
        return self._numerator.mean(U) * self._signs(U)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        means, std = self._numerator.predict(U)
        return means * self._signs(U), std

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        signs = self._signs(U)
        return self._numerator.covariance(U) * np.outer(signs, signs)

    def standard_errors(self, X: Array, U: Array, y: Array) -> Array:
        """Return the errors at further runs, over their predicted deviations."""
        return self._numerator.standard_errors(X, U, y * self.divisor(X))

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """Return what that of a `ContourFit` does."""
        errors, deviations, unexcused = self._numerator.leave_one_out()
        return errors * np.sign(self._divisors), deviations, unexcused

    def log_densities(self) -> Array:
        """Return the log density of each run's output, when that run is left out."""
        return self._numerator.log_densities() + np.log(np.abs(self._divisors))

    def feet(self, normal: Array) -> tuple[Array, Array]:
        """Return the feet of planes that touch the near edge of the band."""
        return self._numerator.feet(normal)

    def _signs(self, U: Array) -> Array:
        return np.where(self.divisor(self._joint.from_standard(U)) < 0, -1.0, 1.0)


def _refined(divisor: Divisor, numerator: ContourFit, X: Array, y: Array) -> Divisor:
    """Return the divisor of greatest likelihood, if the numerator keeps its covariance and warp."""
    rows, whiten = numerator.fitted_runs, numerator.process.state["whiten"]
    if len(rows) != len(whiten):
        return divisor
    offsets = divisor.offsets(X[rows])
    sizes = np.abs(offsets).max(axis=0)

    def residuals(weights: Array) -> Array:
        divisors = 1 + offsets @ (weights / sizes)
        latent, log_slopes = numerator.warped(y[rows] * divisors)
        # Dividing by the mean Jacobian makes the likelihood a sum of squares, as Box and Cox do.
        log_jacobian = np.mean(log_slopes + np.log(np.abs(divisors) + 1e-300))
        return whiten @ latent / np.exp(log_jacobian) / np.abs(y).max()

    found = optimize.least_squares(residuals, divisor.weights * sizes, max_nfev=20, gtol=None)
    return replace(divisor, weights=found.x / sizes)
