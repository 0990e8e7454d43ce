import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import clone

from skpce import HermitePCERegressor, JointDistribution, form, marginal

new_scipy = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
FAR = np.array([-9, -7, -5.5, -1, 0, 2, 5.5, 7, 9.0])[:, None]


class DensityAndCdfOnly(stats.rv_continuous):
    def _pdf(self, x):
        return special.expit(x) * special.expit(-x)

    def _cdf(self, x):
        return special.expit(x)


@pytest.mark.parametrize(
    "law",
    [
        marginal("lognormal", mean=300, std=30),
        marginal("gumbel", mean=1500, std=350),
        marginal("weibull", mean=5, std=1),
        stats.gamma(2.5),
        stats.expon(),
        stats.t(3),
        stats.f(5, 9),
        stats.rice(1.0),
        stats.genextreme(-0.1),
        stats.fisk(4),
    ],
    ids=lambda law: law.dist.name,
)
def test_far_tails_map_back(law):
    joint = JointDistribution([law])
    X = joint.from_standard(FAR)
    assert np.isfinite(X).all()
    assert_allclose(joint.to_standard(X), FAR, atol=1e-7)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (stats.lognorm(0.3), np.exp(0.3 * FAR)),
        (stats.gumbel_r(), -np.log(-special.log_ndtr(FAR))),
        (DensityAndCdfOnly()(), special.log_ndtr(FAR) - special.log_ndtr(-FAR)),
    ],
)
def test_far_tails_match_closed_forms(law, exact):
    joint = JointDistribution([law])
    assert_allclose(joint.from_standard(FAR), exact, rtol=1e-7, atol=1e-12)
    assert_allclose(joint.to_standard(exact), FAR, atol=1e-7)


@given(rho=st.floats(-0.9, 0.9), u=st.tuples(st.floats(-6, 6), st.floats(-6, 6)))
def test_round_trip_with_correlation_and_a_constant(rho, u):
    joint = JointDistribution([stats.gumbel_r(), 2, stats.lognorm(0.5)], copula_correlation=rho)
    x = joint.from_standard(u)
    assert x[1] == 2
    assert_allclose(joint.to_standard(x), u, atol=1e-7)


def test_pearson_correlation_of_lognormals():
    joint = JointDistribution([stats.lognorm(0.5), stats.lognorm(0.8)], correlation=0.8)
    exact = np.log1p(0.8 * np.sqrt(np.expm1(0.25) * np.expm1(0.64))) / 0.4
    assert joint.copula_correlation[0, 1] == pytest.approx(exact, abs=1e-9)
    for seed in range(3):
        assert np.corrcoef(joint.sample(400_000, seed).T)[0, 1] == pytest.approx(0.8, abs=0.007)


def test_pearson_correlation_of_uniforms():
    joint = JointDistribution([stats.uniform()] * 2, correlation=[[1, -0.6], [-0.6, 1]])
    assert joint.copula_correlation[0, 1] == pytest.approx(2 * np.sin(-0.6 * np.pi / 6), abs=1e-8)


def test_correlation_frame_is_matched_by_name():
    matrix = pd.DataFrame(np.eye(3), index=list("cab"), columns=list("cab"))
    matrix.loc["a", "c"] = matrix.loc["c", "a"] = 0.4
    joint = JointDistribution(dict.fromkeys("abc", stats.norm()), copula_correlation=matrix)
    assert_allclose(joint.copula_correlation[0], [1, 0, 0.4])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5, 0], [0.2, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive definite"),
        ([[1, -0.6, 0], [-0.6, 1, 0], [0, 0, 1]], "out of reach.*-0.3679"),
        (4 * np.eye(3), "not covariances"),
        (np.eye(2), "3 by 3"),
    ],
)
def test_bad_correlation(matrix, message):
    with pytest.raises(ValueError, match=message):
        JointDistribution([stats.lognorm(1)] * 3, correlation=matrix)


