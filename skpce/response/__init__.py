"""The goal of a study of the whole response, and its result. For the other packages alone."""

from skpce.response._conditional import ConditionalGoal
from skpce.response._options import ResponseOptions
from skpce.response._result import ResponseResult
from skpce.response._study import ResponseStudy

__all__ = ["ConditionalGoal", "ResponseOptions", "ResponseResult", "ResponseStudy"]
