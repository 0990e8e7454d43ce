"""Whether the inputs of a table fit their laws: in the units that it states, and in value."""

import math
import re
import unicodedata
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input, warn
from skpce.distributions import JointDistribution, describe, outside_support, to_score
from skpce.io._header import loose_key, unit_of
from skpce.io._numbers import is_blank
from skpce.io._table import CellTable

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "c": 1e-2, "m": 1e-3, "\u03bc": 1e-6, "n": 1e-9}
_METRIC = {"N": 1.0, "Pa": 1.0, "m": 1.0, "g": 1e-3, "s": 1.0, "Hz": 1.0, "Nm": 1.0, "J": 1.0}
_METRIC |= {"W": 1.0, "V": 1.0, "A": 1.0, "rad": 1.0}
# The size of each unit in SI. Two units of different sizes are certainly not the same.
_SI_FACTORS = {
    prefix + unit: factor * size
    for prefix, factor in _PREFIXES.items()
    for unit, size in _METRIC.items()
}
_SI_FACTORS |= {"lbf": 4.448, "kip": 4448.0, "psi": 6895.0, "ksi": 6.895e6, "bar": 1e5}
_SI_FACTORS |= {"in": 0.0254, "ft": 0.3048, "deg": math.radians(1), "°": math.radians(1)}

# No run has a larger normal score than this. A study's farthest probes reach 7.6, or somewhat more
# between correlated inputs.
_MAX_SCORE = 12.0
# No design has most of its runs beyond this normal score.
_MAX_USUAL_SCORE = 7.0
# If the scores of all runs span less than this, the column may be in too large a unit.
_MIN_SCORE_RANGE = 0.1
# It is refused if one of these factors makes it fit its law, as with kN in place of N.
_UNIT_FACTORS = (1e2, 1e3, 1e6, 1e9)


def check_units(table: CellTable, joint: JointDistribution) -> None:
    """Refuse a unit that is known to differ from the input's own, and warn of one that may."""
    for name, columns in columns_by_input(joint.names).items():
        first = joint.names[np.ravel(columns)[0]]
        own_unit = joint.units.get(name)
        stated_unit = own_unit and first in table.inputs and _stated_unit(table, first)
        if not (own_unit and stated_unit):
            continue
        start = (
            f"{table.sheet.label} has the column {table.titles[table.inputs[first]]!r} in "
            f"{stated_unit}, but the input {name!r} is in {own_unit}"
        )
        stated_factor = _si_factor(stated_unit)
        own_factor = _si_factor(own_unit)
        if stated_factor and own_factor and not math.isclose(stated_factor, own_factor):
            raise ValueError(f"{start}: convert the column, and change the unit that it states.")
        # MPa and N/mm² are one unit. Other equal factors, as of kN and km, prove nothing.
        is_same_stress = stated_factor and own_factor and "Pa" in stated_unit + own_unit
        if loose_key(stated_unit) != loose_key(own_unit) and not is_same_stress:
            warn(f"{start}. Nothing is converted: if these units differ, convert the column.")


def _stated_unit(table: CellTable, name: str) -> str | None:
    """Return the unit that follows an input's name, or that stands in a row below it."""
    column = table.inputs[name]
    if table.titles[column] != name and (unit := unit_of(table.titles[column])):
        return unit
    if not table.rows or table.columns[column].is_number[0] or is_blank(table.rows[0][column]):
        return None
    # That row may also hold descriptions, so only a known unit counts.
    unit = str(table.rows[0][column]).strip("[]() ")
    return unit if _si_factor(unit) else None


def _si_factor(unit: str) -> float | None:
    """Return the size in SI of a unit such as kN, mm² or N/mm^2, if it is known."""
    size = 1.0
    plain = re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", unit))
    # Every part after the first is a divisor.
    for place, part in enumerate(plain.split("/")):
        symbol = part.rstrip("234")
        if symbol not in _SI_FACTORS:
            return None
        power = int(part[len(symbol) :] or 1)
        size *= _SI_FACTORS[symbol] ** (-power if place else power)
    return size


def check_plausible(table: CellTable, rows: Array, X: Array, joint: JointDistribution) -> None:
    """Refuse values in other units than their laws. X holds these `rows` of the table."""
    is_outside = outside_support(joint, X)
    for column, (name, law) in enumerate(zip(joint.names, joint.marginals, strict=True)):
        is_implausible = is_outside[:, column]
        if not (is_implausible.any() or isinstance(law, float)):
            is_implausible = _are_implausible(law, X[:, column])
        if is_implausible.any():
            expected = f"the constant {law:g}" if isinstance(law, float) else _law_with_range(law)
            unit = f" ({joint.units[name]})" if joint.units.get(name) else ""
            where = table.describe_cell(rows[is_implausible.argmax()], table.inputs[name])
            raise ValueError(
                f"{where}, but the input {name!r} "
                f"is {expected}: convert the column to the units of its law"
                f"{unit}, or remove the {is_implausible.sum():,} such row(s)."
            )


def _are_implausible(law: Any, values: Array) -> Array:
    """Tell which values lie too far out, or too close together, to be runs of this law."""
    scores = _absolute_scores(law, values)
    is_far = scores > _MAX_USUAL_SCORE
    if is_far.sum() > max(0.5 * len(values), 2):
        return is_far
    is_narrow = len(values) >= 4 and 0 < np.ptp(to_score(law, values)) < _MIN_SCORE_RANGE
    if is_narrow and any(_fits(law, factor * values) for factor in _UNIT_FACTORS):
        return np.ones(len(values), dtype=bool)
    return scores > _MAX_SCORE


def _absolute_scores(law: Any, values: Array) -> Array:
    """Return the size of each normal score; 0 at the bound of a law, where runs often lie."""
    return np.where(np.isin(values, law.support()), 0.0, np.abs(to_score(law, values)))


def _fits(law: Any, values: Array) -> bool:
    """Tell whether these values are spread as the runs of a design for this law would be."""
    lower, upper = law.support()
    if values.min() < lower or values.max() > upper:
        return False
    return bool(
        _absolute_scores(law, values).max() < _MAX_SCORE and np.ptp(to_score(law, values)) > 1
    )


def _law_with_range(law: Any) -> str:
    low, high = law.ppf([0.001, 0.999])
    return f"{describe(law)}, which lies mostly between {low:.4g} and {high:.4g}"
