"""Failure probabilities and verdicts, as goals on the loop, and the record of what they find.

``docs/architecture.md`` describes the parts.
"""

from skpce.reliability._conclusion import Answer, Conclusion, integrate
from skpce.reliability._findings import modes_of
from skpce.reliability._first_design import first_design, first_size
from skpce.reliability._goal import ProbabilityGoal
from skpce.reliability._monotonicity import SIGN_MEANINGS
from skpce.reliability._options import MAX_BATCH, StudyOptions
from skpce.reliability._policy import probe_for_modes
from skpce.reliability._result import (
    FailureMode,
    Region,
    ReliabilityResult,
    ReliabilityStudy,
    failing_outputs,
)
from skpce.reliability._review import ReviewedFit
from skpce.reliability._sensitivities import Sensitivities, sensitivities_of, sensitivities_part
from skpce.reliability._settings import MAX_OWN_PROCESSES, N_STEP_POINTS
from skpce.reliability._sparse_grids import SparseGridGoal
from skpce.reliability._state import RunErrors, State
from skpce.reliability._study import Progress, Study
from skpce.reliability._surface import rehearse, seeded_clone
from skpce.reliability._surrogate import Surrogate, breakdown_signs
from skpce.reliability._system import (
    by_position,
    check_outputs_fit,
    check_own_surrogates,
    check_system,
    output_sizes,
    system_for,
)
from skpce.reliability._twinning import Occasion, is_dragging, twin_candidates
from skpce.reliability._verdict import VerdictGoal
from skpce.reliability._verification import MAX_VERIFY
from skpce.reliability.assessment import Assessment, AssessmentGoal, Checks

__all__ = [
    "MAX_BATCH",
    "MAX_OWN_PROCESSES",
    "MAX_VERIFY",
    "N_STEP_POINTS",
    "SIGN_MEANINGS",
    "Answer",
    "Assessment",
    "AssessmentGoal",
    "Checks",
    "Conclusion",
    "FailureMode",
    "Occasion",
    "ProbabilityGoal",
    "Progress",
    "Region",
    "ReliabilityResult",
    "ReliabilityStudy",
    "ReviewedFit",
    "RunErrors",
    "Sensitivities",
    "SparseGridGoal",
    "State",
    "Study",
    "StudyOptions",
    "Surrogate",
    "VerdictGoal",
    "breakdown_signs",
    "by_position",
    "check_outputs_fit",
    "check_own_surrogates",
    "check_system",
    "failing_outputs",
    "first_design",
    "first_size",
    "integrate",
    "is_dragging",
    "modes_of",
    "output_sizes",
    "probe_for_modes",
    "rehearse",
    "seeded_clone",
    "sensitivities_of",
    "sensitivities_part",
    "system_for",
    "twin_candidates",
]
