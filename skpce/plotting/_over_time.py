"""The probability of failure by each instant of a history."""

from typing import Any, Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.plotting._arguments import check_name, checked_times, result_of
from skpce.plotting._base import Display, check_axes, matplotlib
from skpce.plotting._probability_axis import (
    draw_probabilities,
    holds_probabilities,
    scale_probabilities,
)
from skpce.plotting._text import legend_label


class FailureOverTimeDisplay(Display):
    """The probability of having failed by each instant, with the reliability index on the right.

    Make one with `from_estimator`. The band is the 95% interval, and a probability of 0 is a
    triangle on the lower edge.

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
    >>> from skpce import FailureOverTimeDisplay, SequentialReliabilityEstimator
    >>> years = np.arange(21)
    >>> study = SequentialReliabilityEstimator(
    ...     distribution=[stats.norm()], system="series", random_state=0
    ... ).fit(limit_state=lambda U: 4 - 0.1 * years - U)
    >>> display = FailureOverTimeDisplay.from_estimator(study, years)
    >>> print(display.ax_.lines[0].get_ydata()[-1].round(2))
    0.02
    """

    def __init__(
        self, times: Array | None, probabilities: Array, intervals: Array, name: str | None
    ) -> None:
        self._times = times
        self._probabilities = probabilities
        self._intervals = intervals
        self._name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, times: Any = None, *, name: str | None = None, ax: Any = None
    ) -> Self:
        """Draw the `cumulative_probabilities_` of a study.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator
            Fitted with ``system="series"``, to outputs in the order of time.
        times : array-like of shape (n_outputs,), optional
            The time of each output; by default its number. Several outputs may share one.
        name : str, optional
            The label in the legend, to tell several studies on the same axes apart.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        FailureOverTimeDisplay
        """
        check_axes(ax)
        result = result_of(estimator)
        if result.cumulative_probabilities is None or result.cumulative_intervals is None:
            raise ValueError(
                f"estimator has system={result.system!r:.80} and no cumulative_probabilities_: "
                "fit it with system='series'."
            )
        probabilities = result.cumulative_probabilities
        intervals = result.cumulative_intervals
        name = check_name(name)
        if times is None:
            return cls(None, probabilities, intervals, name).plot(ax)
        _check_one_history(result.output_names or ())
        times = checked_times(times, len(probabilities))
        # Of several outputs at one time, the last holds them all.
        last = np.append(times[1:] != times[:-1], True)
        return cls(times[last], probabilities[last], intervals[last], name).plot(ax)

    def _draw(self, ax: Any) -> None:
        probabilities = self._probabilities
        lower, upper = self._intervals.T
        times = np.arange(len(probabilities)) if self._times is None else self._times
        is_shared = holds_probabilities(ax)
        label = legend_label(self._name)
        colour = draw_probabilities(ax, times, probabilities, label or "Estimate")
        band = {"color": colour, "alpha": 0.2, "lw": 0, "label": None if label else "95% interval"}
        ax.fill_between(times, np.maximum(lower, 1e-100), upper, **band)
        ax.set_xlabel("Output" if self._times is None else "Time")
        shown = np.append(probabilities, upper[-1])
        scale_probabilities(ax, shown, is_shared)
        ax.set_ylabel("Probability of failure by then")
        _show_indices(ax)


def _check_one_history(names: tuple[str, ...]) -> None:
    keys = [name.removesuffix("[1]") for name in names if name.endswith("[1]")]
    if len(keys) > 1:
        raise ValueError(
            f"estimator has the outputs of {keys!r:.80} one after the other, so they are not in "
            "the order of time: have the model return one array, with the outputs of each instant "
            "side by side."
        )


def _show_indices(ax: Any) -> None:
    """Mark round reliability indices on the right, at their probabilities."""
    ticker = matplotlib("ticker")
    label = "Reliability index"
    earlier = [child for child in ax.child_axes if child.get_ylabel() == label]
    right = earlier[0] if earlier else ax.secondary_yaxis("right")
    least, most = -special.ndtri(np.minimum(ax.get_ylim(), 0.9)[::-1])
    indices = ticker.MaxNLocator(7, steps=[1, 2, 5]).tick_values(least, most)
    right.set_yticks(special.ndtr(-indices), [f"{round(index, 6) + 0:g}" for index in indices])
    right.set_yticks([], minor=True)
    right.set_ylabel(label)
