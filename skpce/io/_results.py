"""What a result means when it is no margin: a run that has failed, or one that is still to come."""

import re
from collections.abc import Sequence

import numpy as np

from skpce._utils import Array, warn
from skpce.io._numbers import is_blank, is_nearly_a_number, number_readings
from skpce.io._rows import remedy_for
from skpce.io._table import CellTable

# A failed run is written as this word. pandas would turn "NaN" into an empty cell, a pending run.
FAILED = "failed"
_WAITING = re.compile(
    r"^[-?.\u2013\u2014\u2026]+$|\b(pending|running|queue|wait|submitted|started|progress|hold"
    r"|to ?do|tbd|re-?run|yet|later|not run|to be)",
    re.IGNORECASE,
)
_FAILING = re.compile(
    r"^#|\b(nan|n/?a|inf|infinity|null|none)\b|\berr|error|fail|crash|abort|time[d -]*out|kill"
    r"|diverge|(\bno[nt]?|\bun)[\W_]*converge|singular|collaps",
    re.IGNORECASE,
)
# These words give neither a margin nor a reason why there is none, so they are refused.
_VERDICTS = {"true", "false", "yes", "no", "ok", "pass", "passed", "safe", "unsafe"}
_VERDICTS |= {"converged", "done", "finished", "success"}
# Windows programs print NaN and infinity as -1.#IND and 1.#INF.
_NOT_FINITE = re.compile(r"[-+]?1\.#")
# Some codes for "no result" can be recognised in a single row, such as -999, 9999 or 1e30.
_NINES = re.compile(r"-?9{3,}\.0")
_HUGE = 1e20


def is_pending(table: CellTable, row: int, column: int) -> bool:
    """Tell whether a result that is no number is still to come. Otherwise the run has failed."""
    cell = table.rows[row][column]
    text = str(cell).strip()
    if is_blank(cell) or (_WAITING.search(text) and not _FAILING.search(text)):
        return True
    is_word = isinstance(cell, str) and text.casefold() not in _VERDICTS and text[0] != "="
    # A value in a text, or behind the signs of a narrow column, must not be lost as a failed run.
    hides_value = is_nearly_a_number(text) or set(text) in ({"#"}, {"*"})
    if not is_word or (hides_value and not _NOT_FINITE.match(text)):
        wanted = f"the margin as a plain number, {FAILED!r}, or nothing if it is still to come"
        raise ValueError(f"{table.describe_cell(row, column)}: {remedy_for(cell, wanted)}.")
    return False


def warn_of_unknown_words(table: CellTable, rows: Array, outputs: Sequence[int]) -> None:
    """Warn of the texts in these rows of failed runs that do not plainly say so."""
    cells = {table.rows[row][column] for row in rows.tolist() for column in outputs}
    texts = (cell for cell in cells if not (is_blank(cell) or number_readings(cell)))
    unknown = [text for text in texts if not (_FAILING.search(text) or _NOT_FINITE.match(text))]
    if unknown:
        warn(
            f"{table.sheet.label} has the results {sorted(unknown)!r:.200}, which are taken for "
            f"failed runs: write {FAILED!r} if they are, and leave the cell empty if a run is "
            "still to come."
        )


def warn_of_codes(table: CellTable, outputs: Sequence[int], X: Array, Y: Array) -> None:
    """Warn of a result that looks like a solver's code for a failed run, such as -1 or 1e30."""
    for column, results in zip(outputs, Y.T, strict=True):
        code = _likely_code(X, results)
        if code is not None:
            warn(
                f"{table.sheet.label} has {code!r} in {np.sum(results == code):,} of the "
                f"{len(results):,} rows of column {table.titles[column]!r}, and it is taken as a "
                f"result. If it stands for a failed run, pass missing=[{code!r}]."
            )
            return


def _likely_code(X: Array, results: Array) -> float | None:
    """Return a result that is too extreme or too frequent to be a margin, if there is one."""
    values, counts = np.unique(results[np.isfinite(results)], return_counts=True)
    if len(values) < 2:
        return None
    sizes = np.abs(values)
    extreme = float(values[sizes.argmax()])
    is_huge = abs(extreme) >= _HUGE and sizes.min() < 1e-10 * abs(extreme)
    if is_huge or (_NINES.fullmatch(repr(extreme)) and np.median(sizes) < 0.6 * abs(extreme)):
        return extreme
    # Results that are only signs, or classes, repeat by their nature.
    if len(values) < 4:
        return None
    commonest = float(values[counts.argmax()])
    # A point that was run again gives the same result for a good reason.
    n_points = len(np.unique(X[results == commonest], axis=0))
    # A few runs share a result where an input has no effect, but hardly ever a whole number.
    n_needed = 3 if commonest.is_integer() else 10
    second_count = np.sort(counts)[-2]
    return commonest if n_points >= max(n_needed, 3 * second_count) else None
