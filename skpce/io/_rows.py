"""Which rows of a table are runs, and which are units, notes or totals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from skpce._utils import Array, warn
from skpce.io._numbers import first_text, is_blank, is_nearly_a_number, numbers_in
from skpce.io._table import CellTable
from skpce.io._workbook import UNCALCULATED

_SUMMARY_LABEL = re.compile(
    r"\W*(grand |sub ?)?(totals?|sum|summe|gesamt|mean|mittel(wert)?|average|avg|median"
    r"|min(imum)?|max(imum)?|count|sd|std|st(d|andard)?\W*dev(iation)?)\W*",
    re.IGNORECASE,
)
_SUMMARIES: tuple[Callable[[Array], Any], ...] = (
    np.sum,
    np.mean,
    np.median,
    np.min,
    np.max,
    np.size,
    np.std,
    partial(np.std, ddof=1),
)
# These labels are also usual as names of load cases.
_CASE_NAME = re.compile(r"mean|median|min|max", re.IGNORECASE)
# Once this many rows with one label have proved to be runs, the label names a load case.
_MAX_TESTS_OF_A_LABEL = 3
# These stand in place of a number: a spreadsheet's error, a formula, or Fortran's overflow stars.
_HIDDEN_VALUE = re.compile(r"#|=(?!=)|\*{4,}$")
_FOOTER_LABEL = re.compile(r"\D*([^\W\d]{4}|:)\D*")
# These units have a digit in front: [1], 1/s and 10^3 N.
_UNIT_WITH_NUMBER = re.compile(r"\[.*\]|\(?(1/[^\W\d]|10\^).*")


def run_rows(table: CellTable, outputs: Sequence[int]) -> Array:
    """Return the rows that are runs. Any other row with numbers is refused, or warned of."""
    inputs = list(table.inputs.values())
    used = [*inputs, *outputs]
    is_number = np.column_stack([table.columns[column].is_number for column in used])
    is_run = np.asarray(is_number[:, : len(inputs)].all(axis=1))
    totals = _totals(table, used, is_run)
    is_run[totals] = False
    first_run = np.flatnonzero(is_run).min(initial=len(is_run))
    last_run = np.flatnonzero(is_run).max(initial=-1)
    passed_over = list(totals)
    for row in np.setdiff1d(np.flatnonzero(~is_run), totals).tolist():
        cells = table.rows[row]
        if _is_damaged_run(cells, inputs, used, is_below_runs=row > last_run):
            column = inputs[is_number[row].argmin()]
            wanted = "a plain number, or start the row with # if it is no run"
            raise ValueError(
                f"{table.describe_cell(row, column)}: {remedy_for(cells[column], wanted)}."
            )
        # The row of units may come again, as in joined files.
        is_new_text = first_run < row < last_run and cells not in table.rows[:first_run]
        if is_new_text and _could_be_header(cells, used):
            where = table.describe_cell(row, used[0])
            raise ValueError(
                f"{where}, which looks like the header of another table: move "
                "that table away, or start the row with # if it is a note."
            )
        if is_number[row].any() or numbers_in(cells) >= min(len(inputs), 2):
            passed_over.append(row)
    lines = sorted(table.set_aside + [table.line_numbers[row] for row in passed_over])
    if not is_run.any() and table.line_numbers and lines and lines[-1] >= table.line_numbers[0]:
        raise ValueError(
            f"{table.sheet.label} has numbers in {table.sheet.place}(s) {lines!r:.200}, but none "
            f"of them is a run under the header {table.titles!r:.200}: put the inputs' names "
            "directly above their columns, with the same separator."
        )
    if lines:
        warn(
            f"{table.sheet.label} has numbers that are not taken for runs, in "
            f"{table.sheet.place}(s) {lines!r:.200}: they look like totals, notes or comments, "
            "or lie above the header. If one is a run, write it like the others."
        )
    return np.flatnonzero(is_run)


def remedy_for(cell: Any, wanted: str) -> str:
    """Return what to do about a cell that should hold what is `wanted`."""
    if cell == UNCALCULATED:
        return (
            "its formula has no result yet, so open the workbook in a spreadsheet, recalculate all "
            "formulas, and save it"
        )
    return f"enter {wanted}"


def _is_damaged_run(
    cells: Sequence[Any], inputs: Sequence[int], used: Sequence[int], *, is_below_runs: bool
) -> bool:
    """Tell whether a row that lacks a number for some input was still meant as a run."""
    if any(_HIDDEN_VALUE.match(str(cells[column])) for column in inputs):
        return True
    texts = [str(cells[column]).strip() for column in used if not is_blank(cells[column])]
    values = [
        text for text in texts if is_nearly_a_number(text) and not _UNIT_WITH_NUMBER.fullmatch(text)
    ]
    # A footer is a label and one number, such as "Runs: 12".
    has_label = bool(_FOOTER_LABEL.fullmatch(first_text(cells)))
    is_footer = is_below_runs and has_label and len(values) == 1 and len(inputs) > 1
    return bool(values) and not is_footer


def _could_be_header(cells: Sequence[Any], used: Sequence[int]) -> bool:
    """Tell whether each of these columns holds a word of its own."""
    words = {
        str(cells[column]) for column in used if any(map(str.isalpha, str(cells[column] or "")))
    }
    return len(used) > 1 and len(words) == len(used)


def _is_summary_label(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SUMMARY_LABEL.fullmatch(cell))


def _totals(table: CellTable, used: Sequence[int], is_complete: Array) -> list[int]:
    """Return the rows that are labelled as a total or the like, and whose values bear that out.

    A label alone is not enough, since "max" or "mean" can also be the name of a load case.
    """
    with_text = [
        column for column, numbers in enumerate(table.columns) if not numbers.is_number.all()
    ]
    labelled = {
        row: cells[column]
        for row, cells in enumerate(table.rows)
        for column in with_text
        if _is_summary_label(cells[column])
    }
    if not labelled:
        return []
    style = table.style(used)
    values = np.array(
        [table.columns[column].resolved(style, is_checked=True)[0] for column in used]
    )
    is_run = is_complete.copy()
    totals: list[int] = []
    n_runs_labelled: Counter[str] = Counter()
    block_start = 0
    for row, label in labelled.items():
        # A run with an empty input and a note behind it must not pass for a total.
        can_be_total = is_complete[row] or _is_summary_label(first_text(table.rows[row]))
        if not can_be_total or n_runs_labelled[label] >= _MAX_TESTS_OF_A_LABEL:
            continue
        above = np.flatnonzero(is_run[:row])
        # A subtotal covers only the runs since the last one.
        blocks = (above, above[above >= block_start])
        if any(_sums_up(values[:, row], values[:, block]) for block in blocks):
            totals.append(row)
            is_run[row] = False
            if row + 1 not in labelled:
                block_start = row
        elif is_complete[row] and not _CASE_NAME.search(label):
            where = table.describe_cell(row, table.rows[row].index(label))
            raise ValueError(
                f"{where}, but its values do not sum up "
                "the runs above it: remove that row, or give it another label if it is a run."
            )
        else:
            n_runs_labelled[label] += 1
    return totals


def _sums_up(total: Array, runs: Array) -> bool:
    """Tell whether one kind of summary of the runs, which are columns, gives each of the values."""
    columns = [column[~np.isnan(column)] for column in runs]
    pairs = [
        (value, column)
        for value, column in zip(total.tolist(), columns, strict=True)
        if np.isfinite(value) and len(column) > 1
    ]
    return bool(pairs) and any(
        all(_rounds_to(summary(column), value) for value, column in pairs) for summary in _SUMMARIES
    )


def _rounds_to(exact: float, shown: float) -> bool:
    """Tell whether a value agrees with another as far as that one shows its digits."""
    n_decimals = len(np.format_float_positional(shown, trim="-").partition(".")[2])
    return abs(exact - shown) <= 0.5 * 10.0**-n_decimals + 1e-3 * abs(exact)
