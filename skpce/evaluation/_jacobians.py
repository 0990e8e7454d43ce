"""The gradients that a model gives with its values, in any of the forms that users write."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input, masked_as_nan
from skpce.evaluation._errors import OutputError
from skpce.evaluation._output_names import Layout


@dataclass(frozen=True)
class JacFailed:
    """Stands in for a gradient whose function has raised. The value of that run is still good."""

    reason: str


def paired(call: Callable[[Array], Any], jac: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """Return a model that gives ``(values, gradient)``, from a function for each."""

    def both(X: Array) -> tuple[Any, Any]:
        # A model may write to its argument.
        values = call(X.copy())
        try:
            return values, jac(X)
        except Exception as error:
            return values, JacFailed(f"{type(error).__name__}: {error}")

    return both


def unpaired(result: Any, X: Array) -> tuple[Any, Any]:
    """Return the values and the gradient of a model that has ``jac=True``."""
    if not (isinstance(result, tuple) and len(result) == 2):
        raise OutputError(
            f"The limit state has jac=True, but returned {result!r:.80}: return the tuple "
            "(g, gradient), or pass the gradient's own function as jac.",
            X,
        )
    return result


@dataclass(frozen=True)
class GradientReader:
    """Reads the gradient of one call, which was at the rows of `X`.

    Attributes
    ----------
    X : ndarray
        Physical points.
    names : sequence of str or None
        Those of the inputs.
    layout : dict or None
        The keys of the outputs and their sizes, if the model returns a dict.
    """

    X: Array
    names: Sequence[str] | None
    layout: Layout | None

    def __call__(self, gradient: Any, n_outputs: int) -> Array:
        """Return an array of shape (n_rows, n_outputs, n_inputs), with NaN for what is unknown."""
        found = self._read(gradient, n_outputs, self.layout)
        return np.where(np.isfinite(found), found, np.nan)

    def _read(self, gradient: Any, n_outputs: int, layout: Layout | None) -> Array:
        n_rows, n_inputs = self.X.shape
        if gradient is None:
            return np.full((n_rows, n_outputs, n_inputs), np.nan)
        # A pandas Series with labels, or a data frame, is matched by name too.
        if hasattr(gradient, "keys") and all(isinstance(key, str) for key in gradient.keys()):  # noqa: SIM118
            gradient = dict(gradient.items())
        if isinstance(gradient, Mapping):
            is_by_input = self.names and set(gradient) <= set(columns_by_input(self.names))
            if layout and set(gradient) <= set(layout) and not is_by_input:
                parts = [self._read(gradient.get(key), size, None) for key, size in layout.items()]
                return np.concatenate(parts, axis=1)
            return self._by_name(gradient, n_outputs)
        if isinstance(gradient, tuple | list):
            if n_outputs > 1 and len(gradient) == n_outputs:
                return np.concatenate([self._read(part, 1, None) for part in gradient], axis=1)
            if n_outputs == 1 and len(gradient) == n_inputs and all(map(self._is_column, gradient)):
                return np.dstack([self._shaped(part, (1,), "a derivative") for part in gradient])
        return self._shaped(gradient, (n_outputs, n_inputs), "the gradient")

    def _by_name(self, gradient: Mapping[Any, Any], n_outputs: int) -> Array:
        inputs = columns_by_input(self.names or ())
        found = np.full((len(self.X), n_outputs, self.X.shape[1]), np.nan)
        for name, part in gradient.items():
            if name not in inputs:
                known = f"the inputs are {list(inputs)!r:.200}" if inputs else "they have no names"
                raise OutputError(
                    f"The gradient has the key {name!r}, which is no input, since {known}: name "
                    "them alike, or return an array with a column for each input.",
                    self.X,
                )
            shape = (n_outputs, *np.shape(inputs[name]))
            found[:, :, inputs[name]] = self._shaped(part, shape, f"the derivative by {name!r}")
        return found

    def _is_column(self, part: Any) -> bool:
        """Tell whether this is one number for all the rows, or one for each."""
        return self._numbers(part).shape in ((), (len(self.X),))

    def _shaped(self, part: Any, shape: tuple[int, ...], what: str) -> Array:
        """Return an array with this shape for each row. Axes of length 1 may have been left out."""
        values = self._numbers(part)
        whole = (len(self.X), *shape)
        for own in (whole, shape):
            if [size for size in own if size != 1] == list(np.squeeze(values).shape):
                return np.broadcast_to(values.reshape(own), whole)
        wanted = (len(self.X), *(size for size in shape if size != 1))
        raise OutputError(
            f"The limit state gave {what} the shape {values.shape} for {len(self.X)} point(s): "
            f"give it the shape {wanted}, by point, then by output, and then by input, constants "
            "included. A dict by the inputs' names needs no order.",
            self.X,
        )

    def _numbers(self, part: Any) -> Array:
        try:
            values = np.asarray(masked_as_nan(part))
            if values.dtype.kind in "fiuO":
                return values.astype(float)
        except (TypeError, ValueError):
            pass
        raise OutputError(
            f"The limit state gave the gradient {part!r:.80}: return real numbers, as an array "
            "with a column for each input, or as a dict by their names.",
            self.X,
        )
