"""Checks of what the displays are given."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skpce._utils import Array, check_integer, refuse_masked
from skpce.reliability import ReliabilityResult, ReliabilityStudy
from skpce.response import ResponseResult


def result_of(estimator: Any) -> ReliabilityResult:
    """Return the result of a study that was fitted with a distribution, or refuse anything else."""
    if isinstance(estimator, ReliabilityResult):
        return estimator.governing
    if not isinstance(estimator, ReliabilityStudy):
        raise TypeError(
            f"estimator={estimator!r:.80} is not valid: pass a fitted "
            "SequentialReliabilityEstimator. Its fit(X, y) analyses any regressor."
        )
    check_is_fitted(estimator)
    if not hasattr(estimator, "result_"):
        raise ValueError(
            "estimator was fitted with distribution=None, so it has no failure probability to "
            "draw: set distribution, and fit again."
        )
    return estimator.result_.governing


def response_result_of(estimator: Any) -> ResponseResult | None:
    """Return the result of a fitted study of the whole response; None for anything else."""
    result = getattr(estimator, "result_", estimator)
    return result if isinstance(result, ResponseResult) else None


def check_result(result: Any, kind: type, source: str, has_estimator: bool = True) -> None:
    """Refuse a record of another kind than the one that `source` returns."""
    if not isinstance(result, kind):
        raise TypeError(
            f"result={result!r:.80} is not valid: pass what {source} returns"
            f"{', or use from_estimator' * has_estimator}."
        )


def check_output(output: Any, n_outputs: int) -> int:
    """Return the output to draw. With several, the user must say which."""
    if output is None and n_outputs > 1:
        raise ValueError(
            f"There are {n_outputs} outputs, but output=None: choose one, from 0 to "
            f"{n_outputs - 1}."
        )
    return 0 if output is None else check_integer("output", output, 0, n_outputs - 1)


def check_name(name: Any) -> str | None:
    """Return the label of a curve."""
    if not isinstance(name, str | None):
        raise TypeError(f"name={name!r:.80} is not valid: pass a string for the legend, or None.")
    return name


def checked_times(times: Any, n_outputs: int) -> Array:
    """Return the time of each output of a history."""
    refuse_masked("times", times, "pass a time for each output")
    values = np.asarray(times)
    if values.shape != (n_outputs,):
        fault = f"has shape {values.shape}"
    elif values.dtype.kind not in "iufMm" or not np.isfinite(values).all():
        fault = "has values that are not finite numbers or dates"
    elif (falls := values[1:] < values[:-1]).any():
        fault = f"falls after {values[falls.argmax()]}"
    else:
        return values
    remedy = " The model must return the whole history, and not its minimum." * (n_outputs == 1)
    raise ValueError(
        f"times {fault}: pass a time for each of the {n_outputs} outputs, in rising order.{remedy}"
    )
