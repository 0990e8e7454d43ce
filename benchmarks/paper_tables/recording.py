"""Noting the warnings of a measurement."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def noting_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, which the tables count, in place of printing them."""
    with warnings.catch_warnings(record=True) as noted:
        warnings.simplefilter("always")
        yield noted
