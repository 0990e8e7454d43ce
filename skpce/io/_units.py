"""Whether the unit that a table states for an input is that of its law."""

import math
import re
import unicodedata

import numpy as np

from skpce._utils import columns_by_input, warn
from skpce.distributions import JointDistribution
from skpce.io._header import loosely, unit_of
from skpce.io._numbers import is_blank
from skpce.io._table import Table

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "c": 1e-2, "m": 1e-3, "\u03bc": 1e-6, "n": 1e-9}
_METRIC = {"N": 1.0, "Pa": 1.0, "m": 1.0, "g": 1e-3, "s": 1.0, "Hz": 1.0, "Nm": 1.0, "J": 1.0}
_METRIC |= {"W": 1.0, "V": 1.0, "A": 1.0, "rad": 1.0}
# The size of each unit in SI. Two units of different sizes are certainly not the same.
_SIZES = {
    prefix + unit: factor * size
    for prefix, factor in _PREFIXES.items()
    for unit, size in _METRIC.items()
}
_SIZES |= {"lbf": 4.448, "kip": 4448.0, "psi": 6895.0, "ksi": 6.895e6, "bar": 1e5}
_SIZES |= {"in": 0.0254, "ft": 0.3048, "deg": math.radians(1), "°": math.radians(1)}


def check_units(table: Table, joint: JointDistribution) -> None:
    """Refuse a unit that is known to differ from the input's own, and warn of one that may."""
    for name, columns in columns_by_input(joint.names).items():
        first = joint.names[np.ravel(columns)[0]]
        own = joint.units.get(name)
        stated = own and first in table.inputs and _stated_unit(table, first)
        if not (own and stated):
            continue
        start = (
            f"{table.sheet.label} has the column {table.titles[table.inputs[first]]!r} in "
            f"{stated}, but the input {name!r} is in {own}"
        )
        stated_size = _size_of(stated)
        own_size = _size_of(own)
        if stated_size and own_size and not math.isclose(stated_size, own_size):
            raise ValueError(f"{start}: convert the column, and change the unit that it states.")
        is_same_stress = stated_size and own_size and "Pa" in stated + own
        if loosely(stated) != loosely(own) and not is_same_stress:
            warn(f"{start}. Nothing is converted: if these units differ, convert the column.")


def _stated_unit(table: Table, name: str) -> str | None:
    """Return the unit that follows an input's name, or that stands in a row below it."""
    column = table.inputs[name]
    if table.titles[column] != name and (unit := unit_of(table.titles[column])):
        return unit
    if not table.rows or table.columns[column].is_number[0] or is_blank(table.rows[0][column]):
        return None
    # That row may also hold descriptions, so only a known unit counts.
    unit = str(table.rows[0][column]).strip("[]() ")
    return unit if _size_of(unit) else None


def _size_of(unit: str) -> float | None:
    """Return the size in SI of a unit such as kN, mm² or N/mm^2, if it is known."""
    size = 1.0
    plain = re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", unit))
    for place, part in enumerate(plain.split("/")):
        symbol = part.rstrip("234")
        if symbol not in _SIZES:
            return None
        power = int(part[len(symbol) :] or 1)
        size *= _SIZES[symbol] ** (-power if place else power)
    return size
