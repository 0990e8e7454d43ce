"""An assessment: one or several checks of a structure, given any evidence."""

from skpce.reliability.assessment._checks import Checks
from skpce.reliability.assessment._goal import AssessmentGoal
from skpce.reliability.assessment._study import Assessment

__all__ = ["Assessment", "AssessmentGoal", "Checks"]
