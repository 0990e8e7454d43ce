"""Delimited text: the ways in which its bytes could be read, and how to write more of it."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from skpce.evaluation.run_files._limits import check_table_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# The names of the inputs tell which of these it is. The last can read any bytes.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
_DELIMITERS = (",", ";", "\t", "|", " ")
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = tuple("=+-@\t\r")
_SAMPLE_CHARACTERS = 2_000_000


@dataclass(frozen=True)
class TextSheet:
    """One way to read a text file as rows of cells."""

    label: str
    text: str
    encoding: str
    delimiter: str

    place = "line"

    def first_rows(self, n_rows: int) -> list[list[Any]]:
        """Return some rows from the top, however the quotes are set."""
        try:
            return list(islice(self._reader(self.text[:_SAMPLE_CHARACTERS], False), n_rows))
        except csv.Error:
            return []

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row with the number of its first line."""
        n_lines = max(self.text.count("\n"), self.text.count("\r"))
        n_cells = 0 if self.delimiter == " " else self.text.count(self.delimiter)
        check_table_size(self.label, n_rows=n_lines - 1, n_cells=n_cells)
        reader, line = self._reader(self.text, True), 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.label} cannot be read from line {line} on ({error}): close the quotation "
                "mark there, or double it if it is part of the text."
            ) from None

    def holds_only(self, n_rows: int) -> bool:
        """Tell whether the file has no more than so many rows."""
        return sum(any(cells) for _, cells in self.rows()) <= n_rows

    def append(self, path: Path, rows: Sequence[Sequence[Any]], decimal_mark: str) -> None:
        """Add rows to the file, in its own form."""
        ending = re.search(r"\r\n?|\n", self.text)
        newline = ending[0] if ending else "\n"
        text = "" if self.text.endswith(("\n", "\r")) else newline
        text += _joined(rows, self.delimiter, newline, decimal_mark)
        with path.open("ab") as file:
            file.write(text.encode(self.encoding))

    def _reader(self, text: str, strict: bool) -> Any:
        if self.delimiter == " ":
            # NumPy's savetxt puts a sign before the header, which is no column.
            text = re.sub(r"(?m)^#[ \t]+", "#", text).replace("\t", " ")
        elif '"' in text:
            text = re.sub(rf'" +(?={re.escape(self.delimiter)}|[\r\n]|$)', '"', text)
        lines = io.StringIO(text, newline="")
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)


def text_sheets(path: Path, label: str) -> Iterator[TextSheet]:
    """Yield the readings of a file, the likeliest first."""
    data = path.read_bytes()
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if text.count("\0") > 0.02 * len(text):
            raise ValueError(f"{label} is no text file: save the table as CSV, TSV or xlsx.")
        yield from (TextSheet(label, text, encoding, delimiter) for delimiter in _DELIMITERS)
        if encoding == "utf-8":
            return


def new_text(header: Sequence[str], rows: Sequence[Sequence[Any]], delimiter: str) -> bytes:
    """Return a file's bytes. No name in it can be taken for a formula, under any delimiter."""
    cells = (as_text_cell(name).replace('"', '""') for name in header)
    quoted = (f'"{cell}"' if re.search(r'[,;\t"\r\n]|^ ', cell) else cell for cell in cells)
    text = delimiter.join(quoted) + "\n" + _joined(rows, delimiter, "\n", ".")
    # Without the mark, Excel reads UTF-8 in a code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_text_cell(name: str) -> str:
    """Return a name with the apostrophe that keeps a spreadsheet from evaluating it, if needed."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def _encodings(data: bytes) -> Sequence[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    zeros = [data[start:200:2].count(0) for start in (1, 0)]
    if max(zeros) > min(len(data), 200) / 4 > 2 * min(zeros):
        return ["utf-16-le" if zeros[0] > zeros[1] else "utf-16-be"]
    return ["utf-8", *_CODE_PAGES]


def _joined(rows: Sequence[Sequence[Any]], delimiter: str, newline: str, decimal_mark: str) -> str:
    """Return rows of numbers, None and NaN as lines."""
    empty = '""' if delimiter == " " else ""
    mark = "." if delimiter == "," else decimal_mark
    lines = (delimiter.join(empty if x is None else repr(x) for x in row) for row in rows)
    return "".join(line + newline for line in lines).replace("nan", "NaN").replace(".", mark)
