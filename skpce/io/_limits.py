"""The sizes past which a table is refused."""

from skpce._utils import check_size

# A table of this size takes about 2 GB of memory as text, and a minute to read.
MAX_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000


def check_table_size(label: str, *, n_bytes: int = 0, n_rows: int = 0, n_cells: int = 0) -> None:
    """Refuse a table that is too large by any of these measures."""
    remedy = "Keep only the runs that matter, or hold them in arrays, with NumPy's save and load."
    check_size(label, n_bytes, MAX_BYTES, "bytes", remedy)
    check_size(label, n_rows, MAX_ROWS, "rows", remedy)
    check_size(label, n_cells, MAX_CELLS, "cells", remedy)
