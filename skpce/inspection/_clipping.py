"""Keeping the points of a what-if study where the model can predict."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array, warn
from skpce.distributions import (
    JointDistribution,
    describe,
    from_score,
    has_atoms,
    support_of,
    to_score,
)

_NEGLIGIBLE = 1e-15
# Towards a bound, a model of normal scores is followed this many past its runs. If they come
# within this share of their range of the bound, nothing is gained by going past them.
_REACH = 1.5
_CLOSE = 0.05


class Clipping:
    """The box in which a model can predict.

    Parameters
    ----------
    laws : sequence
        The marginals that the model was fitted under.
    runs : ndarray or None
        Its rows, if it works in normal scores. A polynomial of those is wild next to a finite
        bound, where another law can have real probability, so the box then stops short of it.
    """

    def __init__(self, laws: Sequence[Any], runs: Array | None) -> None:
        self._laws = laws
        self._support = support_of(laws)
        self.box = self._support.copy()
        for side, column in np.argwhere(np.isfinite(self.box)):
            if runs is not None and not (
                isinstance(laws[column], float) or has_atoms(laws[column])
            ):
                bound = self.box[side, column]
                values = runs[:, column]
                last = values.max(keepdims=True) if side else values.min(keepdims=True)
                if abs(bound - last[0]) > _CLOSE * np.ptp(values):
                    score = to_score(laws[column], last) + (_REACH if side else -_REACH)
                    last = from_score(laws[column], score)
                self.box[side, column] = last[0]

    def warn(self, joint: JointDistribution, names: Sequence[str]) -> None:
        """Warn of the probability outside the support, or of an excess of it outside the box.

        A changed constant is refused.
        """
        for name, old, new in zip(names, self._laws, joint.marginals, strict=True):
            if isinstance(old, float) and not (isinstance(new, float) and math.isclose(old, new)):
                raise ValueError(
                    f"distribution makes {name!r} {describe(new)}, but the model was fitted with "
                    f"it constant at {old:g}, and knows nothing of its effect: fit to runs in "
                    "which it varies."
                )
        box = self._support
        shares = _outside(joint.marginals, self._support)
        clipped = _outside(joint.marginals, self.box)
        if (clipped - shares > 10 * _outside(self._laws, self.box) + 1e-6).any():
            box = self.box
            shares = clipped
        if shares.sum() > _NEGLIGIBLE:
            column = int(shares.argmax())
            warn(
                f"distribution puts a probability of {min(shares.sum(), 1):.2g} outside the "
                f"support that the model was fitted on, mostly in {names[column]!r}, beyond "
                f"[{box[0, column]:g}, {box[1, column]:g}]. Such points are clipped."
            )


def _outside(laws: Sequence[Any], box: Array) -> Array:
    return np.array(
        [
            float(not low <= law <= high)
            if isinstance(law, float)
            else law.cdf(np.nextafter(low, -np.inf)) + law.sf(high)
            for law, low, high in zip(laws, *box, strict=True)
        ]
    )
