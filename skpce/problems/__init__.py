"""Reliability problems with known answers.

``python -m skpce.problems`` lists them, and ``python -m skpce.problems clutch`` solves one.
"""

from skpce.problems._catalogue import get_problem, list_problems
from skpce.problems._footing import bearing_capacity
from skpce.problems._plate import plate_response
from skpce.problems._problem import Problem

__all__ = ["Problem", "bearing_capacity", "get_problem", "list_problems", "plate_response"]
