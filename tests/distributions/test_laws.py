"""One contract for every kind of law, against SciPy's closed forms and quadrature."""

import pickle
import subprocess
import sys
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone

from skpce import (
    JointDistribution,
    LimitState,
    PCERegressor,
    SparseGridDesign,
    fit_marginal,
    marginal,
    mixture,
    truncated,
)

N = stats.norm
SAMPLE = np.random.default_rng(0).gamma(9, 4, 40)
WIDTH = SAMPLE.std(ddof=1) * 40**-0.2
GUMBEL = marginal("gumbel", mean=1, std=0.9)
COUNTS = np.arange(80.0)


def counts(law, low=0, high=80):
    kept = (low <= COUNTS) & (high >= COUNTS)
    return [(p, k) for k, p in zip(COUNTS[kept], law.pmf(COUNTS[kept]), strict=True) if p]


def newer(make):
    return make if hasattr(stats, "make_distribution") else None


# Each law, and its truth as weighted numbers and (SciPy law, low, high).
LAWS = {
    "by a fractile": (
        lambda: marginal("LN", median=400, quantiles={N.cdf(-2): 400 * np.exp(-0.14)}),
        [(1, (stats.lognorm(0.07, scale=400), 0, np.inf))],
    ),
    "fitted": (
        lambda: fit_marginal(SAMPLE, "normal").candidates["normal"].law,
        [(1, (N(SAMPLE.mean(), SAMPLE.std()), -np.inf, np.inf))],
    ),
    "cut at zero": (lambda: truncated(GUMBEL, 0), [(1, (GUMBEL, 0, np.inf))]),
    "cut from above": (lambda: truncated(N(1, 2), high=0), [(1, (N(1, 2), -np.inf, 0))]),
    "a far tail": (lambda: truncated(N(-9, 1), 0), [(1, (N(-9, 1), 0, np.inf))]),
    "two peaks": (
        lambda: mixture([N(300, 15), N(420, 20)], [0.3, 0.7]),
        [(0.3, (N(300, 15), -np.inf, np.inf)), (0.7, (N(420, 20), -np.inf, np.inf))],
    ),
    "a gap": (
        lambda: mixture([stats.uniform(0, 1), stats.expon(3)], [0.4, 0.6]),
        [(0.4, (stats.uniform(0, 1), 0, 1)), (0.6, (stats.expon(3), 3, np.inf))],
    ),
    "mostly absent": (
        lambda: mixture([0, N(6, 1)], [0.999, 0.001]),
        [(0.999, 0.0), (0.001, (N(6, 1), -np.inf, np.inf))],
    ),
    "nested and cut": (
        lambda: truncated(mixture([mixture([0, 9], [0.5, 0.5]), N(1, 1)], [0.4, 0.6]), 0, 5),
        [(0.2, 0.0), (0.6, (N(1, 1), 0, 5))],
    ),
    "a few values": (
        lambda: mixture([4, 2, 3], [0.9, 0.01, 0.09]),
        [(0.01, 2.0), (0.09, 3.0), (0.9, 4.0)],
    ),
    "Bernoulli": (lambda: stats.bernoulli(1e-4), counts(stats.bernoulli(1e-4))),
    "binomial": (lambda: stats.binom(6, 0.97), counts(stats.binom(6, 0.97))),
    "Poisson": (lambda: stats.poisson(2.5), counts(stats.poisson(2.5))),
    "shifted": (
        lambda: stats.poisson(3, loc=0.1),
        [(p, k + 0.1) for p, k in counts(stats.poisson(3))],
    ),
    "cut Zipf": (lambda: truncated(stats.zipf(1.5), 2, 30), counts(stats.zipf(1.5), 2, 30)),
    "listed": (
        lambda: stats.rv_discrete(values=([0.5, 1.5], [0.25, 0.75])),
        [(0.25, 0.5), (0.75, 1.5)],
    ),
    "kernel density": (
        lambda: stats.gaussian_kde(SAMPLE),
        [(1, (N(x, WIDTH), -np.inf, np.inf)) for x in SAMPLE],
    ),
    "stats.truncate": (
        newer(lambda: stats.truncate(stats.Normal(mu=3, sigma=2), 0)),
        [(1, (N(3, 2), 0, np.inf))],
    ),
    "stats.Mixture": (
        newer(
            lambda: stats.Mixture(
                [stats.Normal(mu=3, sigma=2), stats.Normal(mu=9, sigma=1)], weights=[0.3, 0.7]
            )
        ),
        [(0.3, (N(3, 2), -np.inf, np.inf)), (0.7, (N(9, 1), -np.inf, np.inf))],
    ),
    "make_distribution": (
        newer(lambda: 2 * stats.make_distribution(stats.gumbel_r)() + 3),
        [(1, (stats.gumbel_r(3, 2), -np.inf, np.inf))],
    ),
    "stats.Binomial": (
        hasattr(stats, "Binomial") and (lambda: stats.Binomial(n=4, p=0.3)),
        counts(stats.binom(4, 0.3)),
    ),
}
NAMES = [name for name, (make, _) in LAWS.items() if make]
every_law = pytest.mark.parametrize("name", NAMES)


