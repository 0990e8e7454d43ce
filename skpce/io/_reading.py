"""Reading a table of runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, as_path
from skpce.distributions import JointDistribution, as_joint, unrounded
from skpce.evaluation import row_keys
from skpce.io._arguments import checked_encoding, missing_numbers, output_names
from skpce.io._plausibility import check_plausible, check_units
from skpce.io._result_column import only_result
from skpce.io._results import is_pending, warn_of_codes, warn_of_unknown_words
from skpce.io._rows import run_rows
from skpce.io._search import file_content, find_table
from skpce.io._status import check_statuses
from skpce.io._table import CellTable


@dataclass(frozen=True, eq=False, kw_only=True)
class RunTable:
    """The runs of a file, with columns in the distribution's order.

    Attributes
    ----------
    X : ndarray of shape (n_runs, n_inputs)
        The runs that have ended.
    y : ndarray of shape (n_runs,) or (n_runs, n_outputs)
        Their results; NaN for a failed run.
    pending_X : ndarray of shape (n_pending, n_inputs)
        The rows whose result is still empty.
    """

    X: Array
    y: Array
    pending_X: Array


def read_runs(
    path: Any,
    distribution: Any,
    *,
    outputs: Any = None,
    sheet: Any = None,
    encoding: str | None = None,
    missing: Any = (),
) -> RunTable:
    r"""Read runs from a CSV, TSV or xlsx file, as a person or a spreadsheet has saved it.

    Columns are matched to the inputs by name: exactly first, and then without case, spacing and
    units, where that is unique. Constants may be left out. A result such as ``failed``, ``NaN`` or
    ``#DIV/0!`` is a failed run, and an empty one is still pending. Whatever could be read in two
    ways is refused, such as a number beside the status ``diverged``, and so are values that are
    implausible under their laws.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 200 MB and a million rows. A workbook needs the extra `excel`.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    outputs : str or list of str, optional
        The columns that hold the results. It may be left out where the table has only one other
        column, apart from run numbers and notes.
    sheet : str or int, optional
        A workbook's sheet, by name or position; by default the one that has the inputs.
    encoding : str, optional
        A text file's encoding, such as ``"cp1251"``. By default it is guessed, among Unicode and
        the Western code page.
    missing : float or list of float, default=()
        Results that stand for a failed run, such as -1 or 1e30.

    Returns
    -------
    record
        With `X`, `y` (NaN for a failed run) and `pending_X`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy import stats
    >>> from skpce import read_runs
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "runs.csv")
    >>> _ = path.write_text("Load [kN];g\n51,5;0,25\n80;diverged\n62;\n")
    >>> runs = read_runs(path, {"load": stats.norm(50, 10)})
    >>> runs.X.tolist(), runs.y.tolist(), runs.pending_X.tolist()
    ([[51.5], [80.0]], [0.25, nan], [[62.0]])
    >>> folder.cleanup()
    """
    path = as_path(path)
    joint = as_joint(distribution)
    names = None if outputs is None else output_names(outputs)
    codes = missing_numbers(missing)
    table = find_table(path, file_content(path), joint, sheet, checked_encoding(encoding))
    columns = table.outputs_named(names) if names else only_result(table)
    return _runs_in(table, joint, columns, codes)


def _runs_in(
    table: CellTable, joint: JointDistribution, outputs: Sequence[int], missing: Sequence[float]
) -> RunTable:
    """Return the runs of a table whose results are in these columns. Without any, all wait."""
    rows = run_rows(table, outputs)
    style = table.style(outputs)

    def numbers(column: int) -> Array:
        values, is_ambiguous = table.columns[column].resolved(
            style, is_checked=column not in outputs
        )
        if is_ambiguous[rows].any():
            where = table.describe_cell(rows[is_ambiguous[rows].argmax()], column)
            raise ValueError(
                f"{where}, where the separator could "
                "mark decimals or thousands: write all numbers alike, with none for thousands."
            )
        return values[rows]

    # A constant that has no column keeps the value of its law.
    X = np.empty((len(rows), len(joint.names)))
    for place, (name, law) in enumerate(zip(joint.names, joint.marginals, strict=True)):
        X[:, place] = numbers(table.inputs[name]) if name in table.inputs else law
    X = unrounded(joint, X)
    check_units(table, joint)
    check_plausible(table, rows, X, joint)

    Y = np.empty((len(rows), len(outputs)))
    is_empty = np.zeros(Y.shape, dtype=bool)
    for place, column in enumerate(outputs):
        Y[:, place] = numbers(column)
        for row in np.flatnonzero(np.isnan(Y[:, place])):
            is_empty[row, place] = is_pending(table, rows[row], column)
    Y[np.isin(Y, missing)] = np.nan

    # One failed output makes a failed run. Otherwise, one empty output leaves the run pending.
    has_failed = (~np.isfinite(Y) & ~is_empty).any(axis=1)
    is_waiting = (is_empty.any(axis=1) | (not outputs)) & ~has_failed
    Y[has_failed] = np.nan
    has_value = ~is_waiting & ~has_failed
    check_statuses(table, rows[has_value], outputs, Y[has_value])
    warn_of_unknown_words(table, rows[has_failed], outputs)
    warn_of_codes(table, outputs, X, Y)

    # A result may have been added as a row of its own, below one that waits or has failed.
    has_ended = ~is_waiting & ~(has_failed & _are_among(X, has_value))
    y = Y[has_ended] if len(outputs) > 1 else Y[has_ended].ravel()
    return RunTable(X=X[has_ended], y=y, pending_X=X[is_waiting & ~_are_among(X, has_ended)])


def _are_among(X: Array, chosen: Any) -> Array:
    """Tell which rows of X equal one of those chosen."""
    keys = set(row_keys(X[chosen]))
    return np.array([key in keys for key in row_keys(X)], dtype=bool)
