"""The classical methods: FORM, SORM, sampling and the high-order response surface."""

from skpce.classical._approximation import form, sorm
from skpce.classical._hosrsm import hosrsm
from skpce.classical._results import FormResult, SamplingResult, SormResult
from skpce.classical._sampling import importance_sampling, monte_carlo

__all__ = [
    "FormResult",
    "SamplingResult",
    "SormResult",
    "form",
    "hosrsm",
    "importance_sampling",
    "monte_carlo",
    "sorm",
]
