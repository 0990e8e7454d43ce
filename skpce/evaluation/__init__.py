"""The one door to the user's model."""

from skpce.evaluation._errors import LimitStateError
from skpce.evaluation._limit_state import LimitState

__all__ = ["LimitState", "LimitStateError"]
