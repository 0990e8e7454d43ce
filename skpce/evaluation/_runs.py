"""Finished runs, looked up by their exact inputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skpce._utils import Array


def row_keys(X: Array) -> list[bytes]:
    """Return a hashable key for each row; adding 0 makes -0.0 and 0.0 one key."""
    rows: Any = np.ascontiguousarray(X + 0.0)
    return rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel().tolist()


def rows_with(marks: Array) -> Array:
    """Tell which runs have any of their outputs marked."""
    return np.asarray(marks.any(axis=tuple(range(1, marks.ndim))))


def rows_from_keys(keys: Iterable[bytes], n_columns: int) -> Array:
    """Invert `row_keys`."""
    if not n_columns:
        return np.empty((0, 0))
    return np.frombuffer(b"".join(keys)).reshape(-1, n_columns).copy()


def run_values(y: Array) -> list[Any]:
    """Return the value of each run. Several outputs stay an array, at a quarter of the memory."""
    return y.tolist() if y.ndim == 1 else list(y)


class RunValues:
    """The points that have a value, and those at which the model gave none, oldest first.

    Attributes
    ----------
    values : dict
        For each key a number, or an array of them if the model has several outputs.
    failures : dict
        For each key, what went wrong.
    """

    def __init__(self) -> None:
        self.values: dict[bytes, Any] = {}
        self.failures: dict[bytes, str] = {}

    def __len__(self) -> int:
        return len(self.values) + len(self.failures)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one run's value: () for one output, or while there is no value."""
        return np.shape(next(iter(self.values.values()), 0.0))

    @property
    def y(self) -> Array:
        """The values, of shape (n_runs,) or (n_runs, n_outputs)."""
        return np.array(list(self.values.values()), dtype=float)

    def missing(self, keys: list[bytes], *, retry: bool = False) -> dict[bytes, int]:
        """Return a position of each key that has no run; with `retry`, of each without a value."""
        failures = {} if retry else self.failures
        return {
            key: row
            for row, key in enumerate(keys)
            if key not in self.values and key not in failures
        }

    def look_up(self, keys: list[bytes], if_failed: float) -> Array:
        """Return the values of finished runs."""
        filler = np.full(self.output_shape, if_failed)
        values = np.array([self.values.get(key, filler) for key in keys], dtype=float)
        return values.reshape(len(keys), *self.output_shape)
