"""Keeping measurements between runs, and noting their warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from joblib import Memory

MEMORY = Memory(Path(__file__).parents[1] / "results" / "papers", verbose=0)


@contextmanager
def noting_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, which the tables count, in place of printing them."""
    with warnings.catch_warnings(record=True) as noted:
        warnings.simplefilter("always")
        yield noted
