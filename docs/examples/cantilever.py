"""An elastic-plastic steel cantilever in CalculiX, which fails if its tip moves over 16 mm.

Each run raises the load well past its actual value, and the margin compares the two loads: that at
which the tip reaches its limit, and the actual one. So a beam that collapses has a margin too.

Copy this script and its template to a folder, install ccx, and run it. It writes cantilever.html.
"""

from pathlib import Path

import numpy as np

from skpce import (
    ExternalModel,
    JointDistribution,
    LimitState,
    SequentialReliabilityEstimator,
    marginal,
)

LENGTH = 1000.0
MOST_DEFLECTION = 16.0
# The load rises to this multiple of P. The step lasts as long, so its time is the load factor.
FINAL_FACTOR = 3.0
# CalculiX exits with 201 after any error. These are its words for finding no equilibrium.
NO_EQUILIBRIUM = ("increment size smaller than minimum", "too many cutbacks")
# Quadratic elements along the beam and through its depth, and the rows of nodes that they make.
N_ALONG = 8
N_DEEP = 3
ROWS = range(2 * N_DEEP + 1)

inputs = JointDistribution(
    {
        "fy": marginal("lognormal", mean=355, relative_std=0.07),
        "E": marginal("lognormal", mean=210e3, relative_std=0.03),
        "b": marginal("normal", mean=50, std=1),
        "h": marginal("normal", mean=100, std=2),
        "P": marginal("gumbel", mean=19e3, relative_std=0.15),
    },
    units={"fy": "MPa", "E": "MPa", "b": "mm", "h": "mm", "P": "N"},
)


def node(column, row):
    """Return the number of a node."""
    return column * len(ROWS) + row + 1


def mesh_and_load(h, P):
    """Return the placeholders that are not inputs themselves. A list fills one line per item."""
    nodes = [
        f"{node(i, j)}, {LENGTH * i / 2 / N_ALONG:.10g}, {h * j / 2 / N_DEEP:.10g}, 0"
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
    return {
        "nodes": nodes,
        "elements": elements,
        "fix": [f"{node(0, j)}," for j in ROWS],
        "tip": [f"{node(2 * N_ALONG, j)}," for j in ROWS],
        "Pn": -FINAL_FACTOR * P / len(ROWS),
        "final_factor": FINAL_FACTOR,
    }


def load_curve(folder):
    """Return the load factor and the tip's deflection at each converged increment."""
    log = (folder / "skpce.log").read_text()
    if "Job finished" not in log and not any(words in log for words in NO_EQUILIBRIUM):
        raise RuntimeError("CalculiX stopped for another reason than collapse.")
    blocks = (folder / "cantilever.dat").read_text().split("displacements")[1:]
    increments = [block.splitlines() for block in blocks]
    load_factors = [float(lines[0].split()[-1]) for lines in increments]
    deflections = [-float(lines[2 + N_DEEP].split()[2]) for lines in increments]
    return load_factors, deflections


def margin(folder):
    """Return the load factor at the limit of deflection, less 1."""
    load_factors, deflections = load_curve(folder)
    # If the tip never reaches the limit, this gives the last converged factor.
    return np.interp(MOST_DEFLECTION, deflections, load_factors) - 1


model = ExternalModel(
    ["ccx", "cantilever"],
    templates={"cantilever.inp": Path(__file__).with_name("cantilever.inp.template")},
    prepare=mesh_and_load,
    read=margin,
    folder="cantilever-runs",
    ok_exit_codes=(0, 201),
)

if __name__ == "__main__":
    limit_state = LimitState(model, store="cantilever.sqlite", timeout=600)
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0, verbose=1)
    study.fit(limit_state=limit_state).report("cantilever.html")
    print(study.summary())
