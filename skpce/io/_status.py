"""Runs that have a number as their result, although another cell says that they gave none.

They are refused, and not read as failed runs: "failed" can also be said of the structure, and to
leave out those runs would hide the very failures that are sought.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.io._header import words_of
from skpce.io._numbers import is_blank
from skpce.io._results import FAILED
from skpce.io._table import CellTable

# In any column, these words say that a run gave no result.
_NO_RESULT = re.compile(
    r"\bdiverg|(\bno[nt]?|n t|\bun|\bnever|\bnicht|\bkeine) ?(fully |yet )?[ck]onverg"
    r"|\b(failed|crashed|aborted|killed|timed out|cancell?ed|segfault|abgebrochen)\b"
)
# These say so only in a column of remarks, since "crash" can also be the name of a load case.
_TROUBLE = re.compile(
    r"\b(fails?|crash|abort|time ?out|singular|invalid|incomplete|unfinished|unsuccessful|fatal"
    r"|exception|not (ok|finished|completed?|valid)|max\w* iter\w*)\b|\berrors?\b(?! \d| of| est)"
    r"|^(err|error \d+|failure|nan|nok|running|pending|queued|stopped)$"
    r"|(solver|run|convergence|mesh|licen[cs]e) (failure|problem|issue)"
)
# Phrases such as "no errors" are removed before those words are sought.
_DENIAL = re.compile(r"\b(no|not|0|zero|without|never) (errors?|diverg\w*|fail\w*|crash\w*)")
# These are matched against the words of a column's name.
_REMARKS = re.compile(
    r"\b(status|state|(note|comment|remark|message|warning|error)s?|info|outcome|result|exit|reason"
    r"|termination|convergence|flag|log|notiz|bemerkung|kommentar)\b"
)
_GOOD_FLAG = re.compile(r"(is |has |run |solver )?(converged|convergence|success(ful)?|ok|valid)")
_BAD_FLAG = re.compile(
    r"(is |has |run |solver )?(fail(ed)?|diverged|crashed|aborted|timed out|not converged)"
    r"|(exit|return|error) ?(code|status)"
)
_STATUS = re.compile(r"(run |solver |job )?status( code)?")
# These are compared with a whole cell.
_YES = {"1", "1.0", "true", "yes", "y", "x"}
_NO = {"0", "0.0", "false", "no", "n"}
_FAILS = {"fail", "fails", "failed", "failure"}
_PASSES = {"pass", "passed", "passes", "safe"}


def check_statuses(table: CellTable, rows: Array, outputs: Sequence[int], Y: Array) -> None:
    """Refuse any of these rows, which have the results Y, if it is marked as a failed run."""
    if not Y.size:
        return
    for column in sorted(set(table.other_columns).difference(outputs)):
        title = words_of(table.titles[column])
        is_flag = any(pattern.fullmatch(title) for pattern in (_GOOD_FLAG, _BAD_FLAG, _STATUS))
        if table.columns[column].is_number.all() and not is_flag:
            continue
        cells = [_text(table.rows[row][column]) for row in rows.tolist()]
        marks = {cell: _marks_a_failed_run(cell, title) for cell in set(cells)}
        is_marked = np.array([marks[cell] for cell in cells])
        codes = set(filter(_is_a_code, marks)) if _STATUS.fullmatch(title) else set()
        if len(codes) > 1:
            # Nothing tells which code stands for success, so the most frequent is taken for it.
            usual = max(sorted(codes), key=cells.count)
            is_marked |= [cell in codes and cell != usual for cell in cells]
        if is_marked.any() and not _is_a_verdict(cells, is_marked, Y):
            where = table.describe_cell(rows[is_marked.argmax()], column)
            raise ValueError(
                f"{where}, which suggests that the run gave "
                f"no valid result, but it has a number as its result ({is_marked.sum():,} such "
                f"row(s)): enter {FAILED!r} in place of that number, or pass it in missing=. If "
                "the number is a valid result, clear the other cell, or remove its column."
            )


def _text(cell: Any) -> str:
    return "" if is_blank(cell) else str(cell).strip().casefold()


def _is_a_code(cell: str) -> bool:
    return cell.removesuffix(".0").lstrip("-").isdecimal() or cell in ("true", "false")


def _marks_a_failed_run(cell: str, title: str) -> bool:
    """Tell whether this cell, in a column of this title, marks its run as failed."""
    if _GOOD_FLAG.fullmatch(title) and cell in _NO:
        return True
    if _BAD_FLAG.fullmatch(title) and cell not in _NO and (cell in _YES or _is_a_code(cell)):
        return True
    words = _DENIAL.sub("", words_of(cell.replace("%", " percent")))
    return bool(_NO_RESULT.search(words) or (_REMARKS.search(title) and _TROUBLE.search(words)))


def _is_a_verdict(cells: list[str], is_marked: Array, Y: Array) -> bool:
    """Tell whether a column says "pass" or "fail" of the structure, as the margins' signs do."""
    marks = {cell for cell, marked in zip(cells, is_marked, strict=True) if marked}
    has_both = marks.issubset(_FAILS) and bool(_PASSES.intersection(cells))
    return has_both and np.array_equal(is_marked, (Y < 0).any(axis=1))
