"""Finding the table of runs in a file: its sheet or delimiter, its header, and its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from skpce.distributions import JointDistribution
from skpce.evaluation.run_files._header import match_columns, titles_of
from skpce.evaluation.run_files._limits import check_table_size
from skpce.evaluation.run_files._numbers import Column, Style, is_blank, readings
from skpce.evaluation.run_files._text import TextSheet, text_sheets
from skpce.evaluation.run_files._workbook import WorkbookSheet, workbook_sheets

DEFAULT_OUTPUT = "g"
# The header must lie within so many rows of the top.
_MOST_ABOVE = 200
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
    """

    sheet: TextSheet | WorkbookSheet
    titles: list[str]
    inputs: dict[str, int]
    numbers: list[int]
    rows: list[list[Any]]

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
        _check_unique(self.sheet.label, titles, found)
        if missing := [name for name in names if name not in found]:
            raise ValueError(
                f"outputs has {missing[0]!r}, but {self.sheet.label} has only the columns "
                f"{titles!r:.300} besides the inputs: pass those that hold the results."
            )
        return [others[found[name][0]] for name in names]

    def cell(self, row: int, column: int) -> str:
        """Return the start of a message about one cell."""
        value = self.rows[row][column]
        return (
            f"{self.sheet.label} has {'nothing' if is_blank(value) else f'{value!r:.60}'} in "
            f"{self.sheet.place} {self.numbers[row]}, column {self.titles[column]!r}"
        )


class _Header(NamedTuple):
    """The row of a sheet that names most inputs. Its `position` is -1 if there is no such row."""

    sheet: TextSheet | WorkbookSheet
    position: int
    titles: list[str]
    found: dict[str, list[int]]


def find_table(path: Path, joint: JointDistribution, sheet: Any) -> Table:
    """Return the table whose header names the random inputs."""
    label = f"path={str(path)!r}"
    laws = zip(joint.names, joint.marginals, strict=True)
    needed = {name for name, law in laws if not isinstance(law, float)}
    whole, best = [], None
    for candidate in _sheets(path, label, sheet):
        header = _header_of(candidate, joint, needed)
        if needed <= header.found.keys():
            whole.append(header)
            if isinstance(candidate, TextSheet):
                break
        elif best is None or _merit(header) > _merit(best):
            best = header
    if len(whole) > 1:
        titles = [one.sheet.title for one in whole if isinstance(one.sheet, WorkbookSheet)]
        raise ValueError(f"{label} has runs in the sheets {titles!r:.300}: choose one with sheet=.")
    if whole:
        return _below(whole[0], joint.names)
    if best is None or not best.titles:
        raise ValueError(f"{label} holds no table: write the first runs to it with write_runs.")
    missing = [name for name in joint.names if name in needed and name not in best.found]
    remedy = "Put a row of the inputs' names above the runs, with one run in each row."
    if not joint.given_names:
        remedy += " To use the file's own names, give distribution as a dict."
    raise ValueError(
        f"{best.sheet.label} has no column for the inputs {missing!r:.300}. The row most like a "
        f"header is {best.titles!r:.300}. {remedy}"
    )


def _sheets(path: Path, label: str, sheet: Any) -> Iterator[TextSheet | WorkbookSheet]:
    if not path.is_file():
        raise FileNotFoundError(f"{label} is no file: mend the name, or make it with write_runs.")
    check_table_size(label, n_bytes=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise ValueError(
            f"{label} is an old or an encrypted Excel file: save it as xlsx without a password, or "
            "as CSV."
        )
    if start == _ZIP:
        return iter(workbook_sheets(path, label, sheet))
    if sheet is not None:
        raise ValueError(f"sheet={sheet!r:.80} is for a workbook, but {label} is text: omit it.")
    return text_sheets(path, label)


def _header_of(
    sheet: TextSheet | WorkbookSheet, joint: JointDistribution, needed: set[str]
) -> _Header:
    best, rows = _Header(sheet, -1, [], {}), sheet.first_rows(_MOST_ABOVE)
    for position, cells in enumerate(rows):
        if all(map(is_blank, cells)) or (best.titles and all(map(readings, cells[:20]))):
            continue
        titles = titles_of(cells)
        # A result is never taken for an input of nearly its name.
        names = list(dict.fromkeys([*joint.names, *{DEFAULT_OUTPUT}.intersection(titles)]))
        found = {k: v for k, v in match_columns(titles, names).items() if k in joint.names}
        header = _Header(sheet, position, titles, found)
        # A title can name the inputs too, but has no run under it.
        if needed <= found.keys() and needed <= best.found.keys():
            if any(any(map(readings, between)) for between in rows[best.position : position]):
                break
            best = header if len(titles) >= len(best.titles) else best
        elif _merit(header) > _merit(best):
            best = header
    is_bare = best.titles and not best.found and all(map(readings, filter(None, best.titles)))
    if is_bare and not joint.given_names and len(best.titles) >= len(joint.names):
        # Inputs without names are known by their order alone.
        others = [f"column {at + 1}" for at in range(len(joint.names), len(best.titles))]
        found = {name: [at] for at, name in enumerate(joint.names)}
        return _Header(sheet, -1, [*joint.names, *others], found)
    return best


def _merit(header: _Header) -> tuple[int, int]:
    return len(header.found), min(len(header.titles), 2)


def _below(header: _Header, names: Sequence[str]) -> Table:
    sheet, position, titles, found = header
    _check_unique(sheet.label, titles, found)
    numbers, rows, width = [], [], len(titles)
    for at, (number, cells) in enumerate(sheet.rows()):
        is_below = number > position + 1 if isinstance(sheet, WorkbookSheet) else at > position
        if not is_below or all(map(is_blank, cells)):
            continue
        if len(cells) != width:
            if sheet.delimiter and any(map(readings, cells[width:])):
                raise ValueError(
                    f"{sheet.label} has {len(cells)} cells in line {number}, but {width} in its "
                    f"header: put quotation marks round a cell that holds {sheet.delimiter!r}, or "
                    "give each column a name."
                )
            cells = [*cells[:width], *["" if sheet.delimiter else None] * (width - len(cells))]
        numbers.append(number)
        rows.append(cells)
    inputs = {name: found[name][0] for name in names if name in found}
    return Table(sheet, titles, inputs, numbers, rows)


def _check_unique(label: str, titles: Sequence[str], found: dict[str, list[int]]) -> None:
    for name, columns in found.items():
        if len(columns) > 1:
            raise ValueError(
                f"{label} has the columns {[titles[at] for at in columns]!r:.300}, and each could "
                f"be {name!r}: rename all but one."
            )
