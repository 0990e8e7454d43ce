"""The density of a response."""

from typing import Any, Self

import numpy as np

from skpce.inspection import Response, propagate
from skpce.plotting._arguments import check_name, check_output, check_result
from skpce.plotting._base import Display, check_axes
from skpce.plotting._text import legend_label

_TAIL = 1e-4
# A heavy tail is cut this many interquartile ranges from the median, or it would hide the bulk.
_REACH = 8
_N_POINTS = 400
_MARKED = [0.01, 0.5, 0.99]


class DensityDisplay(Display):
    """The probability density of a surrogate's response.

    Make one with `from_estimator` or `from_result`. The curve leaves out a probability of 0.0001
    at each end, or up to 0.01 of a heavy tail. A constant response is a vertical line. Where the
    surrogate's error is known, whiskers span the 95% intervals of the 1%, 50% and 99% quantiles.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import DensityDisplay
    >>> display = DensityDisplay.from_estimator(lambda R: 2 * R, {"R": stats.norm(10, 0.5)})
    >>> print(display.ax_.lines[0].get_ydata().max().round(2))
    0.4
    """

    def __init__(self, result: Response, output: int, name: str | None) -> None:
        def quantile(levels: Any) -> Any:
            return result.quantile(levels).reshape(len(levels), -1)[:, output]

        low, inner_low, first, median, third, inner_high, high = quantile(
            [_TAIL, 0.01, 0.25, 0.5, 0.75, 0.99, 1 - _TAIL]
        )
        if reach := _REACH * (third - first):
            low = np.clip(median - reach, low, inner_low)
            high = np.clip(median + reach, inner_high, high)
        self._is_constant = not np.ravel(result.std)[output] or high - low <= 1e-12 * abs(median)
        # Even steps alone would cut across the peak of a skewed law.
        crowded = quantile(np.linspace(0.01, 0.99, _N_POINTS // 4))
        self._y = np.union1d(np.linspace(low, high, _N_POINTS), crowded)
        self._density = result.pdf(self._y).reshape(len(self._y), -1)[:, output]
        self._name = name
        self._whiskers = None
        if result.includes_surrogate_error:
            ends = np.reshape(result.quantile_interval(_MARKED), (2, len(_MARKED), -1))[
                :, :, output
            ]
            self._whiskers = quantile(_MARKED), ends.clip(2 * low - high, 2 * high - low)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        distribution: Any = None,
        *,
        output: int | None = None,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw what `propagate` finds with its default options.

        Parameters
        ----------
        estimator : fitted regressor, pipeline or callable
            The surrogate.
        distribution : JointDistribution, list, dict or None, default=None
            The law of the inputs; by default the estimator's own.
        output, name, ax
            As in `from_result`.

        Returns
        -------
        DensityDisplay
        """
        check_axes(ax)
        check_name(name)
        return cls.from_result(propagate(estimator, distribution), output=output, name=name, ax=ax)

    @classmethod
    def from_result(
        cls, result: Response, *, output: int | None = None, name: str | None = None, ax: Any = None
    ) -> Self:
        """Draw a response that is already computed.

        Parameters
        ----------
        result : record
            What `propagate` returns.
        output : int, optional
            Which of several outputs, counting from 0.
        name : str, optional
            The label in the legend, to tell several curves on the same axes apart.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        DensityDisplay
        """
        check_result(result, Response, "propagate")
        return cls(result, check_output(output, np.size(result.mean)), check_name(name)).plot(ax)

    def _draw(self, ax: Any) -> None:
        label = legend_label(self._name)
        if self._is_constant:
            label = label or "Constant response"
            if not ax.has_data():
                ax.update_datalim([(self._y[0], 0), (self._y[0], 1)])
            ax.plot(self._y[[0, 0]], [0, 1], transform=ax.get_xaxis_transform(), label=label)
        else:
            (line,) = ax.plot(self._y, self._density, label=label)
            fill = ax.fill_between(self._y, self._density, color=line.get_color(), alpha=0.2, lw=0)
            # Unlike a fixed limit, this lets a later, taller curve rescale the axis.
            fill.sticky_edges.y.append(0)
            if self._whiskers is not None:
                marked, ends = self._whiskers
                heights = np.interp(marked, self._y, self._density)
                style = {"fmt": "none", "ecolor": line.get_color(), "capsize": 3, "lw": 1}
                ax.errorbar(marked, heights, xerr=np.abs(ends - marked), **style)
            ax.autoscale_view()
        ax.set_xlabel("Response")
        ax.set_ylabel("Probability density")
        if label:
            ax.legend()
