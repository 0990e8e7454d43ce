"""The user's model, counted, de-duplicated and checked."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from skpce._frames import column_names, in_order
from skpce._typing import Array
from skpce.evaluation._calling import ONE_POINT_HINT, bind, describe_point, read_output
from skpce.evaluation._errors import LimitStateError, attach_runs


def row_keys(X: Array) -> list[bytes]:
    """Return a hashable key for each row; adding 0 makes -0.0 and 0.0 one key."""
    rows: Any = np.ascontiguousarray(X + 0.0)
    return rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel().tolist()


def rows_from_keys(keys: Iterable[bytes], n_columns: int) -> Array:
    """Invert `row_keys`."""
    return np.frombuffer(b"".join(keys)).reshape(-1, n_columns).copy()


class LimitState:
    """A model g whose runs are counted, checked and never repeated. Failure is g <= 0.

    Every function that takes a limit state wraps it in one of these. Make your own to pass
    ``vectorized=False``, or to share runs between several analyses of the same inputs.

    Parameters
    ----------
    func : callable or fitted regressor
        A function of an array of shape (n, d) in physical units that returns n values. With
        named inputs it may take those names instead, and then gets one column for each.
    vectorized : bool, default=True
        With False, `func` gets one point at a time (shape (d,), or one number for each name)
        and returns one number. Prefer it for a slow model: an error then loses no other run.

    Attributes
    ----------
    n_calls : int
        The rows that `func` has really been given.
    X, y : ndarray
        The runs so far.

    Examples
    --------
    >>> from skpce import LimitState
    >>> g = LimitState(lambda x: x[0] - x[1], vectorized=False)
    >>> g([[3, 1], [5, 2], [3, 1]])
    array([2., 3., 2.])
    >>> g.n_calls
    2
    """

    def __init__(self, func: Any, *, vectorized: bool = True) -> None:
        if isinstance(func, BaseEstimator) and hasattr(func, "predict"):
            check_is_fitted(func)
        elif not (callable(func) or hasattr(func, "predict")):
            raise TypeError(
                f"The limit state is {func!r:.80}: pass a function of the inputs, a fitted "
                "regressor or a LimitState."
            )
        if not isinstance(vectorized, bool | np.bool_):
            raise TypeError(f"vectorized={vectorized!r} is not valid: pass True or False.")
        self.func = func
        self.vectorized = vectorized
        self.n_calls = 0
        self._values: dict[bytes, float] = {}
        self._inputs: tuple[int, tuple[str, ...] | None] | None = None
        self._takes_batches = False

    def __call__(self, X: Any) -> Array:
        """Return g at each row, running only the rows not seen before.

        Parameters
        ----------
        X : array-like of shape (n_points, n_inputs)
            Physical points. The columns of a data frame name the inputs.

        Returns
        -------
        ndarray of shape (n_points,)

        Raises
        ------
        LimitStateError
            If the model raises, or returns anything but one finite number for each point.
        """
        names = self._inputs[1] if self._inputs else column_names(X)
        X = check_array(in_order(X, names), dtype=np.float64, ensure_min_samples=0, input_name="X")
        try:
            return self._evaluate(X, names)
        except LimitStateError as error:
            attach_runs(error, self.X, self.y)
            raise

    @property
    def X(self) -> Array:
        """The points that have a value, oldest first."""
        return rows_from_keys(self._values, self._inputs[0]) if self._inputs else np.empty((0, 0))

    @property
    def y(self) -> Array:
        """The values at `X`."""
        return np.array(list(self._values.values()), dtype=float)

    def __repr__(self) -> str:
        name = getattr(self.func, "__name__", None) or repr(self.func)
        return f"LimitState({name}{'' if self.vectorized else ', vectorized=False'})"

    def _evaluate(self, X: Array, names: Sequence[str] | None) -> Array:
        call, used_names = bind(self.func, names)
        self._check_inputs(X.shape[1], None if names is None else tuple(names))
        keys = row_keys(X)
        new_rows = {key: row for row, key in enumerate(keys) if key not in self._values}
        new = X[list(new_rows.values())]
        for batch in self._batches(new):
            values = self._run(call, batch, names, used_names)
            finite = np.isfinite(values)
            self._values.update(zip(row_keys(batch[finite]), values[finite].tolist(), strict=True))
            if not finite.all():
                raise LimitStateError(
                    f"The limit state returned {values[~finite][0]} at "
                    f"{describe_point(batch[~finite][0], names)} ({(~finite).sum()} of "
                    f"{len(batch)} points in this call). Make it return a finite value there, "
                    "negative if that point is a failure, or bound the inputs' distributions.",
                    batch[~finite],
                )
        return np.array([self._values[key] for key in keys])

    def _check_inputs(self, n_inputs: int, names: tuple[str, ...] | None) -> None:
        """Refuse other inputs than those of the remembered runs, which would be misread."""
        if self._values and self._inputs is not None:
            n_before, names_before = self._inputs
            if n_inputs != n_before or (names and names_before and names != names_before):
                raise ValueError(
                    f"This LimitState holds runs of the inputs {names_before or n_before}, but got "
                    f"{names or n_inputs}: make a new LimitState for other inputs."
                )
            names = names or names_before
        self._inputs = (n_inputs, names)

    def _batches(self, X: Array) -> list[Array]:
        if not self.vectorized:
            return list(X[:, None])
        # Given d rows of d columns, x[0] - x[1] has the right length and the wrong meaning.
        if len(X) == X.shape[1] > 1 and not self._takes_batches:
            return [X[:-1], X[-1:]]
        return [X] if len(X) else []

    def _run(
        self, call: Callable[[Array], Any], X: Array, names: Sequence[str] | None, used: list[str]
    ) -> Array:
        self.n_calls += len(X)
        try:
            # A copy, because models overwrite their argument.
            result = call(X.copy() if self.vectorized else X[0].copy())
        except Exception as cause:
            where = "; ".join(describe_point(x, names) for x in X[:3])
            if len(X) > 1:
                where = f"one of these {len(X)} points (all are in .failed_X): {where}"
            hint = "Mend the model for that point, or bound the inputs' distributions."
            if self.vectorized and not self._takes_batches:
                hint = f"{ONE_POINT_HINT} Otherwise: {hint[0].lower()}{hint[1:]}"
            elif len(X) > 1:
                hint += " LimitState(func, vectorized=False) would single the point out."
            if names and not used and isinstance(cause, IndexError | AttributeError):
                hint += f" It got a plain array; for names, write g({', '.join(names[:3])}, ...)."
            if len(used) == 1 and X.shape[1] > 1:
                hint += f" It got only the input {used[0]!r}, the name of its argument."
            raise LimitStateError(
                f"The limit state raised {cause!r} at {where}. {hint}", X
            ) from cause
        values = read_output(
            result,
            X,
            vectorized=self.vectorized,
            scalar_is_fine=self._takes_batches or not self.vectorized,
        )
        self._takes_batches |= len(X) > 1
        return values


def as_limit_state(limit_state: Any) -> LimitState:
    """Return any limit-state argument as a `LimitState`."""
    return limit_state if isinstance(limit_state, LimitState) else LimitState(limit_state)
