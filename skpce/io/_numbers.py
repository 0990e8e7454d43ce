"""Cells as numbers, with decimal points or commas, and never by a guess between the two."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array

# Typographic minus signs become plain ones, and invisible characters are dropped.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, "\ufeff": None})
# East Asian keyboards type the full-width forms.
_LOOKALIKES |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
# Spaces and apostrophes only ever group thousands.
_SPACED = re.compile(r"\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d*)?")
# The groups are the sign, the digits, an exponent, a Fortran exponent and a percent sign.
_NUMBER = re.compile(
    r"([-+]?)\s?([.,]?\d[\d.,\s'\u2019]*?)(?:[eEdD]([-+]?\d+)|(?<=\d)([-+]\d{3}))?\s?(%?)", re.ASCII
)
# Fortran drops the E from an exponent of three digits, but has one digit at most before the point.
_FORTRAN_MANTISSA = re.compile(r"\d?\.\d+")
# A number with something before or behind it: "<0.1", "14 kN", "ca. 5", "EUR 12" or "g=3".
_NEARLY_A_NUMBER = re.compile(r"[^\w#]*(ca\.?|approx\.?|about|[A-Z]{3}|\w+\s*=)?\W*\d")
# Whichever of the point and the comma is not the decimal mark may separate thousands.
_THOUSANDS_SEPARATOR = {".": ",", ",": "."}
# By decimal mark, these match the digits of a number with such separators, and without them.
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in _THOUSANDS_SEPARATOR.items()
}
_PLAIN = {mark: re.compile(rf"\d*[{mark}]?\d*") for mark in ".,"}


def is_blank(cell: Any) -> bool:
    """Tell whether a cell shows nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def first_text(cells: Sequence[Any]) -> str:
    """Return the first of these cells that shows anything, as text."""
    return next((str(cell).strip() for cell in cells if not is_blank(cell)), "")


def number_readings(cell: Any) -> dict[str, float]:
    """Return a cell's value under each decimal mark that makes it a number."""
    if type(cell) in (int, float):
        return {".": cell, ",": cell}
    if not isinstance(cell, str):
        return {}
    text = " ".join(cell.translate(_LOOKALIKES).split()).removeprefix("'")
    # Some exports write ="5", to keep a spreadsheet from formatting the number.
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    # Accountants write a negative number as (5) or as 5-.
    if text[:1] + text[-1:] == "()" or (text.endswith("-") and text[0].isdigit()):
        text = "-" + text.strip("()-")
    if not (match := _NUMBER.fullmatch(text)):
        return {}
    sign, digits, exponent, fortran_exponent, percent = match.groups()
    if fortran_exponent and not _FORTRAN_MANTISSA.fullmatch(digits):
        return {}
    if _SPACED.fullmatch(digits):
        digits = re.sub(r"[\s'\u2019]", "", digits)
    power = int(exponent or fortran_exponent or 0)
    if percent:
        power -= 2
    return {
        mark: float(f"{sign}{digits.replace(other, '').replace(mark, '.')}e{power}")
        for mark, other in _THOUSANDS_SEPARATOR.items()
        if _PLAIN[mark].fullmatch(digits) or _GROUPED[mark].fullmatch(digits)
    }


def is_nearly_a_number(text: str) -> bool:
    """Tell whether a text is a number, or a number with a sign, a word or a unit beside it."""
    return bool(_NEARLY_A_NUMBER.match(text))


def numbers_in(cells: Sequence[Any]) -> int:
    """Return how many numbers stand in these cells, alone or among words."""
    words = re.split(r"[\s;|:=#%]+", " ".join(map(str, cells)))
    # A comma is a decimal mark where that makes a number, and otherwise separates two words.
    parts = (
        part for word in words for part in ([word] if number_readings(word) else word.split(","))
    )
    return sum(bool(number_readings(part)) for part in parts)


