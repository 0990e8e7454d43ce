"""The sensitivities of a reliability index."""

from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.plotting._arguments import check_result, result_of
from skpce.plotting._bars import BarsDisplay, check_max_inputs
from skpce.plotting._base import check_axes
from skpce.reliability import Sensitivities, sensitivities_of


class SensitivityDisplay(BarsDisplay):
    """How the reliability index changes with each input's mean and scatter, the largest first.

    Make one with `from_estimator` or `from_result`. Each derivative is multiplied by its input's
    standard deviation, so that inputs in different units can be compared. The whiskers span 1.96
    standard errors. An input without derivatives is left out.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SensitivityDisplay, SequentialReliabilityEstimator
    >>> inputs = {"S": stats.norm(10, 3), "R": stats.norm(25, 4)}
    >>> study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    >>> display = SensitivityDisplay.from_estimator(study.fit(limit_state=lambda R, S: R - S))
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['R', 'S']
    """

    _quantity = "Derivative of the index, times the input's std"
    _why_undefined = "No input has a derivative"

    def __init__(self, result: Sensitivities, max_inputs: int | None) -> None:
        is_shown = np.isfinite(result.mean) | np.isnan(result.mean).all()
        names = [name for name, shown in zip(result.names, is_shown, strict=True) if shown]
        parts = result.mean, result.std, result.mean_error, result.std_error
        mean, std, *errors = (np.array(parts) * result.input_std)[:, is_shown]
        series = {"By the mean": mean, "By the standard deviation": std}
        super().__init__(names, series, max_inputs, np.ones(2), errors)

    @classmethod
    def from_estimator(cls, estimator: Any, *, max_inputs: int | None = 20, ax: Any = None) -> Self:
        """Draw the `sensitivities` of a study.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator
            Fitted, with a distribution.
        max_inputs, ax
            As in `from_result`.

        Returns
        -------
        SensitivityDisplay
        """
        check_axes(ax)
        result = result_of(estimator)
        check_max_inputs(max_inputs)
        return cls(sensitivities_of(result), max_inputs).plot(ax)

    @classmethod
    def from_result(
        cls, result: Sensitivities, *, max_inputs: int | None = 20, ax: Any = None
    ) -> Self:
        """Draw sensitivities that are already computed.

        Parameters
        ----------
        result : record
            What a study's `sensitivities` returns.
        max_inputs : int or None, default=20
            How many of the largest to draw; None draws all.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure, as tall as the rows need.

        Returns
        -------
        SensitivityDisplay
        """
        check_result(result, Sensitivities, "a study's sensitivities")
        return cls(result, max_inputs).plot(ax)

    def _draw_bars(self, ax: Any, label: str, centres: Array, thickness: float) -> None:
        values, errors = np.nan_to_num([self._series[label], self._whiskers[label]])
        ax.barh(centres, values, thickness, xerr=errors, error_kw={"lw": 0.8}, label=label)

    def _scale(self, ax: Any, shares: Array) -> None:
        ax.axvline(0, color="black", lw=0.8)
        ax.use_sticky_edges = False
        ax.grid(True, axis="x", alpha=0.3)
