"""The Sobol indices."""

from typing import Any, Self

import numpy as np

from skpce.inspection import ShapleyEffects, SobolIndices, sobol_indices
from skpce.plotting._arguments import check_output, check_result
from skpce.plotting._bars import BarsDisplay, check_max_inputs
from skpce.plotting._base import check_axes


class SobolDisplay(BarsDisplay):
    """Each input's first-order and total share of the variance, the largest total first.

    Make one with `from_estimator` or `from_result`. The gap between an input's two bars is the
    share of its interactions. The whiskers are 95% intervals. It draws Shapley effects too.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SobolDisplay
    >>> inputs = {"a": stats.norm(), "b": stats.norm()}
    >>> display = SobolDisplay.from_estimator(lambda a, b: a + 2 * b, inputs)
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['b', 'a']
    """

    _quantity = "Share of the variance"
    _why_undefined = "The response is constant"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        distribution: Any = None,
        *,
        output: int | None = None,
        max_inputs: int | None = 20,
        ax: Any = None,
    ) -> Self:
        """Draw what `sobol_indices` finds with its default options.

        Parameters
        ----------
        estimator : fitted regressor, pipeline or callable
            The surrogate. A study that has `sobol_` is drawn by that.
        distribution : JointDistribution, list, dict or None, default=None
            The law of the inputs; by default the estimator's own.
        output, max_inputs, ax
            As in `from_result`.

        Returns
        -------
        SobolDisplay
        """
        check_axes(ax)
        check_max_inputs(max_inputs)
        own = getattr(estimator, "sobol_", None) if distribution is None else None
        result = own or sobol_indices(estimator, distribution)
        return cls.from_result(result, output=output, max_inputs=max_inputs, ax=ax)

    @classmethod
    def from_result(
        cls,
        result: SobolIndices | ShapleyEffects,
        *,
        output: int | None = None,
        max_inputs: int | None = 20,
        ax: Any = None,
    ) -> Self:
        """Draw indices that are already computed.

        Parameters
        ----------
        result : record
            What `sobol_indices` or `shapley_effects` returns.
        output : int, optional
            Which of several outputs, counting from 0.
        max_inputs : int or None, default=20
            How many of the largest to draw; None draws all.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure, as tall as the rows need.

        Returns
        -------
        SobolDisplay
        """
        if isinstance(result, ShapleyEffects):
            parts = {"Shapley effect": (result.effects, result.errors)}
        else:
            check_result(result, SobolIndices, "sobol_indices or shapley_effects")
            parts = {
                "First order": (result.first_order, result.first_order_error),
                "Total": (result.total_order, result.total_order_error),
            }
        table = np.array([np.broadcast_arrays(*np.atleast_2d(*pair)) for pair in parts.values()])
        shares, errors = table[:, :, check_output(output, table.shape[2])].swapaxes(0, 1)
        series = dict(zip(parts, shares, strict=True))
        return cls(result.names, series, max_inputs, errors=errors).plot(ax)
