"""A logarithmic axis of probabilities, which may hold zeros."""

from typing import Any

import numpy as np

from skpce._utils import Array


def draw_probabilities(ax: Any, x: Array, probability: Array, label: str | None) -> Any:
    """Draw a curve, and return its colour. A zero is a triangle on the lower edge."""
    zero = probability == 0
    marker = "o" if len(x) <= 60 else None
    shown = np.where(zero, np.nan, probability)
    colour = ax.plot(x, shown, marker=marker, markersize=3, label=label)[0].get_color()
    if zero.any():
        is_explained = "Probability 0" in ax.get_legend_handles_labels()[1]
        ax.plot(
            x[zero],
            np.full(zero.sum(), 0.02),
            "v",
            color=colour,
            markerfacecolor="none",
            transform=ax.get_xaxis_transform(),
            label=None if is_explained else "Probability 0",
        )
    return colour


def scale_probabilities(ax: Any, values: Array, is_shared: bool) -> None:
    """Make the axis hold the positive values, and what it showed before if it `is_shared`."""
    values = values[values > 0]
    low, high = (values.min(), values.max()) if len(values) else (1e-12, 1.0)
    margin = max((high / low) ** 0.06, 1.25)
    low = low / margin
    high = min(high * margin, 1.25)
    if is_shared:
        low = min(low, ax.get_ylim()[0])
        high = max(high, ax.get_ylim()[1])
    # The limits come first, or a curve of zeros alone would make matplotlib warn.
    ax.set_ylim(low, high)
    ax.set_yscale("log")
    ax.set_ylabel("Failure probability")
    ax.grid(True, alpha=0.3)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()


def holds_probabilities(ax: Any) -> bool:
    """Tell whether an earlier curve has set the limits of these axes."""
    return ax.get_yscale() == "log" and not ax.get_autoscaley_on()
