"""Writing a table of runs."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from skpce._utils import Array, as_path, extend_file, replace_file
from skpce.distributions import JointDistribution, as_joint, physical_rows
from skpce.evaluation import named_outputs
from skpce.io._arguments import check_options_apply, checked_encoding, output_names
from skpce.io._limits import check_table_size
from skpce.io._numbers import is_blank
from skpce.io._results import FAILED
from skpce.io._search import file_content, find_table
from skpce.io._table import DEFAULT_OUTPUT, CellTable
from skpce.io._text import TextSheet, as_text_cell, new_text
from skpce.io._workbook import WorkbookSheet, new_workbook

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".xlsx": None}


def write_runs(
    path: Any,
    X: Any,
    distribution: Any,
    y: Any = None,
    *,
    outputs: Any = DEFAULT_OUTPUT,
    append: bool = False,
    sheet: Any = None,
    encoding: str | None = None,
) -> None:
    """Write points, with any results, as a table that `read_runs` reads back exactly.

    Parameters
    ----------
    path : str or path-like
        A ``.csv``, ``.tsv`` or ``.xlsx`` file. A workbook needs the extra `excel`.
    X : array-like of shape (n_runs, n_inputs)
        Physical points, such as those of `suggest`.
    distribution : JointDistribution, list or dict
        The law of the inputs, which names the columns.
    y : array-like of shape (n_runs,) or (n_runs, n_outputs), optional
        The results, with NaN for a failed run, which is written as ``failed``. Without it, their
        columns are left empty. A dict or a data frame names them.
    outputs : str or list of str, default="g"
        The names of those columns. One name for several gives g[0], g[1], and so on.
    append : bool, default=False
        Whether to add the rows to the table in the file, in its own order of columns and form of
        numbers. Otherwise, a file that holds anything but pending runs is refused.
    sheet : str or int, optional
        A workbook's sheet, as for `read_runs`. In a new workbook, it is the sheet's name.
    encoding : str, optional
        A text file's encoding, as for `read_runs`. A new file is in UTF-8 by default.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy import stats
    >>> from skpce import write_runs
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "runs.csv")
    >>> write_runs(path, [[51.5]], {"load": stats.norm(50, 10)}, [0.25])
    >>> write_runs(path, [[62.0]], {"load": stats.norm(50, 10)}, append=True)
    >>> path.read_text().split()
    ['load,g', '51.5,0.25', '62.0,']
    >>> folder.cleanup()
    """
    path = as_path(path)
    joint = as_joint(distribution)
    encoding = checked_encoding(encoding)
    if not isinstance(append, bool | np.bool_):
        raise TypeError(f"append={append!r:.80} is not valid: pass True or False.")
    X = physical_rows("X", X, joint, "run, with the constants")
    Y, names = _checked_results(y, output_names(outputs), len(X))
    header = [*joint.names, *names]
    _check_distinct(header)
    check_table_size("X", n_rows=len(X), n_cells=len(X) * len(header))
    values = X if Y is None else np.hstack([X, Y])
    has_content = path.is_file() and path.stat().st_size > 0
    if append and has_content:
        table = find_table(path, file_content(path), joint, sheet, encoding)
        _append(path, table, joint, values, None if Y is None else names)
        return
    if path.suffix.lower() not in _DELIMITERS:
        raise ValueError(f"path={str(path)!r} is not valid: end it with .csv, .tsv or .xlsx.")
    delimiter = _DELIMITERS[path.suffix.lower()]
    check_options_apply(f"path={str(path)!r}", sheet, encoding, is_workbook=not delimiter)
    if has_content and not _holds_only_pending_runs(path, joint, encoding):
        raise FileExistsError(
            f"path={str(path)!r} holds results or other data, which would be overwritten: pass "
            "append=True to add these rows, or choose another name."
        )
    columns = list(range(values.shape[1]))
    rows = _rows(len(header), columns, values)
    if delimiter:
        data = new_text(header, rows, delimiter, encoding)
    else:
        data = new_workbook(header, rows, sheet)
    if has_content:
        _check_reads_back(path, data, joint, sheet, encoding, None, columns, values)
    replace_file(path, data)


def _append(
    path: Path, table: CellTable, joint: JointDistribution, values: Array, names: list[str] | None
) -> None:
    """Add rows to the table of a file. `values` has the inputs, and any results of these names."""
    n_rows = len(table.rows) + len(values)
    check_table_size(table.sheet.label, n_rows=n_rows, n_cells=n_rows * len(table.titles))
    outputs = table.outputs_named(names) if names else []
    if names and len(outputs) != len(names):
        raise ValueError(
            f"y has {len(names)} output(s), but {table.sheet.label} has {len(outputs)}: give y a "
            "column for each."
        )
    # The table may have left out a constant.
    has_column = [name in table.inputs for name in joint.names] + [True] * len(outputs)
    values = values[:, has_column]
    columns = [*table.inputs.values(), *outputs]
    style = table.style(outputs)
    marks = [style.decimal_mark(column) for column in table.columns]
    sheet = table.sheet
    data = sheet.with_rows(_rows(len(table.titles), columns, values), marks)
    if isinstance(sheet, TextSheet):
        _check_reads_back(path, data, joint, None, sheet.encoding, table, columns, values)
        extend_file(path, data[len(sheet.data) :])
    else:
        _check_reads_back(path, data, joint, sheet.title, None, table, columns, values)
        replace_file(path, data)


def _rows(width: int, columns: Sequence[int], values: Array) -> list[list[Any]]:
    """Return rows of that width, with the values in these columns, and None in the others."""
    cells = np.full((len(values), width), None)
    cells[:, columns] = np.where(np.isnan(values), FAILED, values.astype(object))
    return cells.tolist()


def _check_reads_back(
    path: Path,
    data: bytes,
    joint: JointDistribution,
    sheet: Any,
    encoding: str | None,
    old: CellTable | None,
    columns: Sequence[int],
    values: Array,
) -> None:
    """Refuse new content for a file, unless it reads as the `old` rows and then these values."""
    start = f"path={str(path)!r} is left as it was, since it would not read back whole"
    remedy = "Write these runs to a new file."
    try:
        new = find_table(path, data, joint, sheet, encoding)
    except ValueError as error:
        raise ValueError(f"{start} ({error}). {remedy}") from error
    old_rows = old.rows if old else []
    if new.rows[: len(old_rows)] != old_rows or len(new.rows) != len(old_rows) + len(values):
        raise ValueError(f"{start}: it would have other rows than it should. {remedy}")
    style = new.style(columns)
    for column, written in zip(columns, values.T, strict=True):
        read, _ = new.columns[column].resolved(style, is_checked=True)
        if not np.array_equal(read[len(old_rows) :], written, equal_nan=True):
            raise ValueError(
                f"{start}: the new values in column {new.titles[column]!r} would change, as they "
                f"do in cells that are formatted as dates. {remedy}"
            )


def _holds_only_pending_runs(path: Path, joint: JointDistribution, encoding: str | None) -> bool:
    """Tell whether a file has nothing but a header, and inputs whose results are empty."""
    with suppress(ValueError):
        table = find_table(path, file_content(path), joint, None, encoding)
        if isinstance(table.sheet, WorkbookSheet) and not table.sheet.is_alone():
            return False
        n_filled = [sum(not is_blank(cell) for cell in cells) for _, cells in table.sheet.rows()]
        # The first row that holds anything is the header.
        below_first = [count for count in n_filled if count][1:]
        has_only_inputs = below_first == [len(table.inputs)] * len(table.rows)
        are_numbers = all(table.columns[column].is_number.all() for column in table.inputs.values())
        # A table with no column for results is no list of pending runs, but may be measurements.
        return bool(table.other_columns) and has_only_inputs and are_numbers
    return False


def _checked_results(y: Any, names: list[str], n_runs: int) -> tuple[Array | None, list[str]]:
    """Return y as columns, with NaN for whatever is not finite, and their names."""
    if y is None:
        return None, names
    y, names_in_y = named_outputs(y)
    Y = np.asarray(y)
    if Y.dtype.kind not in "fiuO" or Y.ndim > 2 or len(np.atleast_1d(Y)) != n_runs:
        raise ValueError(
            f"y has shape {Y.shape} and type {Y.dtype}, but X has {n_runs} rows: pass a number, or "
            "a row of numbers, for each."
        )
    Y = Y.astype(float).reshape(n_runs, Y.shape[1] if Y.ndim == 2 else 1)
    if names_in_y and names == [DEFAULT_OUTPUT]:
        names = list(names_in_y)
    elif names_in_y and sorted(names_in_y) == sorted(names):
        Y = Y[:, [names_in_y.index(name) for name in names]]
    elif len(names) == 1 and Y.shape[1] > 1:
        names = [f"{names[0]}[{place}]" for place in range(Y.shape[1])]
    if len(names) != Y.shape[1]:
        raise ValueError(
            f"outputs={names!r:.200} has {len(names)} names, but y has {Y.shape[1]} column(s): "
            "give one name for each."
        )
    return np.where(np.isfinite(Y), Y, np.nan), names


def _check_distinct(header: Sequence[str]) -> None:
    seen = set()
    for name in header:
        key = as_text_cell(name).strip()
        if key in seen or not key:
            raise ValueError(
                f"The table would have two columns named {name!r}, or a blank name: rename the "
                "input, or name the results otherwise with outputs=."
            )
        seen.add(key)
