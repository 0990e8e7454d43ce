"""Problems with many modes, instants or inputs, with their true values and sources."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import BatchFunction
from skpce.distributions import JointDistribution, marginal
from skpce.problems import _hard_functions as functions
from skpce.problems._frame import frame
from skpce.problems._problem import Problem


def hard_problems() -> Iterator[Problem]:
    """Yield the problems of the group "hard"."""
    wind = marginal("gumbel", mean=50, std=20)
    weight = stats.gamma(25, scale=2.4)
    yield Problem(
        name="portal_frame",
        **_series(functions.portal_margins),
        distribution=JointDistribution(_scores("M", 5) | {"H": wind, "V": weight}),
        failure_probability=2.589e-2,
        description="Three mechanisms behind one minimum",
        source="after Der Kiureghian (2005)",
    )
    river = {
        "Q": functions.FLOW,
        "Ks": stats.truncnorm(-4, np.inf, 30, 7.5),
        "Zv": stats.uniform(49, 2),
        "Zm": stats.uniform(54, 2),
        "B": stats.triang(0.5, 295, 10),
        "L": stats.triang(0.5, 4990, 20),
        "Zb": stats.triang(0.5, 55, 1),
        "Hd": stats.uniform(7, 2),
    }
    yield Problem(
        name="flood",
        limit_state=functions.flood,
        distribution=JointDistribution(river),
        failure_probability=7.616e-5,
        description="A high dyke, with bounded inputs and a pole",
        source="after Iooss and Lemaître (2015)",
    )
    car = [stats.norm(mean, 0.03) for mean in (0.5, 1.3485334, 0.5, 1.3238647, 0.8858136, 1.2, 0.4)]
    car += [stats.norm(0.345, 0.006), stats.norm(0.192, 0.006), *[stats.norm(0, 10)] * 2]
    yield Problem(
        name="side_impact",
        **_series(functions.side_impact_margins),
        distribution=JointDistribution(car),
        failure_probability=1.749e-1,
        description="Ten responses of a car behind one minimum",
        source="after Gu et al. (2001)",
    )
    loads = _lognormals(P1=(30, 9), P2=(20, 8), P3=(16, 6.4))
    yield Problem(
        name="frame_21",
        limit_state=frame,
        distribution=JointDistribution(loads | _scores("z", 18)),
        failure_probability=1.552e-3,
        description="The sway of a five-storey frame, strongly skewed",
        source="after Liu and Der Kiureghian (1991)",
    )
    section = _lognormals(fy=(240e6, 24e6), b=(0.2, 0.01), h=(0.04, 0.004))
    yield Problem(
        name="corroded_beam_28",
        **_series(functions.beam_margins),
        distribution=JointDistribution(section | _scores("z", 25)),
        failure_probability=2.498e-4,
        description="Twenty years of corrosion under a random load",
        source="after Andrieu-Renaud, Sudret and Lemaire (2004)",
    )
    yield Problem(
        name="rastrigin",
        limit_state=functions.rastrigin,
        distribution=JointDistribution([stats.norm()] * 2),
        failure_probability=7.297e-2,
        description="Dozens of islands of failure",
        source="Echard, Gayton and Lemaire (2011)",
    )
    yield Problem(
        name="two_sided_100",
        limit_state=functions.two_sided,
        distribution=JointDistribution([stats.norm()] * 100),
        failure_probability=4.653e-4,
        description="Two opposite modes, and no slope at the origin",
        source="after Papaioannou, Geyer and Straub (2019)",
    )
    yield Problem(
        name="diffusion_150",
        limit_state=functions.diffusion,
        distribution=JointDistribution([stats.norm()] * 150),
        failure_probability=1.578e-4,
        description="Diffusion through a field with a short correlation length",
        source="after Ullmann and Papaioannou (2015)",
    )


def _series(margins: BatchFunction) -> dict[str, Any]:
    return {"margins": margins, "limit_state": partial(functions.least, margins)}


def _scores(letter: str, count: int) -> dict[str, Any]:
    return {f"{letter}{number + 1}": stats.norm() for number in range(count)}


def _lognormals(**moments: tuple[float, float]) -> dict[str, Any]:
    return {name: marginal("lognormal", mean=m, std=s) for name, (m, s) in moments.items()}
