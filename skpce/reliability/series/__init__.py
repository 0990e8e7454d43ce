"""A long series system, such as a time history or a stress field, as one process."""

from skpce.reliability.series._process import SeriesProcess
from skpce.reliability.series._screening import Group, drawn_from, feet_of, first_order

__all__ = ["Group", "SeriesProcess", "drawn_from", "feet_of", "first_order"]
