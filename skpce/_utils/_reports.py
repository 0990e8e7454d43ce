"""The hook through which a result writes its report, although `skpce.reporting` lies above it."""

from functools import singledispatch
from typing import Any


@singledispatch
def write_report(result: Any, path: Any, title: Any = None, notes: Any = None) -> None:
    """Write the report of a result. `skpce.reporting` registers the function that does."""
    raise NotImplementedError(f"{type(result).__name__} has no report.")
