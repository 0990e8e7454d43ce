import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from skpce import (
    JointDistribution,
    RandomField,
    StandardNormalTransformer,
    conditional,
    copula,
    marginal,
    mixture,
    truncated,
)

N = stats.norm
HEIGHT = stats.weibull_min(1.471, 0.8888, 2.776)


def period_given(H):
    return stats.lognorm(0.04 + 0.1748 * np.exp(-0.2243 * H), scale=np.exp(0.1 + 1.489 * H**0.1901))


def test_the_sea_states_are_rosenblatts_map_out_to_nine_deviations():
    joint = JointDistribution({"T": conditional(period_given), "H": HEIGHT})
    U = np.stack(np.meshgrid(np.linspace(-9, 9, 19), np.linspace(-6, 9, 16)), -1).reshape(-1, 2)
    H = np.where(U[:, 1] > 0, HEIGHT.isf(N.sf(U[:, 1])), HEIGHT.ppf(N.cdf(U[:, 1])))
    T = period_given(H).median() * np.exp(period_given(H).args[0] * U[:, 0])
    assert joint.from_standard(U) == pytest.approx(np.column_stack([T, H]), rel=1e-9)
    assert joint.to_standard(np.column_stack([T, H])) == pytest.approx(U, abs=1e-4)


def test_a_chain_of_normal_laws_has_normal_marginals():
    joint = JointDistribution(
        {
            "c": conditional(lambda a, b, k: N(b - k * a, 0.5)),
            "b": conditional(lambda a: marginal("normal", mean=1 + a, std=0.3)),
            "a": N(2, 1),
            "k": 3.0,
        }
    )
    scores = np.linspace(-5, 5, 11)
    for law, true, error in zip(
        joint.marginals, [N(-3, 4.34**0.5), N(3, 1.09**0.5)], [0.03, 1e-4], strict=False
    ):
        assert true.cdf(law.mean()) == pytest.approx(0.5, abs=error / 10)
        assert law.std() == pytest.approx(true.std(), rel=error / 10)
        assert N.ppf(law.cdf(true.ppf(N.cdf(scores)))) == pytest.approx(scores, abs=error)
    assert joint.from_standard([2.0, -1.0, 1.0]) == pytest.approx([-4.3, 3.7, 3, 3])


def test_parents_of_every_kind():
    joint = JointDistribution(
        {
            "event": mixture([0, 5], [0.9, 0.1]),
            "E": RandomField([0, 1, 2], N(10, 1), length=1),
            "a": N(),
            "b": N(),
            "c": N(),
            "d": N(),
            "y": conditional(lambda event, E, b, d: N(event + E.mean(axis=1) + b + d, 0.5)),
        },
        correlation={("a", "b"): 1.0},
        copulas={("c", "d"): copula("gumbel", tau=0.4)},
    )
    U = np.random.default_rng(0).standard_normal((200, joint.n_random))
    X = joint.from_standard(U)
    mean = X[:, 0] + X[:, 1:4].mean(axis=1) + X[:, 5] + X[:, 7]
    assert X[:, 8] == pytest.approx(mean + 0.5 * U[:, -1])
    assert joint.to_standard(X)[:, 1:] == pytest.approx(U[:, 1:], abs=1e-7)
    assert joint.marginals[-1].mean() == pytest.approx(10.5, abs=0.03)


def test_a_discrete_parent_gives_a_marginal_with_two_peaks():
    laws = {"wet": stats.bernoulli(0.02), "R": conditional(lambda wet: N(30 - 20 * wet, 1))}
    law = JointDistribution(laws).marginals[1]
    x = np.array([7.0, 10, 12, 20, 28, 30, 34])
    assert law.cdf(x) == pytest.approx(0.02 * N(10).cdf(x) + 0.98 * N(30).cdf(x), rel=0.03)


VALUES = np.array([2.0, 3.0, 50.0])


@pytest.mark.parametrize(
    ("kind", "facts"),
    [
        *[
            (kind, lambda x: {"mean": x, "std": 0.2 * x**0.5})
            for kind in (
                "normal",
                "lognormal",
                "uniform",
                "gumbel",
                "gumbel_min",
                "frechet",
                "weibull",
                "gamma",
                "rayleigh",
            )
        ],
        ("lognormal", lambda x: {"median": x, "relative_std": 0.3}),
        ("lognormal", lambda x: {"mean": x, "std": 0.5, "bounds": (1, np.inf)}),
        ("normal", lambda x: {"mean": -x, "relative_std": 0.1}),
        ("gumbel", lambda x: {"quantiles": {0.98: x}, "relative_std": 0.15}),
        ("weibull", lambda x: {"quantiles": {0.05: x, 0.5: x + 1}}),
        ("gamma", lambda x: {"mode": x, "std": 1.0}),
        ("exponential", lambda x: {"mean": x}),
        ("uniform", lambda x: {"bounds": (0, x)}),
        ("loguniform", lambda x: {"bounds": (1, x)}),
        ("triangular", lambda x: {"bounds": (0, x), "mode": 1.5}),
        ("beta", lambda x: {"bounds": (0, 2 * x), "mean": x**0.5, "std": 0.3}),
    ],
)
def test_marginal_takes_arrays(kind, facts):
    p = np.array([1e-6, 0.3, 0.9999])
    by_row = np.transpose([marginal(kind, **facts(float(x))).ppf(p) for x in VALUES])
    assert marginal(kind, **facts(VALUES)).ppf(p[:, None]) == pytest.approx(by_row, rel=1e-6)


