"""Shares of the inputs as horizontal bars, the largest first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer
from skpce.plotting._base import Display, matplotlib
from skpce.plotting._text import literal

_LABEL_WIDTH = 40


def check_max_inputs(max_inputs: Any) -> int | None:
    """Return the most rows to draw."""
    return None if max_inputs is None else check_integer("max_inputs", max_inputs, 1, also="None")


class BarsDisplay(Display):
    """One row for each input, with a bar for each series. The last series sets the order.

    `weights` let all the series set it instead. A series with standard `errors` gets whiskers.
    """

    _quantity: str
    _why_undefined: str

    def __init__(
        self,
        names: Sequence[str],
        series: dict[str, Array],
        max_inputs: int | None,
        weights: Array | None = None,
        errors: Sequence[Array] | None = None,
    ) -> None:
        shares = np.array(list(series.values()))
        sizes = shares[-1] if weights is None else weights @ np.abs(shares)
        self._order = order = np.argsort(-sizes, kind="stable")[: check_max_inputs(max_inputs)]
        self._names = [names[row] for row in order]
        self._n_inputs = len(names)
        self._series = {label: shares[order] for label, shares in series.items()}
        whiskers = np.zeros_like(shares) if errors is None else 1.96 * np.nan_to_num(errors)
        self._whiskers = dict(zip(series, whiskers[:, order], strict=True))

    def _labels(self) -> list[str]:
        labels = [literal(name, _LABEL_WIDTH) for name in self._names]
        if len(set(labels)) == len(labels):
            return labels
        return [literal(name, _LABEL_WIDTH, max_lines=None) for name in self._names]

    def _figure_size(self, width: float, height: float) -> tuple[float, float]:
        n_lines = max(len(self._series), *(label.count("\n") + 1 for label in self._labels()))
        longest = min(max(map(len, self._names)), _LABEL_WIDTH)
        em = matplotlib().rcParams["font.size"] / 72
        rows = em * (0.45 + 1.15 * n_lines) * len(self._names)
        return width + em * max(longest - 16, 0) / 2, max(1.2 + rows, 2.2)

    def _draw(self, ax: Any) -> None:
        rows = np.arange(len(self._names))
        thickness = 0.8 / len(self._series)
        shares = np.array(list(self._series.values()))
        for place, label in enumerate(self._series):
            self._draw_bars(ax, label, rows - 0.4 + (place + 0.5) * thickness, thickness)
        ax.set_yticks(rows, self._labels())
        ax.set_ylim(len(rows) - 0.4, -0.6)
        shown = f" (top {len(rows)} of {self._n_inputs} inputs)"
        ax.set_xlabel(self._quantity + (shown if len(rows) < self._n_inputs else ""))
        if np.isnan(shares).all():
            ax.set_xlim(0, 1)
            ax.text(0.5, 0.5, self._why_undefined, ha="center", va="center", transform=ax.transAxes)
            return
        self._scale(ax, shares)
        if len(self._series) > 1:
            # Above the axes, since equal shares leave no corner free.
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)

    def _draw_bars(self, ax: Any, label: str, centres: Array, thickness: float) -> None:
        values = self._series[label]
        lengths = np.fmax(values, 0)
        whiskers = None
        if self._whiskers[label].any():
            # No share lies outside 0 to 1.
            whiskers = np.minimum(self._whiskers[label], [lengths, np.fmax(1 - lengths, 0)])
            # Matplotlib 3.8 takes the row of a lone bar for a number, of which NumPy warns.
            whiskers = whiskers.tolist()
        bars = ax.barh(
            centres, lengths, thickness, xerr=whiskers, error_kw={"lw": 0.8}, label=label
        )
        ax.xaxis.set_major_formatter(matplotlib("ticker").PercentFormatter(1))
        if not np.isnan(values).all():
            ax.bar_label(bars, [_percent(value) for value in values], padding=3, size="small")

    def _scale(self, ax: Any, shares: Array) -> None:
        ends = np.minimum(shares + list(self._whiskers.values()), 1.0)
        ax.set_xlim(0, 1.18 * max(shares.max(), ends.max()))
        ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(ax.get_xlim()[1], 1.001)])


def _percent(share: float) -> str:
    sign = r"\%" if matplotlib().rcParams["text.usetex"] else "%"
    # Sampled indices can be slightly negative, and -0.0% would look like a fault.
    return f"{100 * share:z.1f}{sign}"
