"""The statistics of a response at each instant of a history."""

from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.inspection import MEAN, QUANTILES, STD
from skpce.plotting._arguments import checked_times, response_result_of
from skpce.plotting._base import Display, check_axes
from skpce.plotting._text import literal
from skpce.response import ResponseResult

_LABEL_WIDTH = 40


class ResponseOverTimeDisplay(Display):
    """The mean of a history, a band of one standard deviation to either side, and its quantiles.

    Make one with `from_estimator`. The darker band along each line is its 95% interval, which is
    hardly wider than the line once the study has converged.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skpce import ResponseOverTimeDisplay, SequentialResponseEstimator
    >>> years = np.arange(21)
    >>> study = SequentialResponseEstimator(distribution=[stats.norm(1, 0.2)], random_state=0)
    >>> study = study.fit(model=lambda rate: rate * years)
    >>> display = ResponseOverTimeDisplay.from_estimator(study, years)
    >>> print(display.ax_.lines[0].get_ydata()[-1].round(1))
    20.0
    """

    def __init__(self, result: ResponseResult, times: Array | None) -> None:
        self._table = result.table()
        self._labels = result.labels
        self._times = times

    @classmethod
    def from_estimator(cls, estimator: Any, times: Any = None, *, ax: Any = None) -> Self:
        """Draw the `mean_`, the `std_` and the `quantiles_` of a study.

        Parameters
        ----------
        estimator : SequentialResponseEstimator
            Fitted with a distribution, to outputs in the order of time.
        times : array-like of shape (n_outputs,), optional
            The time or the position of each output; by default its number.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        ResponseOverTimeDisplay
        """
        check_axes(ax)
        result = response_result_of(estimator)
        if result is None or result.y_train.ndim == 1:
            raise ValueError(
                f"estimator={estimator!r:.80} has no history to draw: pass a "
                "SequentialResponseEstimator that was fitted, with a distribution, to several "
                "outputs. For one output, use DensityDisplay."
            )
        n_outputs = result.outputs.shape[1]
        return cls(result, None if times is None else checked_times(times, n_outputs)).plot(ax)

    def _draw(self, ax: Any) -> None:
        table = self._table
        times = np.arange(table.shape[1]) if self._times is None else self._times
        lines = zip(
            [self._labels[MEAN], *self._labels[QUANTILES]],
            [table[MEAN], *table[QUANTILES]],
            strict=True,
        )
        colours = []
        for label, statistic in lines:
            values, lower, upper = statistic.T
            (line,) = ax.plot(times, values, lw=1.2, label=literal(label, _LABEL_WIDTH))
            colours.append(line.get_color())
            ax.fill_between(times, lower, upper, color=colours[-1], alpha=0.45, lw=0)
        mean, std = table[[MEAN, STD], :, 0]
        band = {"color": colours[0], "alpha": 0.15, "lw": 0, "label": "One standard deviation"}
        ax.fill_between(times, mean - std, mean + std, **band)
        ax.set_xlabel("Output" if self._times is None else "Time")
        ax.set_ylabel("Response")
        ax.grid(True, alpha=0.3)
        ax.legend()
