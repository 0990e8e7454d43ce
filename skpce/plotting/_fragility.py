"""The fragility curve."""

from typing import Any, Self

import numpy as np

from skpce.inspection import FragilityCurve, fragility_curve
from skpce.plotting._arguments import check_name, check_result
from skpce.plotting._base import Display, check_axes
from skpce.plotting._probability_axis import (
    draw_probabilities,
    holds_probabilities,
    scale_probabilities,
)
from skpce.plotting._text import legend_label


class FragilityDisplay(Display):
    """The probability that a capacity is at most each threshold, on a logarithmic axis.

    Make one with `from_estimator` or `from_result`. The band is the 95% interval, and a probability
    of 0 is a triangle on the lower edge.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import FragilityDisplay
    >>> inputs = {"R": stats.norm(100, 10)}
    >>> display = FragilityDisplay.from_estimator(lambda R: R, inputs, [80, 90])
    >>> display.ax_.lines[0].get_ydata().round(2)
    array([0.02, 0.16])
    """

    def __init__(self, result: FragilityCurve, name: str | None) -> None:
        self._result = result
        self._name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        distribution: Any,
        thresholds: Any,
        *,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw what `fragility_curve` finds with its default options.

        Parameters
        ----------
        estimator : fitted regressor, pipeline or callable
            The surrogate of a capacity.
        distribution : JointDistribution, list, dict or None
            The law of the inputs; with None, the estimator's own.
        thresholds : array-like of shape (n_thresholds,)
            The loads, in any order.
        name, ax
            As in `from_result`.

        Returns
        -------
        FragilityDisplay
        """
        check_axes(ax)
        check_name(name)
        result = fragility_curve(estimator, distribution, thresholds)
        return cls.from_result(result, name=name, ax=ax)

    @classmethod
    def from_result(
        cls, result: FragilityCurve, *, name: str | None = None, ax: Any = None
    ) -> Self:
        """Draw a curve that is already computed.

        Parameters
        ----------
        result : record
            What `fragility_curve` returns.
        name : str, optional
            The label in the legend, to tell several curves on the same axes apart.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        FragilityDisplay
        """
        check_result(result, FragilityCurve, "fragility_curve")
        return cls(result, check_name(name)).plot(ax)

    def _draw(self, ax: Any) -> None:
        order = np.argsort(self._result.thresholds)
        is_shared = holds_probabilities(ax)
        probability = self._result.failure_probability[order]
        thresholds = self._result.thresholds[order]
        colour = draw_probabilities(ax, thresholds, probability, legend_label(self._name))
        lower, upper = np.broadcast_to(self._result.confidence_interval, (len(order), 2))[order].T
        ax.fill_between(thresholds, np.maximum(lower, 1e-100), upper, color=colour, alpha=0.2, lw=0)
        ax.set_xlabel("Threshold")
        is_known = self._result.includes_surrogate_error
        scale_probabilities(
            ax, np.append(probability, upper) if is_known else probability, is_shared
        )
