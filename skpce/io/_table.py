"""A table of runs: its header, its rows, and its columns as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skpce.io._encoding import ENCODING_REMEDY
from skpce.io._header import match_columns
from skpce.io._numbers import NumberColumn, NumberStyle, is_blank
from skpce.io._text import TextSheet
from skpce.io._workbook import WorkbookSheet

Sheet = TextSheet | WorkbookSheet
DEFAULT_OUTPUT = "g"


@dataclass(frozen=True)
class CellTable:
    """The rows below a header.

    Attributes
    ----------
    sheet : TextSheet or WorkbookSheet
        The text or the sheet that holds the table.
    titles : list of str
        The header's cells.
    inputs : dict
        The column of each input. A constant may have none.
    line_numbers : list of int
        The line of the text, or the row of the workbook, at which each row starts.
    rows : list of list
        The cells of each row, one for each title.
    set_aside : list of int
        The lines or rows that look like runs, but are comments or lie above the header.
    """

    sheet: Sheet
    titles: list[str]
    inputs: dict[str, int]
    line_numbers: list[int]
    rows: list[list[Any]]
    set_aside: list[int]

    @property
    def other_columns(self) -> list[int]:
        """The columns that hold no input."""
        return sorted(set(range(len(self.titles))).difference(self.inputs.values()))

    @cached_property
    def columns(self) -> list[NumberColumn]:
        """Each column as numbers."""
        return [
            NumberColumn.of([row[column] for row in self.rows])
            for column in range(len(self.titles))
        ]

    def style(self, outputs: Sequence[int]) -> NumberStyle:
        """Return how the inputs and these results are written."""
        used = [*self.inputs.values(), *outputs]
        return NumberStyle.of((self.columns[column] for column in used), self.sheet.delimiter)

    def outputs_named(self, names: Sequence[str]) -> list[int]:
        """Return the columns of these results. One name also stands for name[0], name[1], ..."""
        others = self.other_columns
        titles = [self.titles[column] for column in others]
        found = match_columns(titles, names)
        if len(names) == 1 and not found:
            series = [f"{names[0]}[{place}]" for place in range(len(titles))]
            found = match_columns(titles, series)
            names = series[: len(found)] or names
        check_unique(self.sheet.label, titles, found)
        if missing := [name for name in names if name not in found]:
            raise ValueError(
                f"outputs has {missing[0]!r}, but {self.sheet.label} has only the columns "
                f"{titles!r:.300} besides the inputs: pass those that hold the results."
                f"{encoding_hint(self.sheet)}"
            )
        return [others[found[name][0]] for name in names]

    def describe_cell(self, row: int, column: int) -> str:
        """Return the start of a message about one cell."""
        value = self.rows[row][column]
        shown = "nothing" if is_blank(value) else f"{value!r:.60}"
        return (
            f"{self.sheet.label} has {shown} in "
            f"{self.sheet.place} {self.line_numbers[row]}, column {self.titles[column]!r}"
        )


def check_unique(label: str, titles: Sequence[str], found: dict[str, list[int]]) -> None:
    """Refuse a name that several columns could have."""
    for name, columns in found.items():
        if len(columns) > 1:
            rivals = [titles[column] for column in columns]
            raise ValueError(
                f"{label} has the columns {rivals!r:.300}, and each could "
                f"be {name!r}: rename all but one."
            )


def encoding_hint(sheet: Sheet) -> str:
    """Return the sentence that ends a message about a name that was not found."""
    if isinstance(sheet, WorkbookSheet):
        return ""
    return (
        f" If a name looks garbled, the encoding may be the cause. The file was read as "
        f"{sheet.encoding}: {ENCODING_REMEDY}."
    )
