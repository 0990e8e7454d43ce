"""The further problems of the papers, with their inputs, true values and sources."""

from collections.abc import Iterator

from scipy import stats

from skpce.distributions import JointDistribution, marginal
from skpce.problems._footing import footing
from skpce.problems._problem import Problem


def paper_problems() -> Iterator[Problem]:
    """Yield the problems of the group "papers"."""
    yield from _footings()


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