@cache
def joint_of(name):
    return JointDistribution({"x": LAWS[name][0]()})


def true_sum(name, power=0, upto=np.inf):
    """Return the integral of x**power as far as a value, before normalising."""
    total = 0.0
    for weight, part in LAWS[name][1]:
        if isinstance(part, float):
            total += weight * part**power * (part <= upto)
            continue
        law, low, high = part
        if not power:
            total += weight * max(law.sf(low) - law.sf(min(high, upto)), 0)
            continue
        cuts = np.unique(np.clip([law.ppf(1e-16), law.median(), law.isf(1e-40)], low, high))
        for ends in pairwise(cuts):
            integrand = lambda x, law=law: x**power * law.pdf(x)  # noqa: E731
            total += weight * integrate.quad(integrand, *ends, epsabs=0, epsrel=1e-10)[0]
    return total


def has_point_masses(name):
    return any(isinstance(part, float) for _, part in LAWS[name][1])


@every_law
def test_moments(name):
    law, (whole, first, second) = joint_of(name).marginals[0], [true_sum(name, k) for k in range(3)]
    mean, variance = first / whole, second / whole - (first / whole) ** 2
    assert (law.mean(), law.var(), law.std()) == pytest.approx(
        (mean, variance, variance**0.5), 1e-7
    )
    assert law.moment(2) == pytest.approx(second / whole, 1e-7)


@every_law
def test_quantiles(name):
    law = joint_of(name).marginals[0]
    for p in (1e-5, 0.05, 0.5001, 0.95, 0.9995):
        x = law.ppf(p)
        below, upto = (true_sum(name, 0, at) / true_sum(name) for at in (x - 1e-12, x))
        assert below * (1 - 1e-6) <= p <= upto * (1 + 1e-6)
        assert (law.cdf(x), law.sf(x)) == pytest.approx((upto, 1 - upto), rel=1e-6, abs=1e-14)
        assert law.isf(1 - p) == pytest.approx(x, 1e-7)


@every_law
def test_the_round_trip(name):
    joint, U = joint_of(name), np.linspace(-8, 8, 160)[:, None]
    X = joint.from_standard(U)
    assert (np.diff(X[:, 0]) >= 0).all()
    if has_point_masses(name):
        assert_allclose(joint.from_standard(joint.to_standard(X)), X, rtol=1e-6)
    else:
        assert_allclose(joint.to_standard(X), U, atol=1e-7)


@every_law
def test_a_sample_has_the_law(name):
    x = joint_of(name).sample(20_000, 0)[:, 0]
    for at in np.quantile(x, [0.1, 0.5, 0.9], method="lower"):
        assert np.mean(x <= at) == pytest.approx(true_sum(name, 0, at) / true_sum(name), abs=0.012)


@every_law
def test_clone_and_a_store(name, tmp_path):
    joint, design = joint_of(name), SparseGridDesign(2, nodes="gauss")
    first, second = (LimitState(lambda x: x, store=tmp_path / "runs.sqlite") for _ in range(2))
    X, _ = design.run(first, joint)
    assert_array_equal(
        design.run(second, clone(PCERegressor(distribution=joint)).distribution)[0], X
    )
    assert (first.n_calls, second.n_calls) == (len(X), 0)


def test_pickles_open_in_a_new_process():
    joints, U = [joint_of(name) for name in NAMES], [[-5.0], [0.3], [4.0]]
    script = (
        "import pickle, sys\n"
        f"values = [one.from_standard({U}) for one in pickle.load(sys.stdin.buffer)]\n"
        "pickle.dump(values, sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(joints), capture_output=True, check=True
    )
    assert_array_equal(pickle.loads(done.stdout), [joint.from_standard(U) for joint in joints])


@every_law
@pytest.mark.filterwarnings("ignore:loo_error_ is NaN")
def test_a_chaos_has_the_moments_of_the_law(name):
    joint = joint_of(name)
    X = joint.from_standard(np.linspace(-4.5, 4.5, 40)[:, None])
    model, law = PCERegressor(2, distribution=joint).fit(X, 3 * X[:, 0]), joint.marginals[0]
    assert (model.mean_, model.variance_) == pytest.approx((3 * law.mean(), 9 * law.var()), 1e-6)


