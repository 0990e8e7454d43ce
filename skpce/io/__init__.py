"""Tables of runs in CSV, TSV and xlsx files, as people and spreadsheets keep them."""

from skpce.io._reading import RunTable, read_runs
from skpce.io._writing import write_runs

__all__ = ["RunTable", "read_runs", "write_runs"]
