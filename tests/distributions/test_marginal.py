import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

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
        ("lognromal", {"mean": 1, "std": 1}, "kind='lognromal'.*Did you mean 'lognormal'"),
        ("lognormal", {"quantiles": {0.05: 355}}, "355} leaves a lognormal law open: pass 1 more"),
        ("triangular", {"mean": 1, "std": 1}, "1 more"),
        ("triangular", {"bounds": (0, 1), "std": 0.22}, "several"),
        ("normal", {"mean": 1, "median": 1}, "say the same"),
        ("normal", {"mean": 3, "std": 1, "median": 2}, "contradict"),
        ("normal", {"mean": 3, "std": 1, "quantiles": {0.05: 1}}, r"contradicts.*0.05: 1.355"),
        ("lognormal", {"mean": 3, "median": 4}, "mean=3 and median=4 contradict"),
        ("gumbel", {"quantiles": {0.05: 4, 0.95: 3}}, "contradict"),
        ("gumbel", {"mean": 1, "quantiles": {95: 3}}, "key 95.*between 0 and 1"),
        ("gamma", {"mode": 0, "mean": 2}, "mode=0 is a bound"),
        ("truncnorm", {"mean": 1, "std": 1}, "skpce.truncated"),
        ("uniform", {"mode": 1, "std": 1}, "mode=1"),
        ("loguniform", {"bounds": (0, 1)}, "above 0"),
        ("normal", {"mean": 1}, "std or relative_std"),
        ("normal", {"mean": 1, "std": -1}, "std=-1"),
        ("normal", {"mean": math.nan, "std": 1}, "mean=nan"),
        ("normal", {"mean": 1, "std": 1, "relative_std": 1}, "only one"),
        ("normal", {"mean": 0, "relative_std": 0.1}, "pass std"),
        ("normal", {"mean": 1, "std": 1, "bounds": (0, 2)}, "truncated"),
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


LAWS = {
    "normal": (stats.norm(-30, 4), -30),
    "lognormal": (stats.lognorm(0.07, scale=4e8), 4e8 * math.exp(-0.0049)),
    "uniform": (stats.uniform(2, 3), None),
    "gumbel": (stats.gumbel_r(300, 25), 300),
    "gumbel_min": (stats.gumbel_l(300, 25), 300),
    "frechet": (stats.invweibull(6, scale=2e-3), 2e-3 * (6 / 7) ** (1 / 6)),
    "weibull": (stats.weibull_min(12, scale=50), 50 * (11 / 12) ** (1 / 12)),
    "gamma": (stats.gamma(9, scale=3), 24),
    "rayleigh": (stats.rayleigh(5, 2), 7),
    "exponential": (stats.expon(5, 2), 5),
    "loguniform": (stats.loguniform(2, 70), 2),
}


@pytest.mark.parametrize("kind", LAWS)
@pytest.mark.parametrize(
    "given", ["mean 0.05", "relative_std 0.05", "median std", "0.1 0.98", "mode 0.98", "mean std"]
)
def test_any_two_facts_give_the_law_back(kind, given):
    law, mode = LAWS[kind]
    known = {"mean": law.mean(), "median": law.median(), "std": law.std()}
    known |= {"relative_std": law.std() / abs(law.mean()), "mode": mode}
    words = given.replace("mode", "mean" if mode is None else "mode").split()
    facts = {word: known[word] for word in words if word in known}
    quantiles = {float(word): law.ppf(float(word)) for word in words if word not in known}
    found = marginal(kind, **facts, quantiles=quantiles)
    assert found.ppf([1e-4, 0.5, 0.999]) == pytest.approx(law.ppf([1e-4, 0.5, 0.999]), rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "facts", "law"),
    [
        ("uniform", {"bounds": (70, 80)}, stats.uniform(70, 10)),
        ("loguniform", {"bounds": (1e-9, 1e-3)}, stats.loguniform(1e-9, 1e-3)),
        ("triangular", {"bounds": (1, 5), "mode": 2}, stats.triang(0.25, 1, 4)),
        ("triangular", {"bounds": (1, 5), "mode": 5}, stats.triang(1, 1, 4)),
        ("triangular", {"bounds": (0, 6), "mean": 2.5}, stats.triang(0.25, 0, 6)),
        ("beta", {"bounds": (0, 10), "mode": 2, "mean": 20 / 7}, stats.beta(2, 5, 0, 10)),
        ("exponential", {"median": math.log(2)}, stats.expon()),
        ("frechet", {"median": math.log(2) ** -1, "mode": 0.5}, stats.invweibull(1)),
        ("gamma", {"bounds": (4, math.inf), "mode": 6, "std": 3**0.5}, stats.gamma(3, 4)),
        ("normal", {"mean": 3, "median": 3, "std": 2}, stats.norm(3, 2)),
    ],
)
def test_facts_with_bounds_or_without_moments(kind, facts, law):
    assert marginal(kind, **facts).ppf([0.01, 0.7]) == pytest.approx(law.ppf([0.01, 0.7]), rel=1e-6)


def test_stated_bounds_are_kept_exactly():
    assert marginal("beta", bounds=(0, 1), quantiles={0.05: 0.001, 0.95: 0.999}).support() == (0, 1)
    assert marginal("triangular", bounds=(1, 5), mode=1).support() == (1, 5)
    assert marginal("loguniform", bounds=(1e-18, 10)).support() == (1e-18, 10)


def test_of_two_laws_that_meet_the_facts_the_narrower_is_given():
    law = stats.lognorm(0.3)
    found = marginal("lognormal", mean=law.mean(), quantiles={0.95: law.ppf(0.95)})
    assert found.std() == pytest.approx(law.std())


@pytest.mark.parametrize(
    ("kind", "family"),
    [
        *[(name, "lognorm") for name in ("Lognormal", "LN", "lognorm", "log-normal")],
        ("Gauss", "norm"),
        ("GumbelMin", "gumbel_l"),
        ("Gumbel max", "gumbel_r"),
        ("Fréchet", "invweibull"),
    ],
)
def test_the_names_that_people_use(kind, family):
    assert marginal(kind, mean=10, std=1).dist.name == family


def test_a_coefficient_of_variation_in_per_cent_is_warned_of():
    with pytest.warns(UserWarning, match=r"1000%.*relative_std=0\.1"):
        marginal("lognormal", mean=300, relative_std=10)