def test_the_other_methods_of_a_frozen_law():
    ours, theirs = truncated(N(300, 30), 250, 350), stats.truncnorm(-5 / 3, 5 / 3, 300, 30)
    x = np.array([[200, 260], [349, np.nan]])
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x))
    assert_allclose(ours.ppf([0, 1, 2]), [250, 350, np.nan])
    assert_allclose(ours.interval(0.9), theirs.interval(0.9))
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), atol=1e-8)
    assert ours.entropy() == pytest.approx(theirs.entropy())
    assert ours.expect(np.sqrt, lb=280) == pytest.approx(theirs.expect(np.sqrt, lb=280))
    assert stats.kstest(ours.rvs(2000, random_state=0), theirs.cdf).pvalue > 0.01
    assert np.ndim(ours.rvs(random_state=0)) == 0


def test_a_heavy_tail_has_no_variance_until_it_is_cut():
    assert truncated(stats.t(2), 0).var() == np.inf
    assert truncated(stats.cauchy(), -1, 1).var() == pytest.approx(4 / np.pi - 1)


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=6))
def test_a_point_mass_is_the_quantile_of_its_own_probability(weights):
    values = np.arange(len(weights)) / 10
    law = mixture(values, np.divide(weights, sum(weights)))
    assert_array_equal(
        law.isf(law.sf(values))[law.cdf(values) > 0.1], values[law.cdf(values) > 0.1]
    )
    assert_array_equal(law.ppf(law.cdf(values))[law.sf(values) > 0.1], values[law.sf(values) > 0.1])
    assert law.pmf(values).sum() == pytest.approx(1)


def test_a_value_between_point_masses_is_refused():
    joint = JointDistribution({"n": stats.binom(4, 0.5), "t": mixture([0.1, 0.3], [0.5, 0.5])})
    assert np.isfinite(joint.to_standard(np.float32([[2, 0.1]]))).all()
    with pytest.raises(ValueError, match=r"2\.5 in row 0.*'n'.*values of binom"):
        joint.to_standard([[2.5, 0.1]])


def test_truncnorm_with_physical_bounds_is_warned_of():
    with pytest.warns(UserWarning, match=r"truncated\(stats.norm\(300, 30\), 250, 350\)"):
        JointDistribution([stats.truncnorm(250, 350, 300, 30)])
    JointDistribution([stats.truncnorm(-2, 2, 300, 30), stats.truncnorm(0, np.inf, 3, 1)])


def test_a_cut_in_standard_deviations_is_warned_of():
    with pytest.warns(UserWarning, match="own units"):
        truncated(N(300, 30), -2, 2)


def test_a_point_mass_in_a_continuous_law_is_warned_of():
    class Censored(stats.rv_continuous):
        def _ppf(self, q):
            return np.maximum(-2 * np.log(2 * (1 - q)), 0)

    with pytest.warns(UserWarning, match="point mass at 0.*mixture"):
        JointDistribution([Censored(a=0)()])


def test_an_angle_stays_within_one_turn():
    joint = JointDistribution([stats.vonmises(2, loc=1)])
    U = np.linspace(-9, 9, 19)[:, None]
    X = joint.from_standard(U)
    assert (np.abs(X - 1) <= np.pi).all()
    assert_allclose(stats.vonmises(2, loc=1).cdf(X[5:14]), N.cdf(U[5:14]), atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: truncated(N(), 2, 1), "low=2 is not below high=1"),
        (lambda: truncated(N(), None), "low=None"),
        (lambda: truncated(stats.uniform(), 2, 3), "leave nothing of uniform"),
        (lambda: truncated(stats.poisson(2), 0.2, 0.8), "leave nothing of poisson"),
        (lambda: truncated(stats.norm, 0), "law is the family norm"),
        (lambda: mixture([0, N()], [0.9, 0.01]), "sum to 0.91"),
        (lambda: mixture([0, N()], [1]), "1 entries for 2 laws"),
        (lambda: mixture([0, N()], [1.5, -0.5]), r"weights\[1\]=-0.5"),
        (lambda: mixture([0, "N"], [0.5, 0.5]), r"laws\[1\] is 'N'"),
        (lambda: mixture(N(), [1]), "laws=.*list"),
        (
            lambda: JointDistribution([stats.gaussian_kde(np.c_[SAMPLE, SAMPLE**2].T)]),
            "2 variables",
        ),
        (lambda: JointDistribution([fit_marginal(SAMPLE, "normal")]), "attribute law"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
