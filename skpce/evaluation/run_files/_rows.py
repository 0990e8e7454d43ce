"""Which rows of a table are runs, and what a result that is no number means."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._typing import Array
from skpce._warn import warn
from skpce.evaluation.run_files._header import match_columns, titles_of
from skpce.evaluation.run_files._numbers import is_blank, readings
from skpce.evaluation.run_files._table import Table
from skpce.evaluation.run_files._workbook import UNCALCULATED

_SUMMARY = re.compile(
    r"\W*(grand |sub ?)?(totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|count|std|stdev)\W*",
    re.IGNORECASE,
)
_SUMMARIES = (np.nansum, np.nanmean, np.nanmedian, np.nanmin, np.nanmax)
_WAITING = re.compile(
    r"^[-?.\u2013\u2014\u2026]+$|\b(pending|running|queue|wait|submitted|started|progress|hold"
    r"|to ?do|tbd|re-?run|yet|later|not run|to be)",
    re.IGNORECASE,
)
_FAILED = re.compile(
    r"^#|nan|\bn/?a\b|inf|null|none|err|fail|verge|crash|abort|time[d -]*out|kill|singular|collaps",
    re.IGNORECASE,
)
_VERDICTS = {"true", "false", "yes", "no", "ok", "pass", "passed", "safe", "unsafe"}
# Such a text has a value in it, which must not be lost as a failed run.
_NEARLY_A_NUMBER = re.compile(r"[^\w#]*(ca\.?|approx\.?|about|[A-Z]{3})?\W*\d|#+$")
_NOT_FINITE = re.compile(r"[-+]?1\.#")


def run_rows(table: Table, outputs: Sequence[int]) -> Array:
    """Return the rows that are runs, and not notes, totals or the header again."""
    inputs = list(table.inputs.values())
    used = [*inputs, *outputs]
    is_number = np.array([table.columns[at].is_number for at in used]).T.reshape(-1, len(used))
    is_run = is_number[:, : len(inputs)].all(axis=1)
    last = np.flatnonzero(is_run).max(initial=-1)
    for row in np.flatnonzero(~is_run).tolist():
        cells, n_numbers = table.rows[row], is_number[row].sum()
        _check_is_no_other_header(table, row)
        first = str(next(cell for cell in cells if not is_blank(cell))).strip()
        is_comment = first.startswith("#") and not re.fullmatch(r"#+|#[A-Z/0]+[!?]?", first)
        is_comment &= is_blank(cells[0]) or 0 in inputs
        is_footer = row > last and n_numbers == 1 < len(inputs) and not first[-1].isdigit()
        has_errors = any(str(cells[at]).startswith(("#", "=")) for at in inputs)
        if (
            is_comment
            or _has_summary_label(cells)
            or (not has_errors and (is_footer or not n_numbers))
        ):
            continue
        column = inputs[is_number[row].argmin()]
        raise ValueError(f"{table.cell(row, column)}: {_remedy(cells[column], 'a number')}.")
    rows = np.flatnonzero(is_run)
    # A total that has its label in a column of notes is told from a run by its values.
    n_runs = len(rows)
    while n_runs > 2 and _has_summary_label(table.rows[rows[n_runs - 1]]):
        n_runs -= 1
    totals = [row for row in rows[n_runs:] if _sums_up(table, used, rows[:n_runs], row)]
    return np.setdiff1d(rows, totals)


def is_pending(table: Table, row: int, column: int) -> bool:
    """Tell whether a result that is no number is still to come. Otherwise the run has failed."""
    cell = table.rows[row][column]
    text = str(cell).strip()
    if is_blank(cell) or (_WAITING.search(text) and not _FAILED.search(text)):
        return True
    is_word = isinstance(cell, str) and text.casefold() not in _VERDICTS and text[0] != "="
    if not is_word or (_NEARLY_A_NUMBER.match(text) and not _NOT_FINITE.match(text)):
        wanted = "the margin as a plain number, NaN for a failed run, or nothing if it is to come"
        raise ValueError(f"{table.cell(row, column)}: {_remedy(cell, wanted)}.")
    return False


def warn_of_unknown_words(table: Table, rows: Array, outputs: Sequence[int]) -> None:
    """Warn of the texts in these rows of failed runs that do not plainly say so."""
    cells = {table.rows[row][at] for row in rows.tolist() for at in outputs}
    texts = (cell for cell in cells if not (is_blank(cell) or readings(cell)))
    if unknown := sorted(t for t in texts if not (_FAILED.search(t) or _NOT_FINITE.match(t))):
        warn(
            f"{table.sheet.label} has the results {unknown!r:.200}, which are taken for failed "
            "runs: write NaN if they are, and leave the cell empty if a run is still to come."
        )


def _remedy(cell: Any, wanted: str) -> str:
    if cell == UNCALCULATED:
        return "open the workbook in a spreadsheet and save it, so that its formulas have results"
    return f"enter {wanted}"


def _has_summary_label(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in cells)


def _sums_up(table: Table, used: Sequence[int], above: Array, row: int) -> bool:
    style = table.style(used)
    values = np.array([table.columns[at].resolved(style, is_checked=True)[0] for at in used])
    values = values[~np.isnan(values[:, row]) & ~np.isnan(values[:, above]).all(axis=1)]
    slack = 1e-3 * np.nanmax(np.abs(values[:, above]), axis=1)
    summaries = (summary(values[:, above], axis=1) for summary in _SUMMARIES)
    return any(np.allclose(values[:, row], one, 1e-3, slack) for one in summaries)


def _check_is_no_other_header(table: Table, row: int) -> None:
    found = match_columns(titles_of(table.rows[row]), list(table.inputs))
    if len(found) == len(table.inputs) and any(
        table.inputs[k] not in at for k, at in found.items()
    ):
        raise ValueError(
            f"{table.sheet.label} has another header in {table.sheet.place} {table.numbers[row]}, "
            "with the columns in another order: give all runs the same order."
        )
