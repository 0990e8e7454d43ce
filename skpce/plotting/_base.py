"""What every display shares: the way to matplotlib, and to its axes."""

from abc import ABC, abstractmethod
from types import ModuleType
from typing import Any, Self

from skpce._utils import import_extra


def matplotlib(submodule: str = "") -> ModuleType:
    """Import matplotlib, or one of its modules, or say how to install it."""
    package = import_extra("matplotlib", "plot", "Plotting")
    return import_extra(f"matplotlib.{submodule}", "plot", "Plotting") if submodule else package


def check_axes(ax: Any) -> None:
    """Refuse a wrong `ax`, or a missing matplotlib. Call it before any slow work."""
    if not isinstance(ax, matplotlib("axes").Axes | None):
        raise TypeError(
            f"ax={ax!r:.80} is not valid: pass one matplotlib Axes, or None for a new figure."
        )


class Display(ABC):
    """Data that can be drawn again and again. A subclass fills in `_draw`."""

    ax_: Any
    figure_: Any

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the axes."""

    def _figure_size(self, width: float, height: float) -> tuple[float, float]:
        """Return the inches of a new figure, given the user's default."""
        return width, height

    def plot(self, ax: Any = None) -> Self:
        """Draw again, without computing anything.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        self
        """
        check_axes(ax)
        self._owns_figure = ax is None
        if ax is None:
            size = self._figure_size(*matplotlib().rcParams["figure.figsize"])
            ax = matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]
        self.ax_ = ax
        self.figure_ = ax.figure
        self._draw(ax)
        return self
