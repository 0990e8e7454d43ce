"""Excel workbooks, which openpyxl reads and creates."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from skpce._utils import import_extra
from skpce.io._limits import check_table_size
from skpce.io._sheet_xml import workbook_part, workbook_with_rows

MAX_COLUMNS = 16_384
# This text stands for a formula that no spreadsheet has calculated yet.
UNCALCULATED = "=(not calculated)"


@dataclass(frozen=True)
class WorkbookSheet:
    """One sheet of a workbook, as rows of cells."""

    label: str
    data: bytes
    title: str

    place = "row"
    delimiter = None

    def possible_headers(self, n_rows: int) -> list[tuple[int, list[Any]]]:
        """Return some rows from the top, with their numbers."""
        with self._opened(data_only=True) as sheet:
            rows = islice(sheet.iter_rows(values_only=True), n_rows)
            return list(enumerate(map(list, rows), start=1))

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row that has cells, with its number. A formula is given as its result."""
        formulas: list[tuple[int, int]] = []
        rows: dict[int, list[Any]] = {}
        n_cells = 0
        with self._opened(data_only=False) as sheet:
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                if cells:
                    check_table_size(self.label, n_rows=len(rows), n_cells=n_cells)
                    rows[number] = [cell.value for cell in cells]
                    n_cells += len(cells)
                    formulas += [
                        (number, cell.column - 1) for cell in cells if cell.data_type == "f"
                    ]
        if formulas:
            # openpyxl gives either the formulas or their results, so the sheet is read again.
            with self._opened(data_only=True) as sheet:
                results = dict(enumerate(sheet.iter_rows(), start=1))
            awaits_calculation = self._awaits_calculation()
            for number, column in formulas:
                cell = results[number][column]
                is_missing = cell.value is None and cell.data_type == "n"
                # XlsxWriter saves a 0 for each formula, and asks the spreadsheet to calculate them.
                is_missing |= awaits_calculation and cell.value in (0, None)
                rows[number][column] = UNCALCULATED if is_missing else cell.value
        yield from rows.items()

    def is_alone(self) -> bool:
        """Tell whether the workbook has no other sheet."""
        with _workbook(self.data, self.label, data_only=True) as workbook:
            return len(workbook.sheetnames) == 1

    def with_rows(self, rows: Sequence[Sequence[Any]], decimal_marks: Sequence[str]) -> bytes:
        """Return the workbook's bytes, with these rows added. Its numbers need no decimal mark."""
        with _readable(self.label):
            return workbook_with_rows(self.data, self.title, rows)

    def _awaits_calculation(self) -> bool:
        # openpyxl reports this setting as true where the file does not have it.
        with _readable(self.label), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            root = ElementTree.fromstring(archive.read(workbook_part(archive)))
        return any(one.get("fullCalcOnLoad") in ("1", "true") for one in root.iterfind("{*}calcPr"))

    @contextmanager
    def _opened(self, *, data_only: bool) -> Iterator[Any]:
        with _workbook(self.data, self.label, data_only=data_only) as workbook:
            sheet = workbook[self.title]
            # Many programs state a wrong size.
            sheet.reset_dimensions()
            yield sheet


def workbook_sheets(data: bytes, label: str, sheet: Any) -> list[WorkbookSheet]:
    """Return the sheet of that name or position, or all of them."""
    with _readable(label), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    check_table_size(f"{label}, unpacked,", n_bytes=sum(part.file_size for part in parts))
    with _workbook(data, label, data_only=True) as workbook:
        titles = [worksheet.title for worksheet in workbook.worksheets]
    if sheet is not None:
        is_position = type(sheet) is int and 0 <= sheet < len(titles)
        if not (is_position or sheet in titles):
            raise ValueError(
                f"sheet={sheet!r:.80} is not in {label}: pass one of {titles!r:.300}, or its "
                "position from 0."
            )
        titles = [titles[sheet] if is_position else sheet]
    return [WorkbookSheet(f"{label}, sheet {title!r},", data, title) for title in titles]


def new_workbook(header: Sequence[str], rows: Sequence[Sequence[Any]], sheet_name: Any) -> bytes:
    """Return a workbook's bytes. Its names are text, whatever they start with."""
    if len(header) > MAX_COLUMNS:
        raise ValueError(
            f"The table has {len(header):,} columns, past a workbook's limit of {MAX_COLUMNS:,}: "
            "write a CSV file."
        )
    if odd := [name for name in header if re.search(r"[\0-\x08\x0b-\x1f]", name)]:
        raise ValueError(f"A workbook cannot hold the name {odd[0]!r}: remove its control codes.")
    title = "Runs" if sheet_name in (None, 0) else sheet_name
    if not (isinstance(title, str) and re.fullmatch(r"[^\\/?*\[\]:\0-\x1f]{1,31}", title)):
        raise ValueError(
            f"sheet={sheet_name!r:.80} is not valid for a new workbook: pass a name of at most 31 "
            "characters, without \\ / ? * [ ] or a colon."
        )
    workbook = _openpyxl().Workbook()
    sheet = workbook.active
    sheet.title = title
    sheet.freeze_panes = "A2"
    for column, name in enumerate(header, start=1):
        cell = sheet.cell(1, column, name)
        cell.data_type = "s"
        cell.quotePrefix = True
        sheet.column_dimensions[cell.column_letter].width = 14
    data = io.BytesIO()
    workbook.save(data)
    return workbook_with_rows(data.getvalue(), sheet.title, rows)


def _openpyxl() -> Any:
    return import_extra("openpyxl", "excel", "An xlsx file")


@contextmanager
def _workbook(data: bytes, label: str, *, data_only: bool) -> Iterator[Any]:
    load = _openpyxl().load_workbook
    # openpyxl warns of styles and extensions, which do not touch the values.
    with (
        warnings.catch_warnings(action="ignore"),
        _readable(label),
        closing(load(io.BytesIO(data), read_only=True, data_only=data_only)) as workbook,
    ):
        yield workbook


@contextmanager
def _readable(label: str) -> Iterator[None]:
    """Turn any error into one that names the file, unless it does so already."""
    try:
        yield
    except Exception as error:
        if str(error).startswith(label):
            raise
        raise ValueError(
            f"{label} is not a whole xlsx workbook ({error!r:.200}): save it again as xlsx or CSV."
        ) from error
