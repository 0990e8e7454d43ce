"""The failure region of a fitted study, for the analyses that come after its fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.active_learning import Conclusion, State, output_sizes, system_for
from skpce.basis import row_blocks
from skpce.rare_events import MOSTLY_FAILING, Mixture, safe_side, unit_mixture
from skpce.surrogates import pole_scale


@dataclass(frozen=True, eq=False)
class Region:
    """What a study keeps of its rare event, besides its surrogate.

    Attributes
    ----------
    is_safe : bool
        Whether that event is safety, and not failure.
    mixture : Mixture or None
        A density in standard-normal space that samples it well.
    breakdown : regressor or None
        It is at most 0 where the model gives no value, if that counts as a failure.
    pole_scales : tuple of float
        For each output, the size past which it is near its pole; infinite if it has none.
    """

    is_safe: bool
    mixture: Mixture | None
    breakdown: Any = None
    pole_scales: tuple[float, ...] = (np.inf,)

    @classmethod
    def of(cls, state: State, conclusion: Conclusion) -> "Region":
        """Return that of a study's last state."""
        breakdown: Any = state.surrogate.breakdown
        regressor = breakdown and breakdown.fit.regressor
        valued = state.runs.valued
        pairs = zip(state.surrogate.outputs, valued.Y.T, strict=False)
        scales = tuple(pole_scale(output.fit, valued.U, y) for output, y in pairs)
        return cls(state.surrogate.flipped, conclusion.of_surface.mixture, regressor, scales)

    @classmethod
    def round_design_points(cls, study: Any) -> "Region":
        """Return one for a study of version 0.2.0, which kept none."""
        centres = study._joint.to_standard(study.design_points_)
        mixture = unit_mixture(centres) if len(centres) else None
        return cls(study.failure_probability_ > MOSTLY_FAILING, mixture)

    def margins(self, study: Any, U: Array) -> Array:
        """Return values that are at most 0 in the rare event, by the study's surrogate."""
        Y = study.y_train_.reshape(len(study.y_train_), -1)
        system, sizes = system_for(study._system, Y.shape[1]), output_sizes(Y)
        margins = np.empty(len(U))
        for rows in row_blocks(len(U), len(study._joint.names) + Y.shape[1], 2**22):
            X = study._joint.from_standard(U[rows])
            outputs = study.estimator_.predict(X).reshape(len(X), -1)
            # A pole is an edge of the region too, so the margin must pass through 0 there.
            outputs = outputs / (1 + (outputs / self.pole_scales) ** 2)
            margins[rows] = system.margin(outputs / sizes)
            if self.breakdown is not None:
                size = np.abs(Y / sizes).mean()
                margins[rows] = np.minimum(margins[rows], size * self.breakdown.predict(X))
        return safe_side(margins) if self.is_safe else margins
