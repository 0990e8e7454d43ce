"""The limit surface of a study, with its runs and design points."""

from typing import Any, Self

import numpy as np

from skpce._utils import Array, check_integer
from skpce.plotting._arguments import result_of
from skpce.plotting._base import Display, check_axes
from skpce.plotting._section import Section, section_of
from skpce.plotting._text import literal

MAX_RESOLUTION = 500
_SAFE = "tab:blue"
_FAILED = "tab:red"
_REGION = {"facecolor": _FAILED, "alpha": 0.15, "lw": 0, "label": "Failure region"}
_OUTCOMES = [(True, _SAFE, "none", "Safe run"), (False, _FAILED, _FAILED, "Run that fails")]
_PURPOSES = {
    "initial": ("s", "Initial design"),
    "learn": ("o", "Learn"),
    "explore": ("^", "Explore"),
    "follow": ("v", "Follow"),
    "evidence": ("X", "Evidence"),
    "test": ("D", "Test"),
    "twin": ("d", "Twin"),
    "verify": ("P", "Verify"),
    "given": ("h", "Given"),
}


class LimitSurfaceDisplay(Display):
    """Where a study's surrogate fails, with the runs and the design points, in physical units.

    Make one with `from_estimator`. Two inputs give a map, in which the dashed curve joins the
    points that are as far out in standard space as the design point. One input gives g as a curve.
    A run's shape shows its purpose, and it is filled if it fails.

    With more inputs it is a slice, onto which all runs and design points are projected, so a safe
    run can appear in the failure region. The region is that of the outputs: it leaves out where
    the model gives no value, even under ``on_error="fail"``.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import LimitSurfaceDisplay, SequentialReliabilityEstimator
    >>> inputs = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
    >>> study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    >>> study = study.fit(limit_state=lambda R, S: R - S)
    >>> display = LimitSurfaceDisplay.from_estimator(study, inputs=["S", "R"])
    >>> display.ax_.get_xlabel(), display.ax_.get_ylabel()
    ('S', 'R')
    """

    def __init__(self, section: Section) -> None:
        self._section = section

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        inputs: Any = None,
        through: Any = None,
        grid_resolution: int = 120,
        ax: Any = None,
    ) -> Self:
        """Predict on a grid, and draw it. The model is not run.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator
            Fitted, with a distribution.
        inputs : one or two of str or int, optional
            The inputs on the axes, by name or position. By default the two most important. A
            field E is drawn by its terms, such as "E term 1".
        through : array-like of shape (n_inputs,), optional
            A physical point that gives the other inputs their values. By default the design
            point, or the medians if there is none.
        grid_resolution : int, default=120
            Points along each axis, at most 500.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        LimitSurfaceDisplay
        """
        check_axes(ax)
        result = result_of(estimator)
        resolution = check_integer("grid_resolution", grid_resolution, 2, MAX_RESOLUTION)
        return cls(section_of(result, inputs, through, resolution)).plot(ax)

    def _draw(self, ax: Any) -> None:
        section = self._section
        ax.set_xscale(section.scales[0])
        ax.set_xlabel(literal(section.names[0]))
        if len(section.names) == 2:
            _draw_map(ax, section)
        else:
            _draw_curve(ax, section)
        ax.set_xlim(_limits(section, 0))
        if section.held_at:
            ax.set_title(f"Other inputs at {section.held_at}; runs projected", size="medium")
        _legend_beside(ax, "No failure in view" if section.margin.min() > 0 else None)


def _legend_beside(ax: Any, title: str | None) -> None:
    """Put the legend to the right of the axes, since runs fill their corners."""
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    is_first = ax.get_legend() is None
    legend = ax.legend(title=title, fontsize="small", title_fontsize="small", **place)
    if is_first and ax.figure.get_layout_engine() is None:
        # Nothing else would make room for it.
        box = ax.get_position(original=True)
        is_in_layout = ax.get_in_layout()
        needed = legend.get_window_extent().width / ax.figure.bbox.width
        ax.set_position([box.x0, box.y0, max(box.width - needed, box.width / 2), box.height])
        ax.set_in_layout(is_in_layout)


