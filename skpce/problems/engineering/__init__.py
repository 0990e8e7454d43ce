"""Limit states as codes and handbooks state them, with their caps, regimes and flat regions.

Each function takes physical points of shape (n, d). The formulas follow engineering practice, but
the laws and sizes are ours, and not every formula was checked against its standard. So each
probability is that of the function as written here, and is no published result.
"""

from skpce.problems.engineering._problems import engineering_problems

__all__ = ["engineering_problems"]
