"""The surrogate of a study that a coarse model has guided."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from skpce._utils import CheckedScoreMixin
from skpce.distributions import prior_of, validate_queries
from skpce.gp import Discrepancy


class GuidedRegressor(CheckedScoreMixin, BaseEstimator):
    """A fit to corrected runs of a coarse model, which also allows for the correction's error.

    A study finds the correction. Fitted again by `fit`, it is an ordinary regressor.

    Parameters
    ----------
    regressor : estimator
        What to fit.

    Attributes
    ----------
    shape_ : estimator
        The fit to the corrected runs, as if they were exact.
    """

    def __init__(self, regressor: Any) -> None:
        self.regressor = regressor

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to physical points and their outputs."""
        return self._with_parts(clone(self.regressor).fit(X, y), None)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the outputs, and if asked their standard deviations."""
        if not return_std or self._discrepancy is None:
            return self.shape_.predict(X, return_std=return_std)
        y, std = self.shape_.predict(X, return_std=True)
        return y, np.hypot(std, self._discrepancy.deviations_at(validate_queries(self, X), y))

    def _with_parts(self, shape: Any, discrepancy: Discrepancy | None) -> Self:
        self.shape_ = shape
        self._discrepancy = discrepancy
        self._joint = None if discrepancy is None else prior_of(discrepancy.inputs.joint)
        self.n_features_in_ = shape.n_features_in_
        return self
