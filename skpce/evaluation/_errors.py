"""Errors that keep the runs already paid for."""

import numpy as np

from skpce._utils import Array


class LimitStateError(RuntimeError):
    """The model raised an exception, timed out, or returned something that is not a finite number.

    Attributes
    ----------
    X : ndarray of shape (n_runs, n_inputs)
        The runs that had succeeded. Pass them on with ``fit(error.X, error.y, limit_state)``.
    y : ndarray of shape (n_runs,) or (n_runs, n_outputs)
        Their values.
    failed_X : ndarray of shape (n_failed, n_inputs)
        The points without a value. If a vectorised model raised, this is its whole batch.
    """

    def __init__(self, message: str, failed_X: Array | None = None) -> None:
        super().__init__(message)
        self.failed_X = np.empty((0, 0)) if failed_X is None else failed_X
        self.X = np.empty((0, self.failed_X.shape[1]))
        self.y = np.empty(0)


class OutputError(LimitStateError, ValueError, TypeError):
    """The model's result has the wrong type or shape."""


class ModelChanged(LimitStateError, ValueError):
    """The runs so far are of another version of the model."""


class WrongGradient(LimitStateError, ValueError):
    """The model's gradient contradicts its values."""


class RunFailed(RuntimeError):
    """A run of an external program gave no value. `details` say where to look."""

    def __init__(self, deed: str, details: str) -> None:
        super().__init__(deed, details)
        self.deed = deed
        self.details = details

    def __str__(self) -> str:
        return f"The model {self.deed}. {self.details}"


class SetupError(ValueError):
    """No run of the model can succeed. That is never a failed run, whatever `on_error` is."""


class MissingFileError(SetupError, FileNotFoundError):
    """A program or a file that an external model needs is not there."""


def attach_runs(error: BaseException, X: Array, y: Array) -> None:
    """Put the finished runs on `error`, whatever its kind, so that they outlive it."""
    vars(error).update(X=X, y=y)
    notes = [note for note in getattr(error, "__notes__", []) if ".X and .y" not in note]
    if len(y):
        notes.append(f"The {len(y)} finished runs are kept on this exception as .X and .y.")
    error.__notes__ = notes
