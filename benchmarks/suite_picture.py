"""The picture of every study of the suite."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


def draw(answers: Mapping[str, Sequence[Any]], path: Path) -> None:
    """Draw each answer's error, runs and time. A hollow mark's interval misses the truth."""
    figure = Figure(figsize=(11, 1.8 + 0.3 * len(answers)), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
    for row, of_problem in enumerate(answers.values()):
        for answer in of_problem:
            face = "C0" if answer.covered else "white"
            values = 100 * min(answer.error, 1), answer.n_calls, answer.seconds
            for ax, value in zip(axes, values, strict=True):
                ax.scatter(value, row, s=16, edgecolors="C0", facecolors=face, alpha=0.8)
    errors, runs, seconds = axes
    errors.axvspan(-5, 5, color="0.92", zorder=0)
    errors.set_xscale("symlog", linthresh=10)
    ticks = [-100, -30, -10, -5, 0, 5, 10, 30, 100]
    errors.set_xticks(ticks, map(str, ticks))
    errors.set_xlabel("Error in the probability, % (hollow: outside its interval)")
    errors.set_xlim(-120, 120)
    errors.set_yticks(range(len(answers)), list(answers))
    errors.invert_yaxis()
    runs.set(xlabel="Model runs", xscale="log")
    runs.set_xlim(left=10)
    seconds.set(xlabel="Seconds", xscale="log")
    for ax in axes:
        ax.tick_params(which="minor", labelbottom=False)
        ax.grid(axis="y", color="0.9")
        ax.set_axisbelow(True)
    figure.savefig(path, dpi=110)
