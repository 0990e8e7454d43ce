"""A study in words: its summary, and its report as a page or as JSON. They read only its result."""

from skpce.reporting._notes import advice_for
from skpce.reporting._writing import summary_of

__all__ = ["advice_for", "summary_of"]