def test_truncated_takes_arrays():
    joint = JointDistribution({"a": N(), "b": conditional(lambda a: truncated(N(a), 0, a + 20))})
    X = joint.from_standard(U := np.array([[-3.0, 2], [1, -3], [0, 6]]))
    true = stats.truncnorm(-X[:, 0], 20, X[:, 0])
    assert N.isf(true.sf(X[:, 1])) == pytest.approx(U[:, 1], abs=1e-6)
    assert joint.to_standard(X) == pytest.approx(U, abs=1e-6)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy 1.15 added it")
def test_scipys_newer_objects_will_do():
    joint = JointDistribution({"a": N(), "b": conditional(lambda a: stats.Normal(mu=a, sigma=2))})
    assert joint.from_standard([1.0, 1.0]) == pytest.approx([1, 3])


def test_a_lambda_survives_clone_and_pickle():
    slope = 2.0
    laws = {"a": N(), "b": conditional(lambda a, spread=0.5: N(slope * a, spread))}
    X = np.array([[1.0, 3.0], [0.0, -1.0]])
    fitted = clone(StandardNormalTransformer(laws)).fit(X)
    assert pickle.loads(pickle.dumps(fitted)).transform(X) == pytest.approx(
        np.array([[1, 2], [0, -2]])
    )


def test_laws_that_differ_only_in_a_closure_have_different_texts():
    def joint(spread):
        return JointDistribution({"a": N(), "b": conditional(lambda a: N(a, 1 + spread * a**2))})

    assert repr(joint(0.1)) == repr(joint(0.1)) != repr(joint(0.2))


def test_a_value_that_its_parent_rules_out_is_refused():
    joint = JointDistribution(
        {"L": stats.uniform(1, 1), "at": conditional(lambda L: stats.uniform(0, L))}
    )
    assert joint.to_standard([1.5, 0.75]) == pytest.approx([0, 0], abs=1e-8)
    with pytest.raises(ValueError, match=r"1.8 in row 0, column 1 \('at'\), outside"):
        joint.to_standard([1.5, 1.8])


def test_a_law_that_fails_only_past_eight_deviations_goes_on():
    joint = JointDistribution({"a": N(10, 1), "b": conditional(lambda a: N(a, 0.1 * a))})
    X = joint.from_standard([[-12.0, 1.0], [-12.0, 2.0], [1.0, 1.0]])
    assert X[0, 1] < X[1, 1] < X[2, 1] == pytest.approx(12.1)


@pytest.mark.parametrize(
    ("laws", "message"),
    [
        ({"b": lambda c: N(c), "c": lambda b: N(b)}, "cycle, in which '.' depends on '.' depends"),
        ({"b": lambda b: N(b)}, "cycle"),
        ({"b": lambda A: N(A)}, "'b' is conditional on 'A', which is no input"),
        ({"b": lambda a: N(a, 0.1 * a)}, r"'b' has parameters that are not valid at a=.*truncated"),
        ({"b": lambda a: marginal("lognormal", mean=a, std=1)}, "not valid at a="),
        ({"b": lambda a: 2 * a}, "'b' returns array(?s:.*)Compute in the model"),
        ({"b": lambda a: stats.poisson(a**2)}, "the law poisson.*uniform input"),
        ({"b": lambda a: N(np.max(a))}, "depends on the other points"),
        ({"b": lambda a: N(a[:3])}, r"shape \(3,\)"),
        ({"b": lambda a: N(a if a > 0 else 0)}, "np.where"),
        ({"b": lambda a: marginal("gamma", mean=a)}, "do not fix a gamma law"),
    ],
)
def test_bad_conditional_laws(laws, message):
    with pytest.raises((TypeError, ValueError), match=message):
        JointDistribution({"a": N(10, 2)} | {name: conditional(one) for name, one in laws.items()})


@pytest.mark.parametrize("func", [N(), lambda: N(), lambda **inputs: N(), None])
def test_what_is_no_function_of_inputs(func):
    with pytest.raises(TypeError, match="named after other inputs"):
        conditional(func)