def test_correlation_needs_a_variance_and_one_kind():
    with pytest.raises(ValueError, match="no finite variance"):
        JointDistribution([stats.cauchy(), stats.norm()], correlation=0.5)
    with pytest.raises(ValueError, match="only one"):
        JointDistribution([stats.norm()] * 2, correlation=0.5, copula_correlation=0.5)


@new_scipy
def test_new_style_laws_survive_copies_inside_a_joint():
    joint = JointDistribution([stats.Normal(mu=300, sigma=30), stats.Uniform(a=1, b=3)])
    cloned = clone(HermitePCERegressor(distribution=joint)).distribution
    for same in (pickle.loads(pickle.dumps(joint)), copy.deepcopy(joint), cloned):
        assert_allclose(same.from_standard([1, 0]), [330, 2])


@new_scipy
def test_a_new_style_law_in_a_plain_list_works_until_a_copy_spoils_it():
    law = stats.Normal(mu=300, sigma=30)
    with pytest.raises(TypeError, match="JointDistribution"):
        clone(HermitePCERegressor(distribution=[law])).fit([[290.0], [310.0]], [0, 1])
    assert form(lambda R: R - 240, {"R": law}).reliability_index == pytest.approx(2)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.norm, "not frozen"),
        (stats.poisson, "not frozen"),
        (stats.poisson(-3), "not valid"),
        (stats.randint(0, 10**9), "truncated"),
        (np.arange(40.0), "fit_marginal"),
        (stats.norm(0, -1), "scale positive"),
        (stats.norm([0, 1]), "several"),
        ("normal", "frozen continuous"),
        (np.nan, "finite"),
    ],
)
def test_bad_marginal_is_named(law, message):
    with pytest.raises((TypeError, ValueError), match=f"'load'.*{message}"):
        JointDistribution({"R": stats.norm(), "load": law})


def test_wrong_number_of_columns():
    with pytest.raises(ValueError, match=r"needs 2 columns \(a, b\)"):
        JointDistribution({"a": stats.norm(), "b": 1}).to_standard(np.ones((4, 3)))


def test_edge_of_the_support_is_finite_and_outside_is_refused():
    joint = JointDistribution({"a": stats.norm(), "b": stats.uniform(1, 2), "c": 5})
    U = joint.to_standard([[0, 1, 5], [0, 3, 5]])
    assert_allclose(U[:, 1], [-8.21, 8.21], atol=0.01)
    with pytest.raises(ValueError, match=r"3\.1 in row 0, column 1 \('b'\)"):
        joint.to_standard([[0, 3.1, 5]])
    with pytest.raises(ValueError, match=r"'c'.*constant"):
        joint.to_standard([[0, 2, 6]])


def test_frames_and_rows_are_matched_by_name():
    joint = JointDistribution({"a": stats.norm(), "b": stats.norm(10, 2)})
    frame = pd.DataFrame({"b": [14.0], "a": [1.0]})
    assert_allclose(joint.to_standard(frame), [[1, 2]])
    assert_allclose(joint.to_standard(frame.iloc[0]), [1, 2])
    with pytest.raises(ValueError, match=r"missing: \['b'\]"):
        joint.to_standard(frame.rename(columns={"b": "B"}))


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_sampling_is_reproducible(source):
    joint = JointDistribution([stats.norm()])
    assert (joint.sample(3, source(1)) == joint.sample(3, source(1))).all()
    assert (joint.sample(3, source(1)) != joint.sample(3, source(2))).all()


def test_huge_sample_is_refused():
    with pytest.raises(ValueError, match="limit"):
        JointDistribution([stats.norm()]).sample(10**12)


def test_a_labelled_correlation_may_hold_only_the_correlated_inputs():
    inputs = {"a": stats.norm(), "k": 2.0, "b": stats.norm(), "c": stats.norm()}
    pair = pd.DataFrame([[1, 0.4], [0.4, 1]], ["c", "a"], ["c", "a"])
    joint = JointDistribution(inputs, correlation=pair)
    assert_allclose(joint.copula_correlation, [[1, 0, 0.4], [0, 1, 0], [0.4, 0, 1]], atol=1e-9)
