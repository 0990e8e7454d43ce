"""A table of runs: its header, its rows, and its columns as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skpce.io._encoding import ENCODING_REMEDY
from skpce.io._header import match_columns
from skpce.io._numbers import Column, Style, is_blank
from skpce.io._text import TextSheet
from skpce.io._workbook import WorkbookSheet

Sheet = TextSheet | WorkbookSheet
DEFAULT_OUTPUT = "g"


@dataclass(frozen=True)
class Table:
    """The rows below a header.

    Attributes
    ----------
    sheet : TextSheet or WorkbookSheet
        Where it is.
    titles : list of str
        The header's cells.
    inputs : dict
        The column of each input. A constant may have none.
    numbers, rows : list
        The line or row at which each row starts, and its cells, one for each title.
    set_aside : list of int
        The lines or rows that look like runs, but are comments or lie above the header.
    """

    sheet: Sheet
    titles: list[str]
    inputs: dict[str, int]
    numbers: list[int]
    rows: list[list[Any]]
    set_aside: list[int]

    @property
    def others(self) -> list[int]:
        """The columns that hold no input."""
        return sorted(set(range(len(self.titles))).difference(self.inputs.values()))

    @cached_property
    def columns(self) -> list[Column]:
        """Each column as numbers."""
        return [Column.of([row[at] for row in self.rows]) for at in range(len(self.titles))]

    def style(self, outputs: Sequence[int]) -> Style:
        """Return how the inputs and these results are written."""
        used = [*self.inputs.values(), *outputs]
        return Style.of((self.columns[at] for at in used), self.sheet.delimiter)

    def outputs_named(self, names: Sequence[str]) -> list[int]:
        """Return the columns of these results. One name also stands for name[0], name[1], ..."""
        others = self.others
        titles = [self.titles[at] for at in others]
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

    def cell(self, row: int, column: int) -> str:
        """Return the start of a message about one cell."""
        value = self.rows[row][column]
        return (
            f"{self.sheet.label} has {'nothing' if is_blank(value) else f'{value!r:.60}'} in "
            f"{self.sheet.place} {self.numbers[row]}, column {self.titles[column]!r}"
        )


def check_unique(label: str, titles: Sequence[str], found: dict[str, list[int]]) -> None:
    """Refuse a name that several columns could have."""
    for name, columns in found.items():
        if len(columns) > 1:
            raise ValueError(
                f"{label} has the columns {[titles[at] for at in columns]!r:.300}, and each could "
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
