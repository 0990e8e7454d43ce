"""Lining the rows of a file up with its header, so that no cell lands in the wrong column."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from skpce.io._header import loose_key, match_columns, titles_of
from skpce.io._numbers import first_text, is_blank, number_readings, numbers_in
from skpce.io._table import CellTable, Sheet, check_unique

# A spreadsheet's errors, such as #DIV/0! and #N/A in any language, start like a comment.
_ERROR = re.compile(r"#\S+[!?]|#N/?[A-Z]")
# So does a number in a column that was too narrow to show it.
_TOO_NARROW = re.compile(r"#{3,}")
_RUN_NUMBER = re.compile(r"#\s?\d+")


class Header(NamedTuple):
    """The row that names the inputs.

    Attributes
    ----------
    sheet : TextSheet or WorkbookSheet
        The reading of the file in which the row was found.
    number : int
        Its line or row, from 1. It is 0 in a table that has no header.
    titles : list of str
        Its cells.
    found : dict
        For each input that it names, the columns that could hold it.
    """

    sheet: Sheet
    number: int
    titles: list[str]
    found: dict[str, list[int]]


class MisalignedError(ValueError):
    """A line whose cells do not fit the header, as this reading has split it."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


def table_below(header: Header, names: Sequence[str]) -> CellTable:
    """Return the rows below a header, without comments and without that header again."""
    sheet = header.sheet
    check_unique(sheet.label, header.titles, header.found)
    inputs = {name: header.found[name][0] for name in names if name in header.found}
    all_rows = {number: cells for number, cells in sheet.rows() if not all(map(is_blank, cells))}
    header_cells = all_rows.pop(header.number, [])
    rows = {number: cells for number, cells in all_rows.items() if number > header.number}
    set_aside = [
        number
        for number, cells in all_rows.items()
        if number < header.number and _has_numbers_at(cells, list(inputs.values()))
    ]
    comments = _comments(rows, inputs)
    for number in _repeated_headers(header, header_cells, rows, comments):
        del rows[number]
    for number in sorted(comments.intersection(rows)):
        if numbers_in(rows.pop(number)) >= len(inputs):
            set_aside.append(number)
    if sheet.delimiter:
        _check_lined_up(header, rows)
    width = len(header.titles)
    empty = "" if sheet.delimiter else None
    padded = [cells[:width] + [empty] * (width - len(cells)) for cells in rows.values()]
    return CellTable(sheet, header.titles, inputs, list(rows), padded, set_aside)


def counts_rows(rows: Sequence[Sequence[Any]], column: int) -> bool:
    """Tell whether a column numbers the rows, upward from 0 or 1."""
    cells = [
        str(row[column]).strip()
        for row in rows
        if column < len(row) and number_readings(row[column])
    ]
    if not cells or not all(map(str.isdecimal, cells)):
        return False
    numbers = [int(cell) for cell in cells]
    return numbers[0] <= 1 and all(earlier < later for earlier, later in pairwise(numbers))


def _has_numbers_at(cells: Sequence[Any], columns: Sequence[int]) -> bool:
    return all(column < len(cells) and number_readings(cells[column]) for column in columns)


def _comments(rows: dict[int, list[Any]], inputs: dict[str, int]) -> set[int]:
    """Return the rows that start with the sign of a comment."""
    columns = list(inputs.values())
    first_input = min(columns)
    comments = {number for number, cells in rows.items() if _is_comment(cells, first_input + 1)}
    if not comments:
        return comments
    # Where all runs are numbered #1, #2 and so on, that sign marks no comment.
    labels = {
        number: label
        for number, cells in rows.items()
        if (label := first_text(cells[:first_input])) and _has_numbers_at(cells, columns)
    }
    are_numbered = all(map(_RUN_NUMBER.fullmatch, labels.values()))
    return comments.difference(labels) if are_numbered else comments


def _is_comment(cells: Sequence[Any], n_first: int) -> bool:
    """Tell whether these cells start with the sign of a comment, within the first few."""
    start = first_text(cells[:n_first])
    if _TOO_NARROW.fullmatch(start):
        others = [str(cell) for cell in cells if not is_blank(cell)][1:]
        return not any(number_readings(cell) or _TOO_NARROW.fullmatch(cell) for cell in others)
    return start.startswith(("#", "%")) and not _ERROR.fullmatch(start)


def _repeated_headers(
    header: Header, header_cells: Sequence[Any], rows: dict[int, list[Any]], comments: set[int]
) -> list[int]:
    """Return the rows that are the header again, as in joined files. Refuse any other header."""

    def names_in(cells: Sequence[Any]) -> list[str]:
        return [name for name in map(loose_key, titles_of(cells)) if name]

    own_names = names_in(header_cells)
    column = min(columns[0] for columns in header.found.values())
    repeats = []
    for number, cells in rows.items():
        # A row with a number for an input is no header. This spares most rows the slow tests.
        if column < len(cells) and re.match(r"[-+]?\d", str(cells[column])):
            continue
        names = names_in(cells)
        names_inputs = len(match_columns(titles_of(cells), list(header.found))) == len(header.found)
        is_prose = number in comments and len(names) != len(own_names)
        if not own_names or is_prose or not (names_inputs or sorted(names) == sorted(own_names)):
            continue
        if any(name != own for name, own in zip(names, own_names, strict=False)):
            raise ValueError(
                f"{header.sheet.label} has another header in {header.sheet.place} {number}, with "
                "other columns or another order: give all runs the same columns."
            )
        repeats.append(number)
    return repeats


def _check_lined_up(header: Header, rows: dict[int, list[Any]]) -> None:
    """Refuse the first line of text that could be a run, if its cells may have shifted."""
    sheet = header.sheet
    width = len(header.titles)
    is_spaced = sheet.delimiter == " "
    # Numbers under no name are the sign of a shift, unless they count the rows.
    unnamed = [
        column
        for column, title in enumerate(header.titles)
        if not any(map(str.isalnum, title))
        and [column] not in header.found.values()
        and not counts_rows(list(rows.values()), column)
    ]
    for number, cells in rows.items():
        if len(cells) > width:
            fits = _is_only_text_beyond(cells, width)
        elif len(cells) < width and is_spaced:
            # Nothing shows which of the cells is missing.
            fits = False
        elif len(cells) < width or is_spaced:
            fits = not any(_has_numbers_at(cells, [column]) for column in unnamed)
        else:
            fits = True
        if fits or sum(bool(number_readings(cell)) for cell in cells) < len(header.found):
            continue
        if is_spaced:
            remedy = (
                'separate all cells by spaces, write "" for an empty one, and put quotation marks '
                "round a name or a text that holds spaces"
            )
        else:
            remedy = f"put quotation marks round a cell that holds {sheet.delimiter!r}"
        raise MisalignedError(
            f"{sheet.label} has {len(cells)} cells in line {number}, which cannot be lined up with "
            f"the {width} of its header, {header.titles!r:.300}: give each column a name, and "
            f"{remedy}.",
            number,
        )


def _is_only_text_beyond(cells: Sequence[str], width: int) -> bool:
    """Tell whether the cells past the header's last are a comment, or the rest of a note."""
    extra = cells[width:]
    if all(map(is_blank, extra)) or _is_comment(extra, len(extra)):
        return True
    return not any(map(number_readings, cells[width - 1 :]))
