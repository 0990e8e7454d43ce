"""Finding the table of runs in a file: its sheet or delimiter, and its header."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skpce.distributions import JointDistribution
from skpce.io._alignment import Header, MisalignedError, counts_rows, table_below
from skpce.io._arguments import check_options_apply
from skpce.io._header import match_columns, titles_of
from skpce.io._limits import check_table_size
from skpce.io._numbers import is_blank, number_readings
from skpce.io._table import DEFAULT_OUTPUT, CellTable, Sheet, encoding_hint
from skpce.io._text import text_sheets
from skpce.io._workbook import WorkbookSheet, workbook_sheets

# The header must lie within this many rows of the top.
_MAX_HEADER_ROW = 200
# A file's first bytes tell its kind. An xlsx workbook is a zip archive.
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def file_content(path: Path) -> bytes:
    """Return the bytes of the file that a `path` argument names."""
    label = f"path={str(path)!r}"
    if not path.is_file():
        raise FileNotFoundError(f"{label} is no file: mend the name, or make it with write_runs.")
    check_table_size(label, n_bytes=path.stat().st_size)
    return path.read_bytes()


def find_table(
    path: Path, data: bytes, joint: JointDistribution, sheet: Any, encoding: str | None
) -> CellTable:
    """Return the table whose header names the random inputs. `data` is the content of `path`."""
    label = f"path={str(path)!r}"
    laws = zip(joint.names, joint.marginals, strict=True)
    needed = {name for name, law in laws if not isinstance(law, float)}
    sheets = _sheets(data, label, sheet, encoding)
    headers = [_header_of(candidate, joint, needed) for candidate in sheets]
    complete = [header for header in headers if needed <= header.found.keys()]
    titles = [header.sheet.title for header in complete if isinstance(header.sheet, WorkbookSheet)]
    if len(titles) > 1:
        raise ValueError(f"{label} has runs in the sheets {titles!r:.300}: choose one with sheet=.")
    if complete:
        return _first_that_lines_up(complete, joint.names)
    best = max(headers, key=_merit, default=None)
    if best is None or not best.titles:
        raise ValueError(f"{label} holds no table: write the first runs to it with write_runs.")
    missing = [name for name in joint.names if name in needed and name not in best.found]
    remedy = "Put a row of the inputs' names above the runs, with one run in each row."
    if not joint.given_names:
        remedy += " To use the file's own names, give distribution as a dict."
    raise ValueError(
        f"{best.sheet.label} has no column for the inputs {missing!r:.300}. The row most like a "
        f"header is {best.titles!r:.300}. {remedy}{encoding_hint(best.sheet)}"
    )


def _sheets(data: bytes, label: str, sheet: Any, encoding: str | None) -> Sequence[Sheet]:
    if data.startswith(_OLD_EXCEL):
        raise ValueError(
            f"{label} is an old or an encrypted Excel file: save it as xlsx without a password, or "
            "as CSV."
        )
    is_workbook = data.startswith(_ZIP)
    check_options_apply(label, sheet, encoding, is_workbook=is_workbook)
    if is_workbook:
        return workbook_sheets(data, label, sheet)
    return text_sheets(data, label, encoding)


def _header_of(sheet: Sheet, joint: JointDistribution, needed: set[str]) -> Header:
    """Return the row near the top that names the most inputs."""
    best = Header(sheet, 0, [], {})
    has_numbers_below_best = False
    for number, cells in sheet.possible_headers(_MAX_HEADER_ROW):
        names_all_inputs = needed <= best.found.keys()
        has_numbers = any(map(number_readings, cells))
        if names_all_inputs and has_numbers_below_best:
            break
        has_numbers_below_best |= has_numbers
        if all(map(is_blank, cells)) or (best.titles and all(map(number_readings, cells[:20]))):
            continue
        titles = titles_of(cells)
        # Matching the result "g" too keeps its column from being taken for an input "G".
        names = list(joint.names)
        if DEFAULT_OUTPUT in titles and DEFAULT_OUTPUT not in names:
            names.append(DEFAULT_OUTPUT)
        matches = match_columns(titles, names)
        found = {name: columns for name, columns in matches.items() if name in joint.names}
        header = Header(sheet, number, titles, found)
        if names_all_inputs and needed <= found.keys():
            # A title can name the inputs too, but has no run under it.
            is_better = len(titles) >= len(best.titles)
        else:
            is_better = _merit(header) > _merit(best)
        if is_better:
            best = header
            has_numbers_below_best = False

    has_only_numbers = (
        best.titles and not best.found and all(map(number_readings, filter(None, best.titles)))
    )
    if has_only_numbers and not joint.given_names and len(best.titles) >= len(joint.names):
        # Inputs without names are known by their order alone.
        others = [f"column {column + 1}" for column in range(len(joint.names), len(best.titles))]
        found = {name: [column] for column, name in enumerate(joint.names)}
        return Header(sheet, 0, [*joint.names, *others], found)
    return best


def _merit(header: Header) -> tuple[int, int]:
    """Rank a header by the inputs that it names, and then by whether it was split at all."""
    return len(header.found), min(len(header.titles), 2)


def _first_that_lines_up(headers: Sequence[Header], names: Sequence[str]) -> CellTable:
    """Return the table of the first of these readings whose rows fit its header."""
    refusals: list[MisalignedError] = []
    first = headers[0]
    for header in headers:
        # Tabs that align the columns may be read as spaces, but they do show where each name ends.
        if first.sheet.delimiter != " " and len(header.titles) > len(first.titles):
            continue
        try:
            table = table_below(header, names)
        except MisalignedError as refusal:
            refusals.append(refusal)
            continue
        # Row numbers without a name, as pandas prints them, can fit a name split in two by chance.
        if not (refusals and 0 in table.inputs.values() and counts_rows(table.rows, 0)):
            return table
    # The reading that held for longest is the one that the file was meant to have.
    raise ValueError(str(max(refusals, key=lambda refusal: refusal.line)))
