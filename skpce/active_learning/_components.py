"""The surrogates of a system's outputs, as one regressor."""

from typing import Any

import numpy as np


class ComponentSurrogates:
    """Fitted regressors in physical units, one for each output.

    Attributes
    ----------
    estimators_ : list
        The regressors.
    """

    def __init__(self, estimators: list[Any]) -> None:
        self.estimators_ = estimators

    def predict(self, X: Any, **params: Any) -> Any:
        """Return a column for each output; with ``return_std=True``, a pair of such arrays."""
        results = [estimator.predict(X, **params) for estimator in self.estimators_]
        if isinstance(results[0], tuple):
            return tuple(np.stack(part, axis=-1) for part in zip(*results, strict=True))
        return np.stack(results, axis=-1)

    def __repr__(self) -> str:
        return f"ComponentSurrogates({len(self.estimators_)} x {self.estimators_[0]!r})"


def joined(estimators: list[Any]) -> Any:
    """Return the surrogates of all outputs as one."""
    return estimators[0] if len(estimators) == 1 else ComponentSurrogates(estimators)
