"""A crooked steel column in CalculiX, which fails if it collapses under its axial load.

`model` raises the load until the column collapses, so that every run has a margin. `sway_model` is
for comparison: it stops at the actual load, and has no value if the column collapses before that.

Copy this script and its template to a folder, install ccx, and run it. It writes column.html.
"""

import math
from functools import partial
from pathlib import Path

from skpce import (
    ExternalModel,
    JointDistribution,
    LimitState,
    SequentialReliabilityEstimator,
    marginal,
)

LENGTH = 1000.0
DEPTH = 100.0
MOST_SWAY = 50.0
# Quadratic elements along the column and through its depth, and the rows of nodes that they make.
N_ALONG = 4
N_DEEP = 2
ROWS = range(2 * N_DEEP + 1)
# An even pressure on the top gives its nodes these shares of the load.
LOAD_SHARES = [1 / 12, 4 / 12, 2 / 12, 4 / 12, 1 / 12]
# CalculiX exits with 201 after any error. These are its words for finding no equilibrium.
NO_EQUILIBRIUM = ("increment size smaller than minimum", "too many cutbacks")

inputs = JointDistribution(
    {
        "fy": marginal("lognormal", mean=355, relative_std=0.07),
        "e0": marginal("lognormal", mean=3, relative_std=0.4),
        "P": marginal("gumbel", mean=700, relative_std=0.12),
    },
    units={"fy": "MPa", "e0": "mm", "P": "kN"},
)


def node(station, row):
    """Return the number of a node."""
    return station * len(ROWS) + row + 1


def position(station, row, e0):
    """Return a node's coordinates. The column is bent like its buckling mode, by e0 at the top."""
    along = station / (2 * N_ALONG)
    bow = e0 * (1 - math.cos(math.pi / 2 * along))
    return f"{LENGTH * along:.10g}, {DEPTH * row / (2 * N_DEEP) + bow:.10g}, 0"


def mesh_and_load(final_factor, e0, P):
    """Return the placeholders of a step that raises the load to `final_factor` times P."""
    nodes = [
        f"{node(i, j)}, {position(i, j, e0)}"
        for i in range(2 * N_ALONG + 1)
        for j in ROWS
        if not (i % 2 and j % 2)
    ]
    offsets = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    corners = [(2 * i, 2 * j) for i in range(N_ALONG) for j in range(N_DEEP)]
    elements = [
        ", ".join(map(str, [number, *(node(i + di, j + dj) for di, dj in offsets)]))
        for number, (i, j) in enumerate(corners, start=1)
    ]
    final_load = final_factor * P * 1e3
    return {
        "nodes": nodes,
        "elements": elements,
        "fix": [f"{node(0, j)}," for j in ROWS],
        "tip": [f"{node(2 * N_ALONG, N_DEEP)},"],
        "loads": [f"{node(2 * N_ALONG, j)}, 1, {-final_load * LOAD_SHARES[j]:.10g}" for j in ROWS],
        # The step lasts this long, so that its time is the load factor.
        "final_factor": final_factor,
    }


def last_increment(folder):
    """Return the load factor and the sway of the last increment that converged."""
    lines = (folder / "column.dat").read_text().split("displacements")[-1].splitlines()
    return float(lines[0].split()[-1]), float(lines[2].split()[2])


def load_factor_margin(folder):
    """Return the last converged load factor less 1."""
    log = (folder / "skpce.log").read_text()
    if "Job finished" not in log and not any(words in log for words in NO_EQUILIBRIUM):
        raise RuntimeError("CalculiX stopped for another reason than collapse.")
    load_factor, _ = last_increment(folder)
    return load_factor - 1


def sway_margin(folder):
    """Return 1 - sway / limit. The column collapses first, so this never comes near 0."""
    _, sway = last_increment(folder)
    return 1 - sway / MOST_SWAY


templates = {"column.inp": Path(__file__).with_name("column.inp.template")}

model = ExternalModel(
    ["ccx", "column"],
    templates=templates,
    prepare=partial(mesh_and_load, 4.0),
    read=load_factor_margin,
    folder="column-runs",
    ok_exit_codes=(0, 201),
)

# This one needs LimitState(sway_model, on_error="fail"), since its collapses are failed runs.
sway_model = ExternalModel(
    ["ccx", "column"],
    templates=templates,
    prepare=partial(mesh_and_load, 1.0),
    read=sway_margin,
    keep="none",
)

if __name__ == "__main__":
    limit_state = LimitState(model, store="column.sqlite", timeout=600)
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0, verbose=1)
    study.fit(limit_state=limit_state).report("column.html")
    print(study.summary())
