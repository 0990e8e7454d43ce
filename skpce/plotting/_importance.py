"""The importance factors at a design point."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skpce._utils import Array, columns_by_input
from skpce.classical import FormResult
from skpce.plotting._arguments import check_result, result_of
from skpce.plotting._bars import BarsDisplay
from skpce.plotting._text import literal

_MOST_MODES = 6


class ImportanceDisplay(BarsDisplay):
    """Each input's share at the design point, the largest first.

    Make one with `from_estimator` or `from_result`. With several failure modes, each of the six
    likeliest has a bar, and the legend gives its share of the probability.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import ImportanceDisplay, form
    >>> result = form(lambda R, S: R - S, {"R": stats.norm(25, 3), "S": stats.norm(10, 4)})
    >>> display = ImportanceDisplay.from_result(result)
    >>> [text.get_text() for text in display.ax_.get_yticklabels() + list(display.ax_.texts)]
    ['S', 'R', '64.0%', '36.0%']
    """

    _quantity = "Importance factor"
    _why_undefined = "No design point was found"

    @classmethod
    def from_estimator(cls, estimator: Any, *, max_inputs: int | None = 20, ax: Any = None) -> Self:
        """Draw the importance factors at each design point of a study.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator
            Fitted, with a distribution.
        max_inputs, ax
            As in `from_result`.

        Returns
        -------
        ImportanceDisplay
        """
        result = result_of(estimator)
        names = result.distribution.names
        modes = result.modes
        if len(modes) < 2:
            return cls._of(names, {cls._quantity: result.importance_factors}, max_inputs).plot(ax)
        shown = np.sort(np.argsort(-result.mode_shares, kind="stable")[:_MOST_MODES])
        series = {
            literal(f"Mode {at + 1} ({modes[at].share:.0%})"): modes[at].alphas ** 2 for at in shown
        }
        return cls._of(names, series, max_inputs, result.mode_shares[shown]).plot(ax)

    @classmethod
    def from_result(
        cls, result: FormResult, *, max_inputs: int | None = 20, ax: Any = None
    ) -> Self:
        """Draw the `importance_factors` of a classical method.

        Parameters
        ----------
        result : record
            What `form` or `sorm` returns.
        max_inputs : int or None, default=20
            How many of the largest to draw; None draws all.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure, as tall as the rows need.

        Returns
        -------
        ImportanceDisplay
        """
        check_result(result, FormResult, "form or sorm")
        return cls._of(result.names, {cls._quantity: result.importance_factors}, max_inputs).plot(
            ax
        )

    @classmethod
    def _of(
        cls,
        names: Sequence[str],
        series: dict[str, Array],
        max_inputs: int | None,
        weights: Array | None = None,
    ) -> Self:
        """Return the display, with one bar for all the points of a field."""
        inputs = columns_by_input(names)
        shares = {
            label: np.array([factors[at].sum() for at in inputs.values()])
            for label, factors in series.items()
        }
        return cls(list(inputs), shares, max_inputs, weights)
