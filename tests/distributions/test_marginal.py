import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skpce import marginal

KINDS = ["normal", "lognormal", "uniform", "gumbel", "weibull", "gamma", "rayleigh", "exponential"]


@pytest.mark.parametrize("kind", KINDS)
@given(mean=st.floats(1e-9, 1e11), relative_std=st.floats(0.01, 2))
def test_moments_are_met(kind, mean, relative_std):
    law = marginal(kind, mean=mean, relative_std=relative_std)
    assert (law.mean(), law.std()) == pytest.approx((mean, mean * relative_std), rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["beta", "lognormal", "weibull", "gamma"])
def test_bounds_are_the_support(kind):
    bounds = (10, 45 if kind == "beta" else math.inf)
    law = marginal(kind, mean=30, std=3, bounds=bounds)
    assert (law.mean(), law.std(), *law.support()) == pytest.approx((30, 3, *bounds))


def test_laws_that_need_no_std():
    assert marginal("uniform", mean=75, bounds=(70, 80)).support() == (70, 80)
    for kind in ("exponential", "rayleigh"):
        law = marginal(kind, mean=2)
        assert (law.support()[0], law.mean()) == pytest.approx((0, 2))


def test_weibull_of_rathi_et_al():
    law = marginal("weibull", mean=4.6, std=math.sqrt(0.85))
    assert (law.args[0], law.kwds["scale"]) == pytest.approx((5.78404, 4.96853), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("gauss", {"mean": 1, "std": 1}, "kind='gauss'.*'normal'"),
        ("normal", {"mean": 1}, "std or relative_std"),
        ("normal", {"mean": 1, "std": -1}, "std=-1"),
        ("normal", {"mean": math.nan, "std": 1}, "mean=nan"),
        ("normal", {"mean": 1, "std": 1, "relative_std": 1}, "only one"),
        ("normal", {"mean": 0, "relative_std": 0.1}, "pass std"),
        ("normal", {"mean": 1, "std": 1, "bounds": (0, 2)}, "truncnorm"),
        ("lognormal", {"mean": -1, "std": 1}, "mean=-1.*positive"),
        ("lognormal", {"mean": 1, "std": 1, "bounds": (0, 5)}, "math.inf"),
        ("beta", {"mean": 1, "std": 1}, "bounds"),
        ("beta", {"mean": 1, "std": 1, "bounds": (0, 2)}, "below 1"),
        ("uniform", {"mean": 1, "bounds": (0, 3)}, "mean=1.5"),
        ("uniform", {"mean": 1, "std": 1, "bounds": (0, 2)}, "contradicts"),
    ],
)
def test_bad_arguments(kind, options, message):
    with pytest.raises(ValueError, match=message):
        marginal(kind, **options)
