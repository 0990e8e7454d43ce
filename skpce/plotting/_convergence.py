"""The estimate of a study, run by run."""

from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.plotting._arguments import check_name, response_result_of, result_of
from skpce.plotting._base import Display, matplotlib
from skpce.plotting._probability_axis import (
    draw_probabilities,
    holds_probabilities,
    scale_probabilities,
)
from skpce.plotting._text import legend_label
from skpce.response import ResponseResult

# A first guess can be wrong by many powers of ten, which would flatten all that follows.
_WIDEST_VIEW = 1e3


class ConvergenceDisplay(Display):
    """A study's failure probability and its 95% interval, against the runs of the model.

    Make one with `from_estimator`. The bar is the final interval, and a dashed line any target. The
    band before it leaves out the modes still to be searched for, and is absent where a refinement
    gives none. The axis reaches at most a factor of 1,000 beyond the final result.

    For a study of the whole response, it draws the widest half-width against the tolerance.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import ConvergenceDisplay, SequentialReliabilityEstimator
    >>> study = SequentialReliabilityEstimator(distribution=[stats.norm()], random_state=0)
    >>> display = ConvergenceDisplay.from_estimator(study.fit(limit_state=lambda U: 2 - U[:, 0]))
    >>> display.ax_.get_ylabel()
    'Failure probability'
    """

    def __init__(
        self,
        history: dict[str, Array],
        had_runs: bool,
        name: str | None,
        target: float | None = None,
    ) -> None:
        self._target = target
        self._history = history
        self._had_runs = had_runs
        self._name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, name: str | None = None, ax: Any = None
    ) -> "ConvergenceDisplay":
        """Draw the `history_` of a study.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator or SequentialResponseEstimator
            Fitted, with a distribution.
        name : str, optional
            The label in the legend, to tell several studies on the same axes apart.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        ConvergenceDisplay
        """
        result = response_result_of(estimator) or result_of(estimator)
        n_runs = len(result.X_train) + len(result.failed_X)
        had_runs = bool(n_runs > result.history["n_calls"][-1])
        if isinstance(result, ResponseResult):
            return _ErrorDisplay(result.history, had_runs, check_name(name), result.tol).plot(ax)
        return cls(result.history, had_runs, check_name(name), result.target_probability).plot(ax)

    def _draw(self, ax: Any) -> None:
        keys = ("n_calls", "failure_probability", "lower", "upper")
        calls, estimate, lower, upper = (self._history[key] for key in keys)
        is_shared = holds_probabilities(ax)
        label = legend_label(self._name)
        final = np.array([estimate[-1], lower[-1], upper[-1]])
        final = final[final > 0]
        values = np.concatenate([estimate, lower, upper])
        if len(final):
            values = values[values > 0].clip(final.min() / _WIDEST_VIEW, final.max() * _WIDEST_VIEW)
        if not lower[-1] and len(final):
            # Leave room to see that the interval has no lower end.
            values = np.append(values, final.min() / 10)

        if self._target is not None:
            values = np.append(values, self._target)
            ax.axhline(
                self._target,
                color="black",
                lw=0.8,
                ls="dashed",
                label=None if is_shared else "Target",
            )
        colour = draw_probabilities(ax, calls, estimate, label or "Estimate")
        floor = np.maximum(lower, 1e-100)
        ax.fill_between(calls, floor, np.maximum(upper, floor), color=colour, alpha=0.2, lw=0)
        ax.plot(
            calls[[-1, -1]],
            [floor[-1], upper[-1]],
            color=colour,
            marker="_",
            markersize=10,
            markeredgewidth=1.5,
        )
        if not is_shared:
            key = "grey" if label else colour
            ax.plot([], [], "|", color=key, ms=10, mew=1.5, label="Final 95% interval")
            if (upper[:-1] > lower[:-1]).any():
                ax.fill_between([], [], color=key, alpha=0.2, lw=0, label="Provisional interval")
        self._label_runs(ax)
        scale_probabilities(ax, values, is_shared)

    def _label_runs(self, ax: Any) -> None:
        ax.set_xlabel("Model runs" + " after the given ones" * self._had_runs)
        ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1))


class _ErrorDisplay(ConvergenceDisplay):
    """The history of a study of the whole response. Its target is the tolerance."""

    def _draw(self, ax: Any) -> None:
        assert self._target is not None
        label = None if ax.has_data() else "Tolerance"
        ax.axhline(self._target, color="black", lw=0.8, ls="dashed", label=label)
        errors = np.maximum(self._history["error"], self._target / _WIDEST_VIEW)
        ax.plot(self._history["n_calls"], errors, marker="o", ms=3, label=legend_label(self._name))
        ax.set_yscale("log")
        ax.set_ylabel("Widest half-width")
        ax.grid(True, alpha=0.3)
        ax.legend()
        self._label_runs(ax)
