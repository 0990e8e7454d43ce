"""The inputs and true values of the engineering formulas."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from scipy import stats

from skpce._utils import BatchFunction
from skpce.distributions import JointDistribution, marginal
from skpce.problems._hard_functions import least
from skpce.problems._problem import Problem
from skpce.problems.engineering._absorber import absorber
from skpce.problems.engineering._concrete import chloride, slab_shear
from skpce.problems.engineering._dikes import overtopping, piping
from skpce.problems.engineering._panel import stiffened_panel
from skpce.problems.engineering._retaining_wall import gravity_wall_margins
from skpce.problems.engineering._steel import steel_fire, weld_fracture

_normal = partial(marginal, "normal")
_lognormal = partial(marginal, "lognormal")
_gumbel = partial(marginal, "gumbel")


def engineering_problems() -> Iterator[Problem]:
    """Yield the problems of the group "engineering"."""
    yield _problem(
        "gravity_wall",
        "Sliding, bearing and overturning behind one minimum",
        limit_state=partial(least, gravity_wall_margins),
        margins=gravity_wall_margins,
        failure_probability=1.822e-3,
        inputs={
            "fill_weight": _normal(mean=19, std=1.9),
            "ground_weight": _normal(mean=17, std=1.7),
            "fill_friction": stats.truncnorm(-30 / 3.5, 10 / 3.5, loc=35, scale=3.5),
            "ground_friction": _normal(mean=35, std=3.5),
        },
    )
    yield _problem(
        "overtopping",
        "Waves over a dike, with regimes and a margin that spans decades",
        limit_state=overtopping,
        failure_probability=1.125e-4,
        inputs={
            "water_level": _lognormal(mean=1.5, std=0.05),
            "wave_height": _lognormal(mean=1.5, std=0.25),
            "wave_period": _lognormal(mean=3, std=0.5),
            "allowed_discharge": _lognormal(mean=0.001, std=0.01),
        },
    )
    yield _problem(
        "chloride",
        "Chloride in concrete, flat on the safe side in all inputs but one",
        limit_state=chloride,
        failure_probability=5.964e-4,
        inputs={
            "critical_content": _normal(mean=0.4, std=0.1),
            "surface_content": _normal(mean=5.5, std=1.35),
            "cover": _normal(mean=70, std=6),
            "ageing": _normal(mean=0.4, std=0.08),
            "tested_diffusivity": _normal(mean=6, std=0.64),
            "environment_factor": _normal(mean=0.832, std=0.024),
        },
    )
    yield _problem(
        "absorber",
        "A tuned absorber, which fails on two narrow ridges of resonance",
        limit_state=absorber,
        failure_probability=1.100e-2,
        inputs={
            "main_frequency": _normal(mean=1, std=0.025),
            "absorber_frequency": _normal(mean=1, std=0.025),
        },
    )
    yield _problem(
        "stiffened_panel",
        "Shear buckling, which needs a corner of the bounded inputs",
        limit_state=stiffened_panel,
        failure_probability=8.831e-5,
        inputs={
            "E": stats.truncnorm(-0.2, 0.2, loc=110e9, scale=55e9),
            "nu": _uniform(0.3675, 0.3825),
            "hat_height": _uniform(0.0285, 0.0315),
            "side_length": _uniform(0.04655, 0.05145),
            "foot_score": stats.norm(),
            "top_score": stats.norm(),
            "thickness": _uniform(8.02e-5, 8.181e-5),
            "panel_width": _uniform(0.6039, 0.6161),
            "spacing": _uniform(0.04455, 0.04545),
            "half_width": _uniform(0.03762, 0.03838),
        },
    )
    yield _problem(
        "piping",
        "Uplift, heave and erosion under a dike, which must all occur",
        limit_state=piping,
        failure_probability=3.988e-4,
        inputs={
            "river_level": _gumbel(mean=2.2, std=0.45),
            "polder_level": _normal(mean=0, std=0.1),
            "blanket_thickness": _lognormal(mean=3, std=0.5),
            "blanket_weight": _normal(mean=17, std=0.85),
            "blanket_conductivity": _lognormal(mean=1e-6, relative_std=0.5),
            "aquifer_conductivity": _lognormal(mean=2e-4, relative_std=0.5),
            "aquifer_thickness": _lognormal(mean=15, std=1.5),
            "seepage_length": _lognormal(mean=70, relative_std=0.1),
            "foreland_length": _lognormal(mean=20, relative_std=0.1),
            "d70": _lognormal(mean=2e-4, relative_std=0.15),
            "critical_gradient": _lognormal(mean=0.5, std=0.1),
            "head_factor": _lognormal(mean=1, std=0.1),
            "uplift_factor": _lognormal(mean=1, std=0.1),
            "erosion_factor": _lognormal(mean=1, std=0.12),
        },
    )
    yield _problem(
        "weld_fracture",
        "A surface crack in a failure assessment diagram, with caps",
        limit_state=weld_fracture,
        failure_probability=6.499e-4,
        inputs={
            "limit_radius": _lognormal(mean=1.7, relative_std=0.18),
            "toughness": stats.weibull_min(4, loc=20, scale=100),
            "residual_stress": _lognormal(mean=300, relative_std=0.2),
            "fy": _lognormal(mean=400, relative_std=0.07),
            "applied_stress": _gumbel(mean=150, relative_std=0.15),
            "crack_depth": _lognormal(mean=0.003, relative_std=0.4),
            "aspect_ratio": _lognormal(mean=0.62, relative_std=0.4),
            "load_factor": _lognormal(mean=1, relative_std=0.1),
            "intensity_factor": _lognormal(mean=1, relative_std=0.2),
        },
    )
    yield _problem(
        "slab_shear",
        "Shear without stirrups, with a code's caps and floor",
        limit_state=slab_shear,
        failure_probability=3.224e-6,
        inputs={
            "fc": _lognormal(mean=38, relative_std=0.15),
            "thickness": _normal(mean=240, std=5),
            "cover": stats.gamma(9, scale=10 / 3),
            "steel_area": _normal(mean=750, relative_std=0.02),
            "resistance_factor": _lognormal(mean=1.1, relative_std=0.14),
            "dead_load": _normal(mean=52, relative_std=0.1),
            "live_load": _gumbel(mean=18, relative_std=0.35),
            "load_factor": _lognormal(mean=1, relative_std=0.1),
        },
    )
    yield _problem(
        "steel_fire",
        "A beam in a fire, where six inputs have no effect near the medians",
        limit_state=steel_fire,
        failure_probability=3.130e-4,
        inputs={
            "fire_load": _gumbel(mean=420, relative_std=0.3),
            "share_burnt": _uniform(0.7, 0.9),
            "share_shut": stats.beta(0.6, 2.4),
            "board_thickness": _lognormal(mean=0.02, relative_std=0.08),
            "board_conductivity": _lognormal(mean=0.12, relative_std=0.2),
            "time_factor": _lognormal(mean=1, relative_std=0.2),
            "fy": _lognormal(mean=400, relative_std=0.07),
            "resistance_factor": _lognormal(mean=1, relative_std=0.1),
            "dead_load": _normal(mean=16, relative_std=0.1),
            "live_load": stats.gamma(1.1, scale=3.3),
        },
    )


def _problem(
    name: str,
    subject: str,
    *,
    limit_state: BatchFunction,
    failure_probability: float,
    inputs: dict[str, Any],
    margins: BatchFunction | None = None,
) -> Problem:
    return Problem(
        name=name,
        limit_state=limit_state,
        margins=margins,
        distribution=JointDistribution(inputs),
        failure_probability=failure_probability,
        description=f"{subject}; from practice, with our own laws and sizes",
        source="no published result: the probability is that of the function as written",
    )


def _uniform(low: float, high: float) -> Any:
    return marginal("uniform", bounds=(low, high))
