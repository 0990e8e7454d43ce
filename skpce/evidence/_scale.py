"""The scale on which observed outputs are fitted: their distances from the values that matter."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.evidence._likelihood import Likelihood

# The logarithm of an output differs from the output itself only if that varies by this share.
_LEAST_VARIATION = 0.03
_LARGEST_LOG = 200.0


@dataclass(frozen=True, eq=False)
class Scale:
    """Maps each output to its distance from a level; if it `is_in_logs`, to the log of their ratio.

    A process is most accurate about its level, and lets runs that are far from it count for less.
    """

    levels: Array
    is_in_logs: Array

    @classmethod
    def of(cls, likelihood: Likelihood, Y: Array, in_logs: bool) -> Self:
        """Return one for these values of the outputs. Only those of one sign can be `in_logs`."""
        levels = likelihood.decisive_values(np.median(Y, axis=0))
        # A process takes a run that is exactly at its level for a sign of clipping.
        levels = levels.clip(*np.quantile(Y, [0.15, 0.85], axis=0)) * (1 + 1e-9) + 1e-300
        varies = Y.std(axis=0) > _LEAST_VARIATION * np.abs(Y).mean(axis=0)
        return cls(levels, in_logs & varies & (np.sign(Y) == np.sign(levels)).all(axis=0))

    def __getitem__(self, outputs: Any) -> "Scale":
        return Scale(self.levels[outputs], self.is_in_logs[outputs])

    def allows(self, Y: Array) -> bool:
        """Tell whether every output that is in logs has kept its sign."""
        return bool((np.sign(Y) == np.sign(self.levels))[:, self.is_in_logs].all())

    def distances(self, Y: Array) -> Array:
        """Return the values to fit. They rise with the outputs."""
        logs = self.is_in_logs
        distances = Y - self.levels
        distances[:, logs] = np.sign(self.levels[logs]) * np.log(Y[:, logs] / self.levels[logs])
        return distances

    def outputs(self, distances: Array) -> Array:
        """Invert `distances`."""
        logs = self.is_in_logs
        Y = distances + self.levels
        exponents = np.sign(self.levels[logs]) * distances[:, logs]
        Y[:, logs] = self.levels[logs] * np.exp(np.minimum(exponents, _LARGEST_LOG))
        return Y

    def slopes(self, Y: Array) -> Array:
        """Return the derivatives of the outputs by their distances."""
        return np.where(self.is_in_logs, np.abs(Y), 1.0)


class RescaledRegressor:
    """A fitted regressor of some outputs, from a `regressor` of their distances on a `scale`."""

    def __init__(self, regressor: Any, scale: Scale) -> None:
        self._regressor = regressor
        self._scale = scale

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return a column for each output; with `return_std`, a pair of such arrays."""
        if not return_std:
            return self._scale.outputs(self._regressor.predict(X))
        distances, stds = self._regressor.predict(X, return_std=True)
        Y = self._scale.outputs(distances)
        return Y, stds * self._scale.slopes(Y)

    def __repr__(self) -> str:
        return f"RescaledRegressor({self._regressor!r})"
