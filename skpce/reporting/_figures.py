"""The plots of a report, as SVG. They leave pyplot and its figures alone."""

import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from skpce.plotting import matplotlib

# The browser draws the text, so that any script shows and can be searched.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "skpce"}
_WIDTH = 5.6


class Plot(NamedTuple):
    """A function that draws on the axes `ax`, the height of its figure in inches, and a caption."""

    draw: Callable[..., Any]
    height: float
    caption: str


class Picture(NamedTuple):
    """One plot, and the words that say how to read it."""

    svg: bytes
    caption: str


def pictures_of(plots: Iterable[Plot]) -> list[Picture]:
    """Draw each plot, or raise `ImportError` without matplotlib."""
    with matplotlib("style").context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        return [_drawn(*plot) for plot in plots]


def _drawn(draw: Callable[..., Any], height: float, caption: str) -> Picture:
    figure = matplotlib("figure").Figure(figsize=(_WIDTH, height), layout="constrained")
    draw(ax=figure.subplots())
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(svg := io.BytesIO(), format="svg", metadata=metadata)
    return Picture(svg.getvalue(), caption)
