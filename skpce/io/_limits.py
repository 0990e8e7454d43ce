"""The sizes past which a table is refused."""

from skpce._utils import check_size

# About what fits in 2 GB of memory as text, and is read in a minute.
MAX_BYTES, MAX_ROWS, MAX_CELLS = 200_000_000, 1_000_000, 20_000_000


def check_table_size(label: str, *, n_bytes: int = 0, n_rows: int = 0, n_cells: int = 0) -> None:
    """Refuse a table that is too large by any of these measures."""
    remedy = "Keep only the runs that matter, or hold them in arrays, with NumPy's save and load."
    check_size(label, n_bytes, MAX_BYTES, "bytes", remedy)
    check_size(label, n_rows, MAX_ROWS, "rows", remedy)
    check_size(label, n_cells, MAX_CELLS, "cells", remedy)
