"""Some of the rows that a regressor was fitted to, from which its errors are judged later."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.gp import Targets
from skpce.surrogates._error_bars import ROWS_PER_RANGE, NoiseProfile
from skpce.surrogates._models._model import Model
from skpce.surrogates._training import thinned

# More rows would change no error bar, and would only make a pickle larger.
_MOST_ROWS = 2000
_MOST_VALUES = 400_000
_LEAST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows X, and their outputs Y, with a column for each."""

    X: Array
    Y: Array
    _profiles: list[dict[int, NoiseProfile]] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, targets: Targets) -> Self:
        """Return all the rows of a small table, and evenly spaced ones of a large one."""
        width = targets.points.shape[1] + targets.values.shape[1]
        some = thinned(targets, min(max(_MOST_VALUES // width, _LEAST_ROWS), _MOST_ROWS))[1]
        return cls(some.points, some.unscaled)

    def noise_profiles(self, model: Model, center: Array, scale: Array) -> dict[int, NoiseProfile]:
        """Return the profile of each output whose noise varies, under the model of these rows.

        They can cost more than the fit, so they are found when an error bar is first asked for.
        """
        if len(self.X) < 2 * ROWS_PER_RANGE:
            return {}
        if not self._profiles:
            values = (self.Y - center) / np.where(scale, scale, np.inf)
            means, variances = model.predict(self.X, True)
            for leaf in model.leaves():
                means[:, leaf.outputs] += leaf.weights * leaf.model.shift_without(self.X)
            found = enumerate(map(NoiseProfile.of, values.T, means.T, variances.T))
            self._profiles.append({output: one for output, one in found if one is not None})
        return self._profiles[0]
