"""Our figures for the footing: all of a seed's come from one subset run and one chaos."""

from collections.abc import Sequence
from functools import cache

import numpy as np

import skpce
from paper_tables.footing_figures import Figures, tangent_factor
from paper_tables.footing_published import APPLIED_LOAD, CASES, COPULA_CORRELATIONS
from paper_tables.recording import MEMORY, noting_warnings
from skpce.problems import get_problem

FOOTING = get_problem("footing")


@MEMORY.cache
def subset_run(
    seed: int, n_per_level: int = 1000, proposal: str = "adaptive"
) -> tuple[skpce.SubsetSimulationDesign, np.ndarray, np.ndarray]:
    """Return the design after its run, its points, and their bearing capacities."""
    design = skpce.SubsetSimulationDesign(n_per_level, proposal=proposal, random_state=seed)
    X, g = design.run(FOOTING.limit_state, FOOTING.distribution)
    return design, X, APPLIED_LOAD * (g + 1)


@cache
def chaos(seed: int, degree: int | str = "auto") -> skpce.HermitePCERegressor:
    """Return the surface of the bearing capacity."""
    _, X, capacity = subset_run(seed)
    return skpce.HermitePCERegressor(degree, distribution=FOOTING.distribution).fit(X, capacity)


@MEMORY.cache
def our_figures(case: str, loads: Sequence[float], seed: int) -> Figures:
    """Return the figures of a case, at these loads, with no new run of the model."""
    surface, law, sobol = chaos(seed), CASES[case], np.full(3, np.nan)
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


@MEMORY.cache
def our_load(probability: float, bounds: tuple[float, float], seed: int) -> float:
    """Return the load that fails with a probability."""
    surface = chaos(seed)
    return skpce.solve_design(
        lambda load: lambda X: surface.predict(X) - load,
        FOOTING.distribution,
        bounds,
        target_probability=probability,
        random_state=seed,
    )


@MEMORY.cache
def fit_quality(degree: int | str, seed: int) -> tuple[int, float, float, bool]:
    """Return a chaos's degree, its R² on the runs, its probability, and whether that warned."""
    surface, (_, X, capacity) = chaos(seed, degree), subset_run(seed)
    with noting_warnings() as noted:
        curve = skpce.fragility_curve(surface, None, [APPLIED_LOAD], random_state=seed)
    return surface.degree_, surface.score(X, capacity), curve.failure_probability[0], bool(noted)
