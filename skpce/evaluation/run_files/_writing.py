"""Writing a table of runs."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from skpce._files import as_path, replace_file
from skpce._typing import Array
from skpce.distributions import JointDistribution, as_joint, physical_rows
from skpce.evaluation._output_names import named_outputs
from skpce.evaluation.run_files._limits import check_table_size
from skpce.evaluation.run_files._numbers import is_blank
from skpce.evaluation.run_files._reading import output_names
from skpce.evaluation.run_files._table import DEFAULT_OUTPUT, find_table
from skpce.evaluation.run_files._text import as_text_cell, new_text
from skpce.evaluation.run_files._workbook import new_workbook

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".xlsx": None}


def write_runs(
    path: Any,
    X: Any,
    distribution: Any,
    y: Any = None,
    *,
    outputs: Any = DEFAULT_OUTPUT,
    append: bool = False,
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
        The results, with NaN for a failed run. Without it, their columns are left empty. A dict or
        a data frame names them.
    outputs : str or list of str, default="g"
        The names of those columns. One name for several gives g[0], g[1], and so on.
    append : bool, default=False
        Whether to add the rows to the table in the file, in its own order of columns and form of
        numbers. Otherwise, a file that holds anything but pending runs is refused.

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
    path, joint = as_path(path), as_joint(distribution)
    if not isinstance(append, bool | np.bool_):
        raise TypeError(f"append={append!r:.80} is not valid: pass True or False.")
    X = physical_rows("X", X, joint, "run, with the constants")
    Y, names = _checked_results(y, output_names(outputs), len(X))
    header = [*joint.names, *names]
    _check_distinct(header)
    check_table_size("X", n_rows=len(X), n_cells=len(X) * len(header))
    has_content = path.is_file() and path.stat().st_size > 0
    if append and has_content:
        return _append(path, joint, X, Y, names)
    if path.suffix.lower() not in _DELIMITERS:
        raise ValueError(f"path={str(path)!r} is not valid: end it with .csv, .tsv or .xlsx.")
    if has_content and not _holds_only_pending_runs(path, joint):
        raise FileExistsError(
            f"path={str(path)!r} holds results or other data, which would be overwritten: pass "
            "append=True to add these rows, or choose another name."
        )
    rows = _rows(len(header), range(len(header)), X if Y is None else np.hstack([X, Y]))
    delimiter = _DELIMITERS[path.suffix.lower()]
    replace_file(
        path, new_text(header, rows, delimiter) if delimiter else new_workbook(header, rows)
    )
    return None


def _append(
    path: Path, joint: JointDistribution, X: Array, Y: Array | None, names: list[str]
) -> None:
    table = find_table(path, joint, None)
    n_rows = len(table.rows) + len(X)
    check_table_size(table.sheet.label, n_rows=n_rows, n_cells=n_rows * len(table.titles))
    outputs = [] if Y is None else table.outputs_named(names)
    if Y is not None and len(outputs) != Y.shape[1]:
        raise ValueError(
            f"y has {Y.shape[1]} output(s), but {table.sheet.label} has {len(outputs)}: give y a "
            "column for each."
        )
    values = X[:, [name in table.inputs for name in joint.names]]
    values = values if Y is None else np.hstack([values, Y])
    rows = _rows(len(table.titles), [*table.inputs.values(), *outputs], values)
    table.sheet.append(path, rows, table.style(outputs).decimal_mark)


def _rows(width: int, columns: Sequence[int], values: Array) -> list[list[Any]]:
    """Return rows of that width, with the values in the first of these columns, and else None."""
    cells = np.full((len(values), width), None)
    cells[:, list(columns)[: values.shape[1]]] = values
    return cells.tolist()


def _holds_only_pending_runs(path: Path, joint: JointDistribution) -> bool:
    with suppress(ValueError):
        table = find_table(path, joint, None)
        is_empty = all(is_blank(row[at]) for row in table.rows for at in table.others)
        return is_empty and table.sheet.holds_only(len(table.rows) + 1)
    return False


def _checked_results(y: Any, names: list[str], n_runs: int) -> tuple[Array | None, list[str]]:
    """Return y as columns, with NaN for whatever is not finite, and their names."""
    if y is None:
        return None, names
    y, own = named_outputs(y)
    Y = np.asarray(y)
    if Y.dtype.kind not in "fiuO" or Y.ndim > 2 or len(np.atleast_1d(Y)) != n_runs:
        raise ValueError(
            f"y has shape {Y.shape} and type {Y.dtype}, but X has {n_runs} rows: pass a number, or "
            "a row of numbers, for each."
        )
    Y = Y.astype(float).reshape(n_runs, Y.shape[1] if Y.ndim == 2 else 1)
    if own and names == [DEFAULT_OUTPUT]:
        names = list(own)
    elif own and sorted(own) == sorted(names):
        Y = Y[:, [own.index(name) for name in names]]
    elif len(names) == 1 < Y.shape[1]:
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
