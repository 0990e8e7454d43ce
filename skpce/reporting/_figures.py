"""The plots of a report, as SVG. They leave pyplot and its figures alone."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from skpce.plotting import (
    ConvergenceDisplay,
    FailureOverTimeDisplay,
    ImportanceDisplay,
    LimitSurfaceDisplay,
    SensitivityDisplay,
    matplotlib,
)
from skpce.reliability import ReliabilityResult, Sensitivities
from skpce.reporting._runs import MOST_OUTPUTS

# The browser draws the text, so that any script shows and can be searched.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "skpce"}
_WIDTH = 5.6


class Picture(NamedTuple):
    """One plot, and the words that say how to read it."""

    svg: bytes
    caption: str


def pictures_of(result: ReliabilityResult, sensitivities: Sensitivities) -> list[Picture]:
    """Draw each plot that applies, or raise `ImportError` without matplotlib."""
    with matplotlib("style").context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        plots = [
            (partial(kind.from_estimator, result), height, words)
            for kind, height, words in _plots(result)
        ]
        if n_inputs := min(len(sensitivities.names) - len(sensitivities.reasons), 20):
            caption = "How the index would change with each input's mean, and with its scatter."
            draw = partial(SensitivityDisplay.from_result, sensitivities)
            plots.append((draw, 1.4 + 0.4 * n_inputs, caption))
        return [_drawn(*plot) for plot in plots]


def _plots(result: ReliabilityResult) -> Iterator[tuple[Any, float, str]]:
    """Yield each display with its height in inches and its caption."""
    if len(result.history["n_calls"]) > 1:
        yield ConvergenceDisplay, 3.6, "The estimate and its 95% interval after each run."
    caption = "Where the surrogate fails, with each run marked by its purpose."
    if result.distribution.n_random > 2:
        caption += (
            " It is a slice through the two most important inputs, onto which all runs are "
            "projected, so a safe run can appear in the failure region."
        )
    if result.counts_failures and len(result.failed_X):
        caption += " Where the model gives no value is not shaded, although it counts as failure."
    yield LimitSurfaceDisplay, 3.6, caption
    if n_modes := len(result.design_points):
        n_bars = min(result.distribution.n_random, 20) * (0.4 + min(n_modes, 6))
        caption = "Each input's share at the design point"
        if n_modes > 1:
            caption += " of each mode"
        yield ImportanceDisplay, 1.4 + 0.17 * n_bars, f"{caption}."
    if result.cumulative_probabilities is not None and result.outputs.shape[1] > MOST_OUTPUTS:
        caption = "The probability that any output up to this one fails: for a history, by then."
        yield FailureOverTimeDisplay, 3.6, caption


def _drawn(draw: Callable[..., Any], height: float, caption: str) -> Picture:
    figure = matplotlib("figure").Figure(figsize=(_WIDTH, height), layout="constrained")
    draw(ax=figure.subplots())
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(svg := io.BytesIO(), format="svg", metadata=metadata)
    return Picture(svg.getvalue(), caption)
