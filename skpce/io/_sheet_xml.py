"""Adding rows to a workbook by editing the XML of one sheet.

Saving through openpyxl would round numbers to 16 digits, and drop the results of formulas, and any
shape that it does not know.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

# Rows are sought only within this element, since a check box's anchor has a <row> element too.
_SHEET_DATA = re.compile(r"<(\w+:|)sheetData\b[^>]*>(.*)</\1sheetData>", re.DOTALL)
_ROW = re.compile(r"<(?:\w+:)?row\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?row>)", re.DOTALL)
_CELL = re.compile(r"<(?:\w+:)?c\b([^>]*?)/?>")
_CONTENT = re.compile(r"<(?:\w+:)?(?:v|is|f)\b")
_DIMENSION = re.compile(r'(dimension ref=")(?:\w+:)?([A-Z]+)\d+"')


def workbook_with_rows(data: bytes, title: str, rows: Sequence[Sequence[Any]]) -> bytes:
    """Return a workbook's bytes, with rows below the last one of that sheet that holds anything."""
    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        target = _part_of(old, title)
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, _extended(part.decode(), rows) if name == target else part)
    return result.getvalue()


def workbook_part(archive: zipfile.ZipFile) -> str:
    """Return the name, within the archive, of the XML that lists the sheets."""
    relations = ElementTree.fromstring(archive.read("_rels/.rels"))
    main = next(one for one in relations if one.attrib["Type"].endswith("/officeDocument"))
    return main.attrib["Target"].lstrip("/")


def _part_of(archive: zipfile.ZipFile, title: str) -> str:
    """Return the name of a sheet's XML within the archive."""
    main = workbook_part(archive)
    sheets = ElementTree.fromstring(archive.read(main)).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    folder, name = posixpath.split(main)
    relations = ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels")))
    target = next(one.attrib["Target"] for one in relations if one.get("Id") == link)
    return posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")


def _extended(xml: str, rows: Sequence[Sequence[Any]]) -> str:
    """Return a sheet's XML with further rows. Empty rows in their place lend them their format."""
    sheet_data = _SHEET_DATA.search(xml)
    assert sheet_data is not None, "The sheet has a header."
    old_rows = {}
    number = 0
    for match in _ROW.finditer(xml, *sheet_data.span(2)):
        # A row that states no number follows the one before it.
        number = int(_attribute("r", match[1]) or number + 1)
        old_rows[number] = match
    last_used = next(row for row in reversed(old_rows) if _CONTENT.search(old_rows[row][2] or ""))
    last_added = last_used + len(rows)
    letters = [_letters(column) for column in range(max(map(len, rows), default=0))]
    added = "".join(
        _row_xml(number, dict(zip(letters, row, strict=False)), old_rows.get(number))
        for number, row in enumerate(rows, start=last_used + 1)
    )
    # New elements need the namespace prefix that the sheet has, if any.
    if prefix := sheet_data[1]:
        added = re.sub("</?", rf"\g<0>{prefix}", added)

    def resized(stated: re.Match[str]) -> str:
        column = max([stated[2], *letters[-1:]], key=_column_order)
        return f'{stated[1]}A1:{column}{max(last_added, *old_rows)}"'

    start = old_rows[last_used].end()
    end = max(match.end() for number, match in old_rows.items() if number <= last_added)
    return _DIMENSION.sub(resized, xml[:start], count=1) + added + xml[end:]


def _row_xml(number: int, values: dict[str, Any], empty_row: re.Match[str] | None) -> str:
    """Return a row with these values by column, and the height and styles of an empty row."""
    attributes = ""
    styles = {}
    if empty_row:
        # The span of the columns in use is optional, and would be out of date.
        attributes = re.sub(r"""\s(r|spans)=["'][^"']*["']""", "", empty_row[1])
        for place, cell in enumerate(_CELL.findall(empty_row[2] or "")):
            letters = (_attribute("r", cell) or _letters(place)).rstrip("0123456789")
            styles[letters] = f' s="{_attribute("s", cell) or 0}"'
        values = {one: values.get(one) for one in sorted({*values, *styles}, key=_column_order)}
    cells = []
    for letters, value in values.items():
        start = f'<c r="{letters}{number}"{styles.get(letters, "")}'
        if isinstance(value, str):
            cells.append(f'{start} t="inlineStr"><is><t>{value}</t></is></c>')
        elif value is not None:
            cells.append(f"{start}><v>{value!r}</v></c>")
        elif letters in styles:
            cells.append(f"{start}/>")
    return f'<row r="{number}"{attributes}>{"".join(cells)}</row>'


def _attribute(name: str, attributes: str) -> str | None:
    match = re.search(rf"""\s{name}=["']([^"']*)""", attributes)
    return match and match[1]


def _letters(column: int) -> str:
    """Return the name of the column at this position from 0: A, ..., Z, AA and so on."""
    earlier, last = divmod(column, 26)
    return (_letters(earlier - 1) if earlier else "") + chr(ord("A") + last)


def _column_order(letters: str) -> tuple[int, str]:
    return len(letters), letters
