"""The tables and the plot of the reliability benchmark."""

from pathlib import Path
from typing import Any

import numpy as np

Record = dict[str, Any]
# Records by method, and then by problem or family.
Grouped = dict[str, dict[str, list[Record]]]


def _columns(records: list[Record]) -> dict[str, np.ndarray]:
    """Return the measures of the runs that gave an answer."""
    answered = [record for record in records if "failure" not in record]
    keys = ("probability", "truth", "calls", "seconds", "converged", "megabytes")
    columns = {key: np.array([record[key] for record in answered]) for key in keys}
    lower, upper = np.reshape([record["interval"] for record in answered], (-1, 2)).T
    columns["error"] = columns["probability"] / columns["truth"] - 1
    columns["covered"] = (lower <= columns["truth"]) & (columns["truth"] <= upper)
    columns["half_width"] = (upper - lower) / 2 / np.maximum(columns["probability"], 1e-300)
    columns["far_off"] = ~columns["covered"] & (np.abs(columns["error"]) > 0.15)
    return columns


def _overall(records: list[Record]) -> dict[str, str]:
    runs, total = _columns(records), len(records)
    row = {"Studies with an answer": f"{len(runs['error'])} of {total}"}
    if len(runs["error"]):
        row |= {
            "Within 5%": f"{(np.abs(runs['error']) <= 0.05).sum() / total:.1%}",
            "Interval holds the truth": f"{runs['covered'].sum() / total:.1%}",
            "Median half-width": f"{np.median(runs['half_width']):.1%}",
            "Converged": f"{runs['converged'].sum() / total:.1%}",
            "Confidently wrong": str((runs["converged"] & runs["far_off"]).sum()),
            "Runs, geometric mean": f"{np.exp(np.log(runs['calls']).mean()):,.0f}",
            "Runs, most": f"{runs['calls'].max():,}",
            "Seconds, median": f"{np.median(runs['seconds']):.1f}",
            "Seconds, most": f"{runs['seconds'].max():.0f}",
            "Peak memory, MB": f"{runs['megabytes'].max():.0f}",
        }
    return row


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def tables(grouped: Grouped) -> str:
    """Return Markdown tables: each method overall, and then each problem."""
    overall = {
        method: _overall([record for records in problems.values() for record in records])
        for method, problems in grouped.items()
    }
    ours, *peers = grouped
    summary = [[name, *(row.get(name, "") for row in overall.values())] for name in overall[ours]]
    rows = []
    for name, records in grouped[ours].items():
        runs, row = _columns(records), [name, *[""] * 5]
        if len(runs["error"]):
            row[1:] = [
                f"{np.median(np.abs(runs['error'])):.1%}",
                f"{max(runs['error'], key=abs):+.1%}",
                f"{runs['covered'].sum()} of {len(records)}",
                f"{np.median(runs['calls']):.0f}",
                f"{np.median(runs['seconds']):.1f}",
            ]
        for peer in peers:
            if name not in grouped[peer]:
                row.append("")
                continue
            runs = _columns(grouped[peer][name])
            if len(runs["error"]):
                row.append(f"{np.median(runs['error']):+.1%}, {np.median(runs['calls']):,.0f}")
            else:
                row.append(grouped[peer][name][0]["failure"])
        rows.append(row)
    header = ["Problem", "Median error", "Worst", "Covered", "Runs", "Seconds"]
    header += [f"{peer}: error, runs" for peer in peers]
    return _markdown(["", *overall], summary) + "\n\n" + _markdown(header, rows)


def plot(grouped: Grouped, path: Path) -> None:
    """Draw each study's error, calls and time. A hollow mark's interval misses the truth."""
    from matplotlib.figure import Figure

    names = list(next(iter(grouped.values())))
    figure = Figure(figsize=(11, 1.8 + 0.3 * len(names)), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
    for number, (method, problems) in enumerate(grouped.items()):
        colour = f"C{number}"
        axes[0].scatter([], [], color=colour, label=method)
        for row, name in enumerate(names):
            runs = _columns(problems.get(name, []))
            runs["error"] = 100 * np.minimum(runs["error"], 1)
            height = np.full(len(runs["error"]), row + 0.22 * (number - (len(grouped) - 1) / 2))
            faces = np.where(runs["covered"], colour, "white")
            for ax, key in zip(axes, ("error", "calls", "seconds"), strict=True):
                ax.scatter(runs[key], height, s=16, edgecolors=colour, facecolors=faces, alpha=0.8)
    axes[0].axvspan(-5, 5, color="0.92", zorder=0)
    axes[0].set_xscale("symlog", linthresh=10)
    ticks = [-100, -30, -10, -5, 0, 5, 10, 30, 100]
    axes[0].set_xticks(ticks, map(str, ticks))
    axes[0].set(
        xlabel="Error in the probability, % (hollow: outside its interval)", xlim=(-120, 120)
    )
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    axes[1].set(xlabel="Model runs", xscale="log")
    axes[1].set_xlim(left=10)
    axes[2].set(xlabel="Seconds", xscale="log")
    for ax in axes:
        ax.tick_params(which="minor", labelbottom=False)
        ax.grid(axis="y", color="0.9")
        ax.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=len(grouped), frameon=False)
    figure.savefig(path, dpi=110)
