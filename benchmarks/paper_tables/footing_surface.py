"""Our figures for the footing: all of a seed's come from one subset run and one chaos."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import skpce
from paper_tables.footing_figures import Figures, tangent_factor
from paper_tables.footing_published import (
    APPLIED_LOAD,
    CASES,
    COPULA_CORRELATIONS,
    TARGET_PROBABILITY,
    loads_of,
)
from paper_tables.recording import noting_warnings
from skpce.problems import get_problem

FOOTING = get_problem("footing")
# In kPa, around the load that has the target probability.
LOAD_BOUNDS = (200, 700)


@dataclass(frozen=True)
class Reading:
    """The figures of each case, the load for the target probability, and the runs they took."""

    figures: dict[str, Figures]
    load: float
    n_calls: int


def read_surface(seed: int) -> Reading:
    """Fit one chaos to one subset run, and read every figure off it."""
    design = skpce.SubsetSimulationDesign(random_state=seed)
    X, g = design.run(FOOTING.limit_state, FOOTING.distribution)
    surface = skpce.HermitePCERegressor(distribution=FOOTING.distribution)
    surface.fit(X, APPLIED_LOAD * (g + 1))
    load = skpce.solve_design(
        lambda load: lambda X: surface.predict(X) - load,
        FOOTING.distribution,
        LOAD_BOUNDS,
        target_probability=TARGET_PROBABILITY,
        random_state=seed,
    )
    figures = {case: _figures(surface, case, loads_of(case), seed) for case in CASES}
    return Reading(figures, load, design.n_calls_)


def _figures(
    surface: skpce.HermitePCERegressor, case: str, loads: Sequence[float], seed: int
) -> Figures:
    """Return the figures of a case, at these loads, with no new run of the model."""
    law, sobol = CASES[case], np.full(3, np.nan)
    with noting_warnings() as noted:
        response = skpce.propagate(surface, law, random_state=seed)
        curve = skpce.fragility_curve(surface, law, loads, random_state=seed)
        if not COPULA_CORRELATIONS[case]:
            indices = skpce.sobol_indices(surface, law, random_state=seed)
            sobol = np.append(indices.first_order, indices.total_order[1])
    factors = curve.partial_safety_factors[:, 0], tangent_factor(curve.design_point[:, 1])
    return Figures(
        np.array([response.mean, response.std, response.skewness, response.kurtosis]),
        sobol,
        curve.failure_probability,
        np.column_stack([curve.hasofer_lind_index, curve.design_point, *factors]),
        tuple(str(note.message) for note in noted),
    )
