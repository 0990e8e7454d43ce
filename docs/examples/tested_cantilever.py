"""The cantilever of cantilever.py as it stands, after a measurement and a proof load.

Copy both scripts and the template to a folder, install ccx, and run this one. It writes
tested_cantilever.html.
"""

from pathlib import Path

import cantilever
import numpy as np

from skpce import (
    ExternalModel,
    JointDistribution,
    LimitState,
    SequentialReliabilityEstimator,
    observed,
)

# In N. Each run raises the load to three times the first. The deflection was read at the second.
UNIT_LOAD = 20e3
TEST_LOAD = 15e3

inputs = JointDistribution(
    dict(zip(cantilever.inputs.names, cantilever.inputs.marginals, strict=True)),
    units=cantilever.inputs.units,
    characteristic={"fy": 315, "P": 26.4e3},
)
evidence = {"deflection": observed(5.5, std=0.15), "capacity": observed(low=38e3)}


def results(folder, P):
    """Return the margin, and what the two tests would have shown."""
    load_factors, deflections = cantilever.load_curve(folder)
    loads = UNIT_LOAD * np.array(load_factors)
    capacity = np.interp(cantilever.MOST_DEFLECTION, deflections, loads)
    deflection = np.interp(TEST_LOAD, [0, *loads], [0, *deflections])
    return {"margin": capacity / P - 1, "deflection": deflection, "capacity": capacity}


model = ExternalModel(
    ["ccx", "cantilever"],
    templates={"cantilever.inp": Path(__file__).with_name("cantilever.inp.template")},
    prepare=lambda h: cantilever.mesh_and_load(h, UNIT_LOAD),
    read=results,
    folder="tested-cantilever-runs",
    ok_exit_codes=(0, 201),
)

if __name__ == "__main__":
    limit_state = LimitState(model, store="tested_cantilever.sqlite", timeout=600)
    study = SequentialReliabilityEstimator(distribution=inputs, evidence=evidence, random_state=0)
    study.fit(limit_state=limit_state).report(
        "tested_cantilever.html",
        title="Cantilever C4: deflection of the tip",
        notes="It deflected 5.5 mm under 15 kN, and stayed within 16 mm under 38 kN.",
    )
    print(study.summary())
