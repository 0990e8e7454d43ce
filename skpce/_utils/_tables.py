"""A report as a title, tables and sentences, which can be laid out as text or as HTML.

The HTML sets no colours, which are left to the notebook's theme or to the page.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, TypeAlias

import numpy as np

from skpce._utils._frames import columns_by_input
from skpce._utils._typing import Array


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `n_left` columns align to the left, and the others to the right."""

    rows: list[list[str]]
    n_left: int
    has_header: bool = True


# The first part is the title.
Report: TypeAlias = list[str | Table]
# A notebook stores what it shows, so a long table is cut.
MAX_ROWS = 200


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


def as_html(report: Report) -> str:
    """Lay a report out, with all of its text escaped."""
    title, *parts = report
    body = html_of_parts(parts, MAX_ROWS)
    # These classes keep MathJax 2 and 3 from reading names with dollar signs as formulas.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">\n'
        f"<p><strong>{escape(str(title))}</strong></p>\n{body}\n</div>"
    )


def html_of_parts(parts: Report, max_rows: int | None) -> str:
    """Return sentences as paragraphs, and tables with at most so many rows."""
    return "\n".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else _table(part, max_rows)
        for part in parts
    )


def _table(table: Table, max_rows: int | None) -> str:
    n_head = int(table.has_header)
    head = table.rows[:n_head]
    body = table.rows[n_head:]
    lines = [
        '<div style="overflow-x:auto"><table style="margin:0 0 1em;table-layout:auto">',
        *(f"<thead>{_row(row, table.n_left, 'col')}</thead>" for row in head),
        "<tbody>",
        *(_row(row, table.n_left, "row") for row in body[:max_rows]),
        "</tbody></table></div>",
    ]
    if max_rows and len(body) > max_rows:
        lines.append(f"<p>These are the first {max_rows} of {len(body):,} rows.</p>")
    return "\n".join(lines)


def _row(row: list[str], n_left: int, scope: str) -> str:
    cells = []
    for column, text in enumerate(row):
        style = f'style="text-align:{"left" if column < n_left else "right"}"'
        if scope == "col" or column == 0:
            cells.append(f'<th scope="{scope}" {style}>{escape(text)}</th>')
        else:
            cells.append(f"<td {style}>{escape(text)}</td>")
    return f"<tr>{''.join(cells)}</tr>"


def headline(
    probability: float, interval: Any, index: float, hasofer_lind_index: float | None
) -> list[list[str]]:
    """Return the first rows of any method's report, less those given as None."""
    facts = [["Failure probability", number(probability, ".3e")]]
    if interval is not None:
        facts.append(["95% interval", "{:.3e} to {:.3e}".format(*interval)])
    facts.append(["Reliability index", number(index, ".3f")])
    if hasofer_lind_index is not None:
        facts.append(["Hasofer-Lind index", number(hasofer_lind_index, ".3f")])
    return facts


def interval_text(lower: float, upper: float) -> str:
    """Return an interval, with the digits that it takes to show its width, up to seven."""
    with np.errstate(divide="ignore", invalid="ignore"):
        extra = np.log10(np.divide(max(abs(lower), abs(upper)), upper - lower))
    style = f"z.{int(np.clip(np.nan_to_num(extra) + 2.5, 3, 7))}g"
    return f"{lower:{style}} to {upper:{style}}" if lower <= upper else number(np.nan, style)


def span(values: Array, style: str) -> str:
    """Format a number, or the range of a field's numbers."""
    return " to ".join(dict.fromkeys(number(end, style) for end in (values.min(), values.max())))


def design_point_columns(
    names: Sequence[str], point: Array, importance: Array, factors: Array
) -> list[list[str]]:
    """Return three columns with a header, and a row for each input. `names` are those of X."""
    inputs = columns_by_input(names).values()
    return [
        ["Design point", *(span(point[at], ".6g") for at in inputs)],
        ["Importance", *(number(importance[at].sum(), ".1%") for at in inputs)],
        ["Safety factor", *(span(factors[at], ".3f") for at in inputs)],
    ]


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """Return an input's name as a label, with its unit if it has one."""
    return f"{name} [{units[name]}]" if units.get(name) else name
