"""The further problems of the papers, with their inputs, true values and sources."""

from collections.abc import Iterator, Mapping
from typing import Any

from scipy import stats

from skpce.distributions import JointDistribution, marginal
from skpce.problems import _gavin_yau
from skpce.problems._footing import footing
from skpce.problems._plate import plate
from skpce.problems._problem import Problem


def paper_problems() -> Iterator[Problem]:
    """Yield the problems of the group "papers"."""
    yield from _footings()
    yield _plate()
    yield from _gavin_yau_examples()


def _footings() -> Iterator[Problem]:
    skewed = {
        "c": marginal("lognormal", mean=20, std=4),
        "phi": marginal("beta", mean=30, std=3, bounds=(0, 45)),
    }
    normal = {"c": stats.norm(20, 4), "phi": stats.norm(30, 3)}
    for name, probability, soil, inputs, correlation in [
        ("footing", 2.328e-4, "lognormal c and beta phi", skewed, None),
        ("footing_correlated", 2.25e-6, "non-normal and correlated", skewed, -0.5),
        ("footing_normal", 2.633e-4, "normal c and phi", normal, None),
        ("footing_normal_correlated", 8.80e-7, "normal and correlated", normal, -0.5),
    ]:
        yield Problem(
            name=name,
            limit_state=footing,
            distribution=JointDistribution(inputs, copula_correlation=correlation),
            failure_probability=probability,
            description=f"A strip footing, {soil}",
            source="Ahmed and Soubra (2012)",
        )


def _plate() -> Problem:
    inputs = _lognormals(
        {
            "nu12": (0.281, 0.075),
            "G12": (4.5, 0.088),
            "Xt": (2.409, 0.067),
            "Xc": (1.148, 0.181),
            "T12": (0.083, 0.05),
        }
    )
    inputs |= {
        "E1": stats.weibull_min(21.6, scale=158.82),
        "E2": stats.weibull_min(12.9, scale=9.055),
        "Yt": stats.weibull_min(5.7, scale=0.05),
        "Yc": stats.weibull_min(7.7, scale=0.209),
    }
    return Problem(
        name="plate",
        limit_state=plate,
        distribution=JointDistribution(inputs),
        failure_probability=0.0574,
        description="A nonlinear composite plate, by finite elements",
        source="after Rathi, Sharma and Chakraborty, Example 4",
    )


def _gavin_yau_examples() -> Iterator[Problem]:
    examples: list[tuple[float, str, Any]] = [
        (1.0598e-4, "A cubic with a ripple", [stats.norm()] * 2),
        (3.709e-2, "A quartic with a ripple", [stats.norm()] * 3),
        (6.04e-3, "A hysteretic oscillator", _lognormals(_gavin_yau.OSCILLATOR_INPUTS)),
        (0.1969, "A base-isolated building", _lognormals(_gavin_yau.BUILDING_INPUTS)),
    ]
    for number, (probability, description, inputs) in enumerate(examples, start=1):
        yield Problem(
            name=f"gavin_yau_{number}",
            limit_state=getattr(_gavin_yau, f"gavin_yau_{number}"),
            distribution=JointDistribution(inputs),
            failure_probability=probability,
            description=description,
            source=f"Gavin and Yau (2008), Example {number}",
        )


def _lognormals(moments: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    return {
        name: marginal("lognormal", mean=mean, relative_std=relative_std)
        for name, (mean, relative_std) in moments.items()
    }
