"""Excel workbooks. openpyxl reads and creates them.

Rows are added to the sheet's XML directly. Saving through openpyxl would round numbers to 16
digits, and drop the results of formulas, and any shape that it does not know.
"""

import io
import math
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from skpce._extras import import_extra
from skpce._files import replace_file
from skpce.evaluation.run_files._limits import check_table_size

MAX_COLUMNS = 16_384
# It stands for a formula that no spreadsheet has calculated yet.
UNCALCULATED = "=(not calculated)"
_ROW = re.compile(r"<(?:\w+:)?row\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?row>)", re.DOTALL)
_CONTENT = re.compile(r"<(?:\w+:)?(?:v|is|f)\b")


@dataclass(frozen=True)
class WorkbookSheet:
    """One sheet of a workbook, as rows of cells."""

    label: str
    data: bytes
    title: str

    place = "row"
    delimiter = None

    def first_rows(self, n_rows: int) -> list[list[Any]]:
        """Return some rows from the top."""
        with self._opened(data_only=True) as sheet:
            return [list(row) for row in islice(sheet.iter_rows(values_only=True), n_rows)]

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row that has cells, with its number. A formula is given as its result."""
        is_formula: list[tuple[int, int]] = []
        rows: dict[int, list[Any]] = {}
        n_cells = 0
        with self._opened(data_only=False) as sheet:
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                if cells:
                    check_table_size(self.label, n_rows=len(rows), n_cells=n_cells)
                    rows[number], n_cells = [cell.value for cell in cells], n_cells + len(cells)
                    is_formula += [(number, c.column - 1) for c in cells if c.data_type == "f"]
        if is_formula:
            with self._opened(data_only=True) as sheet:
                results = dict(enumerate(sheet.iter_rows(), start=1))
            for number, column in is_formula:
                cell = results[number][column]
                is_missing = cell.value is None and cell.data_type == "n"
                rows[number][column] = UNCALCULATED if is_missing else cell.value
        yield from rows.items()

    def holds_only(self, n_rows: int) -> bool:
        """Tell whether the workbook has no other sheet, and no more than so many rows."""
        with _workbook(self.data, self.label, True) as workbook:
            return len(workbook.sheetnames) == 1 and len(list(self.rows())) <= n_rows

    def append(self, path: Path, rows: Sequence[Sequence[Any]], decimal_mark: str) -> None:
        """Add rows below the last one that holds anything, and leave all else as it is."""
        replace_file(path, _with_rows(self.data, self.title, rows))

    @contextmanager
    def _opened(self, *, data_only: bool) -> Iterator[Any]:
        with _workbook(self.data, self.label, data_only) as workbook:
            sheet = workbook[self.title]
            # Many programs state a wrong size.
            sheet.reset_dimensions()
            yield sheet


def workbook_sheets(path: Path, label: str, sheet: Any) -> list[WorkbookSheet]:
    """Return the sheet of that name or position, or all of them."""
    data = path.read_bytes()
    with _readable(label), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    check_table_size(f"{label}, unpacked,", n_bytes=sum(part.file_size for part in parts))
    with _workbook(data, label, True) as workbook:
        titles = [one.title for one in workbook.worksheets]
    if sheet is not None:
        is_position = type(sheet) is int and 0 <= sheet < len(titles)
        if not (is_position or sheet in titles):
            raise ValueError(
                f"sheet={sheet!r:.80} is not in {label}: pass one of {titles!r:.300}, or its "
                "position from 0."
            )
        titles = [titles[sheet] if is_position else sheet]
    return [WorkbookSheet(f"{label}, sheet {title!r},", data, title) for title in titles]


def new_workbook(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bytes:
    """Return a workbook's bytes. Its names are text, whatever they start with."""
    if len(header) > MAX_COLUMNS:
        raise ValueError(
            f"The table has {len(header):,} columns, past a workbook's limit of {MAX_COLUMNS:,}: "
            "write a CSV file."
        )
    if odd := [name for name in header if re.search(r"[\0-\x08\x0b-\x1f]", name)]:
        raise ValueError(f"A workbook cannot hold the name {odd[0]!r}: remove its control codes.")
    workbook = _openpyxl().Workbook()
    sheet = workbook.active
    sheet.title, sheet.freeze_panes = "Runs", "A2"
    for column, name in enumerate(header, start=1):
        cell = sheet.cell(1, column, name)
        cell.data_type, cell.quotePrefix = "s", True
        sheet.column_dimensions[cell.column_letter].width = 14
    workbook.save(data := io.BytesIO())
    return _with_rows(data.getvalue(), sheet.title, rows)


def _openpyxl() -> Any:
    return import_extra("openpyxl", "excel", "An xlsx file")


@contextmanager
def _workbook(data: bytes, label: str, data_only: bool) -> Iterator[Any]:
    load = _openpyxl().load_workbook
    # Its warnings are of styles and extensions, which do not touch the values.
    with (
        warnings.catch_warnings(action="ignore"),
        _readable(label),
        closing(load(io.BytesIO(data), read_only=True, data_only=data_only)) as workbook,
    ):
        yield workbook


@contextmanager
def _readable(label: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if str(error).startswith(label):
            raise
        raise ValueError(
            f"{label} is not a whole xlsx workbook ({error!r:.200}): save it again as xlsx or CSV."
        ) from error


def _with_rows(data: bytes, title: str, rows: Sequence[Sequence[Any]]) -> bytes:
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        target = _part_of(old, title)
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, _extended(part.decode(), rows) if name == target else part)
    return result.getvalue()


def _part_of(archive: zipfile.ZipFile, title: str) -> str:
    """Return the name of a sheet's XML within the archive."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(one.attrib["Target"] for one in relations if one.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _extended(xml: str, rows: Sequence[Sequence[Any]]) -> str:
    """Return a sheet's XML with further rows, in the place of any empty ones that were there."""
    number, found = 0, []
    for match in _ROW.finditer(xml):
        stated = re.search(r"""\br=["'](\d+)""", match[1])
        number = int(stated[1]) if stated else number + 1
        found.append((number, match))
    last, used = next(pair for pair in reversed(found) if _CONTENT.search(pair[1][2] or ""))
    end = max(match.end() for number, match in found if number <= last + len(rows))
    prefix = used[0][1 : used[0].index("row")]
    width = max(map(len, rows), default=0)
    letters = [_openpyxl().utils.get_column_letter(column + 1) for column in range(width)]
    added = "".join(_row_xml(last + 1 + at, row, letters) for at, row in enumerate(rows))
    added = re.sub("</?", rf"\g<0>{prefix}", added) if prefix else added

    def resized(stated: re.Match[str]) -> str:
        column = max([stated[2], *letters[-1:]], key=lambda name: (len(name), name))
        return f'{stated[1]}A1:{column}{max(last + len(rows), found[-1][0])}"'

    head = re.sub(r'(dimension ref=")(?:\w+:)?([A-Z]+)\d+"', resized, xml[: used.end()], count=1)
    return head + added + xml[end:]


def _row_xml(number: int, row: Sequence[Any], letters: Sequence[str]) -> str:
    cells = (
        f'<c r="{letter}{number}" t="inlineStr"><is><t>NaN</t></is></c>'
        if math.isnan(value)
        else f'<c r="{letter}{number}"><v>{value!r}</v></c>'
        for letter, value in zip(letters, row, strict=False)
        if value is not None
    )
    return f'<row r="{number}">{"".join(cells)}</row>'
