"""A report as HTML. Colours are left to the notebook's theme, or to the page's."""

from html import escape

from skpce._report import Report, Table

# A notebook stores what it shows, so a long table is cut.
MAX_ROWS = 200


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
    head, body = table.rows[:n_head], table.rows[n_head:]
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
