"""The surrogate of an output that has two regimes."""

from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, clone

from skpce._utils import Array, CheckedScoreMixin
from skpce.gp import GATE_STEEPNESS, blend
from skpce.surrogates._kriging import PCKrigingRegressor


class RegimeRegressor(CheckedScoreMixin, BaseEstimator):
    """The surrogate of an output with a jump: a fit for each side, and one for the edge.

    A study finds the regimes. Fitted again by `fit`, it is one smooth regressor.

    Parameters
    ----------
    regressor : PCKrigingRegressor
        What to fit.

    Attributes
    ----------
    experts_ : list of PCKrigingRegressor
        The fit in the usual regime, and that in the other one.
    gate_ : PCKrigingRegressor
        It is above 0 in the usual regime.
    """

    def __init__(self, regressor: PCKrigingRegressor) -> None:
        self.regressor = regressor

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to physical points and their outputs."""
        expert = clone(self.regressor).fit(X, y)
        return self._with_parts([expert, expert], expert, 1.0)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the outputs, and if asked their standard deviations."""
        if not return_std:
            usual, other = (expert.predict(X) for expert in self.experts_)
            return blend(usual, other, self._steepness * self.gate_.predict(X))
        usual, usual_std = self.experts_[0].predict(X, return_std=True)
        other, other_std = self.experts_[1].predict(X, return_std=True)
        gate, gate_std = self.gate_.predict(X, return_std=True)
        y = blend(usual, other, self._steepness * gate)
        chance: Array = special.ndtr(gate / (gate_std + 1e-300))
        variance = chance * (usual_std**2 + (usual - y) ** 2)
        variance += (1 - chance) * (other_std**2 + (other - y) ** 2)
        return y, np.sqrt(variance)

    def _with_parts(
        self, experts: list[PCKrigingRegressor], gate: PCKrigingRegressor, size: float
    ) -> Self:
        """Keep the fits. `size` is that of a usual output."""
        self.experts_ = experts
        self.gate_ = gate
        self._steepness = GATE_STEEPNESS * size
        self.n_features_in_ = gate.n_features_in_
        return self
