"""A report as a title, tables and sentences, which can be laid out as text or as HTML."""

import math
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `n_left` columns align to the left, and the others to the right."""

    rows: list[list[str]]
    n_left: int
    has_header: bool = True


# The first part is the title.
Report: TypeAlias = list[str | Table]


def number(value: float, style: str) -> str:
    """Format a number, or give a dash for NaN."""
    return "-" if math.isnan(value) else format(value, style)


def as_text(report: Report) -> str:
    """Lay a report out for a font of fixed width."""
    return "\n\n".join(part if isinstance(part, str) else _aligned(part) for part in report)


def _aligned(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < table.n_left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in table.rows
    )