def _draw_map(ax: Any, section: Section) -> None:
    ax.set_yscale(section.scales[1])
    ax.set_ylabel(literal(section.names[1], 40))
    if section.margin.min() <= 0:
        failed = [section.margin.min() - 1, 0]
        ax.contourf(*section.grids, section.margin, failed, colors=_FAILED, alpha=_REGION["alpha"])
        ax.fill([], [], **_REGION)
    _contour(ax, section, section.margin, "g = 0", _FAILED, "solid", 1.5)
    if section.outputs.shape[-1] > 1:
        for output, values in enumerate(np.moveaxis(section.outputs, -1, 0)):
            label = None if "Each output = 0" in _labels(ax) else "Each output = 0"
            if lines := _contour(ax, section, values, label, _FAILED, "dotted", 0.8):
                spot = _clear_spot(section, lines.get_paths()[0].vertices)
                ax.clabel(
                    lines,
                    fmt={0: literal(section.output_names[output], 24)},
                    fontsize="x-small",
                    manual=[spot],
                )
    distance = section.distance - abs(section.index)
    _contour(ax, section, distance, f"Index {section.index:.2f}", "grey", "dashed", 0.8)

    _draw_runs(ax, section, section.runs.T, section.design_points.T)
    if len(section.valueless_runs):
        ax.plot(*section.valueless_runs.T, "x", color="dimgrey", label="Run without a value")
    ax.set_ylim(_limits(section, 1))


def _draw_curve(ax: Any, section: Section) -> None:
    (grid,) = section.grids
    edge_to_edge = ax.get_xaxis_transform()
    ax.set_ylabel("g" if section.outputs.shape[-1] == 1 else "System margin, of scaled outputs")
    if section.margin.min() <= 0:
        # Finer than the grid, so that the shade ends where the curve crosses 0.
        fine = np.interp(np.arange(0, len(grid) - 0.99, 0.05), np.arange(len(grid)), grid)
        failed = np.interp(fine, grid, section.margin) <= 0
        ax.fill_between(fine, 0, 1, where=failed, transform=edge_to_edge, **_REGION)
    ax.plot(grid, section.margin, color="dimgrey", label="Surrogate")
    ax.axhline(0, color=_FAILED, lw=0.8)
    runs = np.array([section.runs[:, 0], section.run_margins])
    design_points = section.design_points[:, 0]
    _draw_runs(ax, section, runs, np.array([design_points, np.zeros_like(design_points)]))
    if len(valueless := section.valueless_runs[:, 0]):
        style = {"color": "dimgrey", "transform": edge_to_edge, "label": "Run without a value"}
        ax.plot(valueless, np.full(len(valueless), 0.02), "x", **style)


def _draw_runs(ax: Any, section: Section, runs: Array, design_points: Array) -> None:
    """Draw points, given as two rows of coordinates. Those that fail are filled."""
    safe = section.run_margins > 0
    size = 5 if len(section.runs) <= 300 else 2.5
    for is_safe, colour, face, label in _OUTCOMES:
        style = {"ms": size, "color": colour, "mfc": face, "mew": size / 5, "alpha": 0.85}
        for purpose, (marker, _) in _PURPOSES.items():
            if (mine := (safe == is_safe) & (section.purposes == purpose)).any():
                ax.plot(*runs[:, mine], marker, label=f"_{label}: {purpose}", **style)
        if (safe == is_safe).any():
            ax.fill([], [], edgecolor=colour, facecolor=face, label=label)
    for purpose, (marker, label) in _PURPOSES.items():
        if purpose in section.purposes:
            ax.plot([], [], marker, ms=5, color="dimgrey", mfc="none", label=label)
    if design_points.size:
        label = "Design point" + "s" * (design_points.shape[1] > 1)
        ax.plot(*design_points, "*", ms=14, color="gold", mec="black", mew=0.7, label=label)


def _contour(
    ax: Any,
    section: Section,
    values: Array,
    label: str | None,
    colour: str,
    style: str,
    width: float,
) -> Any:
    """Draw where the values are 0, if anywhere, with a line for the legend."""
    if not values.min() < 0 < values.max():
        return None
    ax.plot([], [], color=colour, linestyle=style, lw=width, label=label)
    return ax.contour(
        *section.grids, values, [0], colors=colour, linestyles=style, linewidths=width
    )


def _clear_spot(section: Section, vertices: Array) -> Array:
    """Return a point of an output's line that is away from its ends and from the system's line."""
    inner = vertices[len(vertices) // 8 : len(vertices) - len(vertices) // 8]
    x, y = (
        np.searchsorted(grid[:-1], one) for grid, one in zip(section.grids, inner.T, strict=True)
    )
    return inner[np.abs(section.margin[y, x]).argmax()]


def _limits(section: Section, axis: int) -> tuple[float, float]:
    """Return the ends of the grid, with room for any run at the very edge of a bounded input."""
    low, high = section.grids[axis][[0, -1]]
    room = 0.015 * (high - low) if section.scales[axis] == "linear" else 0.0
    runs = np.vstack([section.runs, section.valueless_runs])[:, axis]
    return min(low, runs.min() - room), max(high, runs.max() + room)


def _labels(ax: Any) -> list[str]:
    return ax.get_legend_handles_labels()[1]
