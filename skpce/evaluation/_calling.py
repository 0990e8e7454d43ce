"""How a user's model is called, and how its result is read."""

import keyword
import sys
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input, masked_as_nan, warn
from skpce.evaluation._errors import OutputError
from skpce.evaluation._signatures import ByName
from skpce.evaluation.external import ExternalModel, inputs_by_name

ONE_POINT_HINT = (
    "If it is written for one point at a time, pass LimitState(func, vectorized=False)."
)


def bind(
    func: Any, names: Sequence[str] | None, counts: Sequence[int] = ()
) -> tuple[Callable[[Array], Any], list[str]]:
    """Return `func` as a function of one array, and the names (if any) that it is called by.

    `counts` are the columns that an external program must get as integers.
    """
    if isinstance(func, ExternalModel):
        input_names = list(columns_by_input(names or ()))
        return lambda x: func._run(inputs_by_name(x, names, counts)), input_names
    if hasattr(func, "predict"):
        return _bind_regressor(func, names), []
    named = ByName(func)
    accepted = named.accepted
    required = named.required
    inputs = {} if names is None else columns_by_input(names, accepted)
    used = named.taken(inputs)
    if used and not named.forwards and not named.missing(inputs):
        unused = sorted(name for name in inputs if not named.takes(name))
        _warn_of_misnaming(sorted(accepted - set(used)), unused)
        return lambda X: named({name: X.T[at].T for name, at in used.items()}), list(used)
    if len(required) > 1:
        known = "the inputs have no names" if names is None else f"the inputs are {list(inputs)}"
        remedy = f", or write {_signature(list(inputs))}" if inputs else ""
        raise TypeError(
            f"The limit state takes the arguments {required}, but {known}. Give distribution as "
            f"a dict with those names{remedy}, or write the function for one array of shape (n, d)."
        )
    return func, []


def ignored_inputs(func: Any, names: Sequence[str] | None) -> list[str]:
    """Return the inputs that never reach a model. One that takes an array gets them all."""
    if names is None:
        return []
    if isinstance(func, ExternalModel):
        return func._ignored(columns_by_input(names))
    is_called_by_name = bool(bind(func, names)[1])
    named = ByName(func)
    return [name for name in columns_by_input(names) if is_called_by_name and not named.takes(name)]


def _signature(names: Sequence[str]) -> str:
    """Return how to define a function that gets these inputs by name."""
    for name in names:
        if keyword.iskeyword(name) or not name.isidentifier():
            return f"`def g(**inputs)` and read `inputs[{name!r}]`"
    return f"`def g({', '.join(names if len(names) <= 8 else [*names[:3], '**others'])})`"


def _warn_of_misnaming(defaulted: list[str], unused: list[str]) -> None:
    """Warn if an ignored input looks like an argument with a default, misspelt or abbreviated."""
    for argument, name in product(defaulted, unused):
        short, long = sorted((argument.lower(), name.lower()), key=len)
        if long.startswith(short) or SequenceMatcher(None, short, long).ratio() >= 0.75:
            warn(
                f"The limit state ignores the input {name!r}, and keeps the default of its "
                f"argument {argument!r}. If they are the same thing, spell them alike, or write "
                f"{_signature([name])}."
            )


def _bind_regressor(model: Any, names: Sequence[str] | None) -> Callable[[Array], Any]:
    frame_names = list(getattr(model, "feature_names_in_", []))
    # Our own estimators also learn the names of their columns from a distribution.
    first_step = model.steps[0][1] if hasattr(model, "steps") else model
    own_names = getattr(getattr(first_step, "_joint", None), "given_names", None)
    fitted_names = frame_names or list(own_names or [])
    columns: Any = slice(None)
    if fitted_names and names is not None:
        if sorted(names) != sorted(fitted_names):
            raise ValueError(
                f"The limit state was fitted on the columns {fitted_names}, but the inputs are "
                f"{list(names)}: name them alike."
            )
        places = {name: column for column, name in enumerate(names)}
        columns = [places[name] for name in fitted_names]

    def predict(X: Array) -> Any:
        X = np.atleast_2d(X)[:, columns]
        # A model fitted on a frame may select its columns by name.
        frames = sys.modules.get("pandas") or sys.modules.get("polars")
        if frame_names and frames is not None:
            return model.predict(frames.DataFrame(dict(zip(frame_names, X.T, strict=True))))
        return model.predict(X)

    return predict