@dataclass(frozen=True)
class NumberColumn:
    """The cells of one column as numbers, before the other columns settle the decimal mark.

    Attributes
    ----------
    values : ndarray of shape (2, n_cells)
        Under a decimal point and under a decimal comma; NaN where that gives no number.
    marks : set of str
        The decimal marks that some cell can only be read with.
    is_grouped : bool
        Whether some cell can only be read with a separator of thousands.
    """

    values: Array
    marks: set[str]
    is_grouped: bool = False

    @classmethod
    def of(cls, cells: Sequence[Any]) -> "NumberColumn":
        """Read the cells."""
        kinds = set(map(type, cells))
        if kinds <= {int, float}:
            return cls(np.array([cells, cells], dtype=float), set())
        if kinds == {str} and (simple := cls._of_plain_texts(cells)):
            return simple
        found = [number_readings(cell) for cell in cells]
        values = np.array([[by_mark.get(mark, np.nan) for by_mark in found] for mark in ".,"])
        marks = set()
        is_grouped = False
        for cell, by_mark in zip(cells, found, strict=True):
            if len(by_mark) == 1:
                (mark,) = by_mark
                marks.add(mark)
                is_grouped |= _THOUSANDS_SEPARATOR[mark] in cell
        return cls(values, marks, is_grouped)

    @classmethod
    def _of_plain_texts(cls, cells: Sequence[str]) -> "NumberColumn | None":
        """Read a column quickly if it has one decimal mark, shown early on, and nothing odd."""
        text = "\n".join(cells)
        first_cells = map(number_readings, cells[:50])
        marks = {mark for by_mark in first_cells if len(by_mark) == 1 for mark in by_mark}
        if len(marks) == 1 and re.fullmatch(rf"[-+\deE\n{min(marks)}]*", text, re.ASCII):
            with suppress(ValueError):
                texts = text.replace(",", ".").split("\n")
                values = [float(one or "nan") for one in texts]
                if len(values) == len(cells):
                    return cls(np.array([values, values]), marks)
        return None

    @property
    def is_number(self) -> Array:
        """Whether each cell is one, under some mark."""
        return ~np.isnan(np.fmax(*self.values))

    @property
    def has_point(self) -> Array:
        """Whether each cell is like 1.234: a number under both marks, written with a point."""
        point, comma = np.abs(self.values)
        # The smaller reading is the one that takes the cell's own sign for the decimal mark.
        return point < comma

    def resolved(self, style: "NumberStyle", *, is_checked: bool) -> tuple[Array, Array]:
        """Return the values, and which cells, such as 1,234, could be either of two.

        A separator of thousands needs proof that the table has such, unless `is_checked` says
        that the values are checked against a law afterwards.
        """
        point, comma = self.values
        is_ambiguous = (point != comma) & ~np.isnan(self.values).any(axis=0)
        values = np.where(np.isnan(point), comma, point)
        marks = self.marks or style.marks
        has_point = self.has_point
        if not marks:
            values = np.where(is_ambiguous & ~has_point, comma, values)
            # Between semicolons 1,234 has decimals, and 1.234 may well have none.
            is_usual = has_point != style.favours_commas
            is_ambiguous &= ~(is_usual | (has_point & is_checked))
        elif len(marks) == 1:
            values = np.where(is_ambiguous, point if "." in marks else comma, values)
            may_be_grouped = is_checked or style.is_grouped
            has_separator = has_point != ("." in marks)
            is_ambiguous &= has_separator & (not may_be_grouped)
        return values, is_ambiguous


@dataclass(frozen=True)
class NumberStyle:
    """What a whole table shows of how its numbers are written.

    Attributes
    ----------
    marks : set of str
        The decimal marks that some cell can only be read with.
    is_grouped : bool
        Whether some cell can only be read with a separator of thousands.
    favours_commas : bool
        Whether the delimiter is the semicolon, which goes with decimal commas.
    has_points : bool
        Whether some cell is like 1.234, whose point could also separate thousands.
    """

    marks: set[str]
    is_grouped: bool
    favours_commas: bool
    has_points: bool

    @classmethod
    def of(cls, columns: Iterable[NumberColumn], delimiter: str | None) -> "NumberStyle":
        """Return the style that these columns show."""
        columns = list(columns)
        marks = {mark for column in columns for mark in column.marks}
        is_grouped = any(column.is_grouped for column in columns)
        has_points = any(column.has_point.any() for column in columns)
        return cls(marks, is_grouped, delimiter == ";", has_points)

    def decimal_mark(self, column: NumberColumn) -> str:
        """Return the mark for further numbers, under which the column's own keep their values."""
        marks = column.marks or self.marks
        if marks:
            return "," if marks == {","} else "."
        return "," if self.favours_commas and not self.has_points else "."
