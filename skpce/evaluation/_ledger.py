"""The runs of one analysis, and its budget."""

from collections.abc import Sequence
from types import TracebackType
from typing import Any, Self

import numpy as np

from skpce._typing import Array
from skpce.evaluation._errors import attach_runs
from skpce.evaluation._limit_state import as_limit_state, row_keys, rows_from_keys


class BudgetSpent(Exception):
    """A batch does not fit in the budget. None of it was run."""


class Ledger:
    """Run a limit state for one analysis: within a budget, losing nothing.

    Use it as a context manager, so that any exception carries the finished runs.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model.
    n_inputs : int
        The number of its inputs.
    names : sequence of str or None
        Their names, if the user gave any.
    max_calls : int, optional
        The most new points to run. Points that a shared `LimitState` remembers count too, so
        that the analysis does not depend on what ran before it.
    """

    def __init__(
        self,
        limit_state: Any,
        n_inputs: int,
        names: Sequence[str] | None,
        max_calls: int | None = None,
    ) -> None:
        self._n_inputs, self._names = n_inputs, names
        self.remaining = np.inf if max_calls is None else max_calls
        self._limit_state = as_limit_state(limit_state)
        self._owns_limit_state = self._limit_state is not limit_state
        self._calls_before = self._limit_state.n_calls
        self._values: dict[bytes, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            attach_runs(error, self.X, self.y)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def n_calls(self) -> int:
        """The rows that the model has really been given in this analysis."""
        return self._limit_state.n_calls - self._calls_before

    @property
    def X(self) -> Array:
        """The distinct physical points that have a value, oldest first."""
        return rows_from_keys(self._values, self._n_inputs)

    @property
    def y(self) -> Array:
        """The values at `X`."""
        return np.array(list(self._values.values()), dtype=float)

    def add(self, X: Array, y: Array) -> None:
        """Take in runs that were paid for elsewhere."""
        self._values.update(zip(row_keys(X), y.tolist(), strict=True))

    def count_new(self, X: Array) -> int:
        """Return how many distinct rows of X have no value yet."""
        return len(set(row_keys(X)).difference(self._values))

    def run(self, X: Array) -> Array:
        """Return g at physical points, or raise `BudgetSpent`."""
        keys = row_keys(X)
        new = {key: row for row, key in enumerate(keys) if key not in self._values}
        if len(new) > self.remaining:
            raise BudgetSpent
        self.remaining -= len(new)
        try:
            self._limit_state._evaluate(X[list(new.values())], self._names)
        finally:
            known = self._limit_state._values
            self._values.update((key, known[key]) for key in new if key in known)
        return np.array([self._values[key] for key in keys])

    def forget(self) -> None:
        """Free the runs so far, unless the user's own `LimitState` is there to keep them."""
        self._values.clear()
        if self._owns_limit_state:
            self._limit_state._values.clear()
