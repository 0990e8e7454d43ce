"""An elastic-plastic steel cantilever in CalculiX, which fails if its tip moves over 16 mm.

Copy this script and its template to a folder, install ccx, and run it. It writes cantilever.html.
"""

from pathlib import Path

from skpce import (
    ExternalModel,
    JointDistribution,
    LimitState,
    SequentialReliabilityEstimator,
    marginal,
)

LENGTH, MOST_DEFLECTION = 1000.0, 16.0
# Quadratic elements along the beam and through its depth, and the rows of nodes that they make.
N_ALONG, N_DEEP = 8, 3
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
        "Pn": -P / len(ROWS),
    }


def margin(folder):
    """Return 1 - deflection / limit, from the last increment that CalculiX printed."""
    block = (folder / "cantilever.dat").read_text().split("displacements")[-1].splitlines()
    if abs(float(block[0].split()[-1]) - 1) > 1e-6:
        raise RuntimeError("The beam collapsed before the end of the step.")
    return 1 + float(block[2 + N_DEEP].split()[2]) / MOST_DEFLECTION


model = ExternalModel(
    ["ccx", "cantilever"],
    templates={"cantilever.inp": Path(__file__).with_name("cantilever.inp.template")},
    prepare=mesh_and_load,
    read=margin,
    folder="cantilever-runs",
)

if __name__ == "__main__":
    # CalculiX finds no equilibrium where the beam collapses, so such a run counts as a failure.
    limit_state = LimitState(model, store="cantilever.sqlite", on_error="fail", timeout=600)
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0, verbose=1)
    study.fit(limit_state=limit_state).report("cantilever.html")
    print(study.summary())
