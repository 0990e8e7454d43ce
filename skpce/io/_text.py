"""Delimited text: the ways in which it could be split into cells, and how to write more of it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from skpce.io._encoding import decoded, encoded, encoded_to_follow
from skpce.io._limits import check_table_size

_DELIMITERS = (",", ";", "\t", "|")
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = tuple("=+-@\t\r")
# The header is sought within so many characters of the start.
_SAMPLE_CHARACTERS = 2_000_000
_LINE_END = re.compile(r"\r\n?|\n")

# The patterns below split a header whose names are separated by spaces, and may hold spaces too.
# Dakota, NumPy and many solvers mark the header as a comment.
_COMMENT_SIGN = re.compile(r"^\s*(?:[#%!$*;]+|//)\s+")
_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
_UNIT = r"(?:\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\})"
_WORD = rf"(?:{_UNIT}|\S)+"
# Words belong together unless a tab, or more than one space, lies between them.
_PHRASES = re.compile(rf'{_QUOTED}|{_WORD}(?: (?!"){_WORD}|\s+{_UNIT}(?!\S))*')
# Each word is a name, and keeps a unit in brackets that follows it.
_WORDS = re.compile(rf"{_QUOTED}|{_WORD}(?:\s+{_UNIT}(?!\S))*")


@dataclass(frozen=True)
class TextSheet:
    """One way to read a text file as rows of cells.

    Where spaces are the delimiter, a name may hold spaces too. `split_header` then says where one
    name ends and the next begins.
    """

    label: str
    data: bytes
    text: str
    encoding: str
    delimiter: str
    split_header: Callable[[str], list[str]] | None = None

    place = "line"

    def possible_headers(self, n_rows: int) -> list[tuple[int, list[Any]]]:
        """Return some rows from the top with their line numbers, however the quotes are set."""
        sample = self.text[:_SAMPLE_CHARACTERS]
        if self.split_header:
            lines = _LINE_END.split(sample, n_rows)[:n_rows]
            return list(enumerate(map(self.split_header, lines), start=1))
        try:
            return list(islice(self._numbered_rows(sample, strict=False), n_rows))
        except ValueError:
            return []

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row with the number of its first line."""
        n_lines = max(self.text.count("\n"), self.text.count("\r"))
        n_cells = 0 if self.delimiter == " " else self.text.count(self.delimiter)
        check_table_size(self.label, n_rows=n_lines - 1, n_cells=n_cells)
        return self._numbered_rows(self.text, strict=True)

    def with_rows(self, rows: Sequence[Sequence[Any]], decimal_marks: Sequence[str]) -> bytes:
        """Return the file's bytes followed by these rows, with a decimal mark for each column."""
        first_end = _LINE_END.search(self.text)
        newline = first_end[0] if first_end else "\n"
        text = "" if self.text.endswith(("\n", "\r")) else newline
        text += _lines(rows, self.delimiter, newline, decimal_marks)
        return self.data + encoded_to_follow(self.data, text, self.encoding)

    def _numbered_rows(self, text: str, *, strict: bool) -> Iterator[tuple[int, list[Any]]]:
        if self.delimiter == " ":
            text = re.sub(r"[\t\xa0]", " ", text)
            # Spaces at the end of a line would begin one more cell.
            text = re.sub(r"(?<! ) +(?=[\r\n]|$)", "", text)
        elif '"' in text:
            # The csv module allows no spaces after a closing quotation mark.
            text = re.sub(rf'" +(?={re.escape(self.delimiter)}|[\r\n]|$)', '"', text)
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.label} cannot be read from line {line} on ({error}): close the quotation "
                "mark there, or double it if it is part of the text."
            ) from None


def text_sheets(data: bytes, label: str, encoding: str | None) -> list[TextSheet]:
    """Return the ways to read a file, the likeliest first."""
    text, encoding = decoded(data, encoding, label)
    delimited = [TextSheet(label, data, text, encoding, mark) for mark in _DELIMITERS]
    # A leading "#" mostly marks a comment, but it can also be the name of the runs' numbers.
    splitters = [
        partial(_split_spaced_header, pattern, sign_is_name=sign_is_name)
        for sign_is_name in (False, True)
        for pattern in (_PHRASES, _WORDS)
    ]
    spaced = [TextSheet(label, data, text, encoding, " ", split) for split in splitters]
    return delimited + spaced


def _split_spaced_header(pattern: re.Pattern[str], line: str, *, sign_is_name: bool) -> list[str]:
    if not sign_is_name:
        line = _COMMENT_SIGN.sub("", line)
    return [_unquoted(name) for name in pattern.findall(line)]


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, name) else name


def new_text(
    header: Sequence[str], rows: Sequence[Sequence[Any]], delimiter: str, encoding: str | None
) -> bytes:
    """Return a file's bytes. No name in it can be taken for a formula, under any delimiter."""
    cells = (as_text_cell(name).replace('"', '""') for name in header)
    quoted = (f'"{cell}"' if re.search(r'[,;\t"\r\n]|^ ', cell) else cell for cell in cells)
    decimal_marks = ["."] * len(header)
    text = delimiter.join(quoted) + "\n" + _lines(rows, delimiter, "\n", decimal_marks)
    return encoded(text, encoding)


def as_text_cell(name: str) -> str:
    """Return a name with the apostrophe that keeps a spreadsheet from evaluating it, if needed."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def _lines(
    rows: Sequence[Sequence[Any]], delimiter: str, newline: str, decimal_marks: Sequence[str]
) -> str:
    """Return rows of numbers, words and None as lines."""

    def written(value: Any, mark: str) -> str:
        if value is None:
            # Between spaces, an empty cell can be seen only by its quotation marks.
            return '""' if delimiter == " " else ""
        text = str(value).replace(".", mark)
        return f'"{text}"' if delimiter in text else text

    return "".join(delimiter.join(map(written, row, decimal_marks)) + newline for row in rows)
