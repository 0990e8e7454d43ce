"""Evidence: what was observed, and the belief about the inputs that follows from it and the runs.

``docs/architecture.md`` describes the parts.
"""

from skpce.evidence._belief import Belief
from skpce.evidence._errors import (
    GROSS_ERROR,
    MOMENTS_TOL,
    REACH,
    EvidenceErrors,
    unseen_peaks,
    with_unseen_peak,
)
from skpce.evidence._evidence import Evidence
from skpce.evidence._likelihood import columns_under
from skpce.evidence._observations import (
    Observation,
    Statements,
    checked_statements,
    observed,
    storable,
)
from skpce.evidence._posterior import InputPosterior, evidence_part, most_changed, posterior_of

__all__ = [
    "GROSS_ERROR",
    "MOMENTS_TOL",
    "REACH",
    "Belief",
    "Evidence",
    "EvidenceErrors",
    "InputPosterior",
    "Observation",
    "Statements",
    "checked_statements",
    "columns_under",
    "evidence_part",
    "most_changed",
    "observed",
    "posterior_of",
    "storable",
    "unseen_peaks",
    "with_unseen_peak",
]
