"""A law as weighted values, fine enough to integrate polynomials of a high degree."""

from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions._law import Law
from skpce.distributions._scores import from_score

# The trapezoidal rule in the normal score has this step, and goes this far into an endless tail.
_STEP = 1 / 32
_UNBOUNDED_REACH = 16


def discretised(law: Any, bounded_reach: float) -> tuple[Array, Array, Array]:
    """Return rising scores, their values, and weights in proportion to their probabilities.

    Towards a finite bound, the scores of a SciPy law stop at `bounded_reach`.
    """
    if isinstance(law, Law):
        scores, values, weights = law._rule
        is_near = np.abs(scores) <= _UNBOUNDED_REACH
        return scores[is_near], values[is_near], weights[is_near]
    low, high = np.where(np.isinf(law.support()), _UNBOUNDED_REACH, bounded_reach)
    scores = np.arange(-low, high + _STEP / 2, _STEP)
    return scores, from_score(law, scores), np.exp(-(scores**2) / 2)