def read_output(result: Any, X: Array, *, vectorized: bool, scalar_is_fine: bool) -> Array:
    """Return the `result` at the rows of X as floats of shape (n,) or (n, m). NaN passes."""
    # Booleans are refused below, and NaN among them would turn them into numbers.
    if not (isinstance(result, np.ndarray) and result.dtype == bool):
        result = masked_as_nan(result)
    if isinstance(result, tuple) and {np.shape(part) for part in result} == {(len(X),)}:
        # ``return g1, g2`` gives the outputs as columns.
        result = np.column_stack(result) if vectorized else result
    try:
        values = np.asarray(result)
        if values.dtype == object and result is not None:
            values = np.array([np.nan if item is None else item for item in values.flat]).reshape(
                values.shape
            )
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        found = {"b": "booleans", "c": "complex values"}.get(values.dtype.kind, f"{result!r:.80}")
        is_pair = isinstance(result, tuple) and len(result) == 2
        raise OutputError(
            f"The limit state returned {found}. Return a real margin that is at most 0 on "
            "failure, such as capacity - demand; or, to study a response, real numbers."
            + " If that is (g, gradient), pass LimitState(func, jac=True)."
            * is_pair,
            X,
        )
    n_rows = len(X)
    if values.shape in ((n_rows,), (n_rows, 1)) or (
        values.ndim == 0 and n_rows == 1 and scalar_is_fine
    ):
        return values.astype(float).reshape(n_rows)
    if not vectorized and values.size == max(values.shape) > 0:
        values = values.reshape(1, -1)
    if values.ndim == 2 and len(values) == n_rows and values.size:
        return values.astype(float)
    if values.ndim > 1 + vectorized and (not vectorized or len(values) == n_rows):
        raise OutputError(
            f"The limit state returned shape {values.shape} for {n_rows} point(s), which is the "
            "wrong length: reshape the outputs of each point to one row.",
            X,
        )
    if vectorized:
        is_transposed = values.ndim == 2 and values.shape[1] == n_rows
        hint = ONE_POINT_HINT
        if is_transposed:
            hint = f"Transpose it, or turn a list into a tuple. {hint}"
        raise OutputError(
            f"The limit state returned shape {values.shape} for {n_rows} point(s), which is the "
            f"wrong length: return one value for each row, shape ({n_rows},), or a column "
            f"for each output, in an array or a tuple. {hint}",
            X,
        )
    raise OutputError(
        f"The limit state returned shape {values.shape} for one point, which is the wrong length: "
        "with vectorized=False, return one number for each output.",
        X,
    )


def describe_point(x: Array, names: Sequence[str] | None) -> str:
    """Return a point as text, with every digit needed to run it again; a field is cut."""
    if names is None:
        return str(x.tolist())
    parts = []
    for name, columns in columns_by_input(names).items():
        text = repr(x[columns].tolist())
        if len(text) > 200:
            text = f"{text:.200}...]"
        parts.append(f"{name}={text}")
    return ", ".join(parts)


def hint_for(
    error: BaseException, X: Array, names: Sequence[str] | None, used: list[str], unproven: bool
) -> str:
    """Return advice on a call that gave no result. An `unproven` model has taken no batch yet."""
    hint = "Mend the model for that point, bound the inputs' distributions, or set on_error."
    if isinstance(error, TimeoutError):
        return f"Raise timeout. Otherwise: {hint[0].lower()}{hint[1:]}"
    if unproven:
        hint = f"{ONE_POINT_HINT} Otherwise: {hint[0].lower()}{hint[1:]}"
    elif len(X) > 1:
        hint += " LimitState(func, vectorized=False) would single the point out."
    if names and not used and isinstance(error, IndexError | AttributeError):
        hint += (
            f" It got a plain array; for names, write {_signature(list(columns_by_input(names)))}."
        )
    if len(used) == 1 and names and len(columns_by_input(names)) > 1:
        hint += f" It got only the input {used[0]!r}, the name of its argument."
    return hint
