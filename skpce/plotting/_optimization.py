"""The path of a design optimisation."""

from typing import Any, Self

import numpy as np

from skpce.optimization import OptimalDesign
from skpce.plotting._arguments import check_result
from skpce.plotting._base import Display, matplotlib
from skpce.plotting._text import legend_label

# Indices further than this from the target would flatten all that matters.
_WIDEST_VIEW = 1.5
# Shares of the last cost. A narrower view would show round-off as a change.
_LEAST_COST_VIEW = (-0.005, 0.005)
_HOLLOW = {"s": 20, "c": "white", "zorder": 3}


class OptimizationDisplay(Display):
    """The cost, the reliability index and the design variables, against the runs of the model.

    Make one with `from_result`. The early steps try designs that may be safe enough, so they tend
    to be too cheap, and their indices are rough. An index far from the target is off the scale,
    and drawn as a triangle at its edge. Each variable is drawn between its bounds.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on, which only hold the three panels.
    axes_ : list of matplotlib Axes
        Those panels, from the top down.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import OptimizationDisplay, optimize_design
    >>> result = optimize_design(
    ...     lambda R, S: R - S,
    ...     lambda R: {"R": R, "S": stats.norm(5, 1)},
    ...     cost=lambda R: R,
    ...     bounds={"R": (5, 12)},
    ...     target_index=3,
    ...     random_state=0,
    ... )
    >>> OptimizationDisplay.from_result(result).axes_[0].get_ylabel()
    'Cost'
    """

    def __init__(self, result: OptimalDesign) -> None:
        self._result = result

    @classmethod
    def from_result(cls, result: OptimalDesign, *, ax: Any = None) -> Self:
        """Draw the `history` of an optimisation.

        Parameters
        ----------
        result : record
            What `optimize_design` returns.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        OptimizationDisplay
        """
        check_result(result, OptimalDesign, "optimize_design", has_estimator=False)
        return cls(result).plot(ax)

    def _figure_size(self, width: float, height: float) -> tuple[float, float]:
        return width, 1.3 * height

    def _draw(self, ax: Any) -> None:
        result = self._result
        calls = self._result.history["n_calls"]
        ax.set_axis_off()
        self.axes_ = [ax.inset_axes([0, bottom, 1, 0.3]) for bottom in (0.7, 0.35, 0)]
        cost, index, design = self.axes_
        style = {"marker": "o", "markersize": 3}
        cost.plot(calls, result.history["cost"], color="black", **style)
        cost.update_datalim([(calls[-1], result.cost * (1 + end)) for end in _LEAST_COST_VIEW])
        cost.set_ylabel("Cost")

        indices = result.history["reliability_index"].reshape(len(calls), -1)
        targets = np.atleast_1d(result.target_index)
        low = targets.min() - _WIDEST_VIEW
        high = targets.max() + _WIDEST_VIEW
        low = min(low, np.nan_to_num(indices[-1].min(), neginf=-8) - 0.2)
        for label, values, target in zip(result.labels, indices.T, targets, strict=True):
            # One that is far safer than it need be runs along the upper edge.
            shown = legend_label(label + f" (over {high:.1f})" * bool(values[-1] > high))
            shown = shown if len(targets) > 1 else None
            drawn = values.clip(low, high)
            (line,) = index.plot(calls, drawn, label=shown, markevery=drawn == values, **style)
            colour = line.get_color()
            for is_off, marker in [(values < low, "v"), (values > high, "^")]:
                index.scatter(
                    calls[is_off], drawn[is_off], marker=marker, edgecolors=colour, **_HOLLOW
                )
            index.axhline(target, color=colour if np.ptp(targets) else "black", lw=0.8, ls="dashed")
        index.plot([], [], color="black", lw=0.8, ls="dashed", label="Target")
        if ((indices < low) | (indices > high)).any():
            index.scatter([], [], marker="v", edgecolors="black", label="Off the scale", **_HOLLOW)
        index.set_ylabel("Reliability index")

        for (name, ends), values in zip(
            result.bounds.items(), result.history["design"].T, strict=True
        ):
            design.plot(calls, (values - ends[0]) / np.ptp(ends), label=legend_label(name), **style)
        design.set(ylim=(-0.08, 1.08), xlabel="Model runs", ylabel="Design variables")
        design.set_yticks([0, 1], ["Low", "High"])
        design.xaxis.set_major_locator(
            matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1)
        )
        for panel in (cost, index):
            panel.sharex(design)
            panel.tick_params(labelbottom=False)
        for panel in (index, design):
            n_columns = 1 + len(panel.get_legend_handles_labels()[1]) // 7
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": n_columns}
            panel.legend(fontsize="small", frameon=False, **place)
