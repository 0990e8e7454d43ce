"""The algebra of the emulator, against finite differences and plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skpce import JointDistribution
from skpce.surrogates import Emulator
from skpce.surrogates._emulator._features import FeatureMap
from skpce.surrogates._emulator._kernel import ChaosKernel
from skpce.surrogates._emulator._member import Member
from skpce.surrogates._emulator._tuning import Form, Tuned, _negative_log_likelihood
from skpce.surrogates._emulator._warp import BoxCox

INPUTS = JointDistribution([stats.norm(), stats.uniform(), stats.gumbel_r(), stats.norm()])
X = INPUTS.sample(20, 0)
Y = np.exp(X.sum(axis=1, keepdims=True) / 4)


@pytest.fixture
def tuned():
    feature_map = replace(FeatureMap.choices(INPUTS, X)[0], is_major=np.arange(4) != 1)
    form = Form(feature_map, X, Y, sign=1.0, n_ridges=2)
    return Tuned(form, np.random.default_rng(0).normal(0, 0.3, form.prior.size), 0.0)


def test_the_gradient_of_the_likelihood(tuned):
    form = tuned.form

    def likelihood(standard):
        parameters = form.prior.natural(standard)
        return _negative_log_likelihood(form, form.features, np.arange(len(X)), parameters)

    expected = optimize.approx_fprime(tuned.standard, lambda at: likelihood(at)[0], 1e-5)
    assert_allclose(form.prior.pull(likelihood(tuned.standard)[1]), expected, atol=2e-3)


def test_draws_have_the_posterior_of_the_textbook(tuned):
    form = tuned.form
    member = Member.of(tuned, Y)
    queries = INPUTS.sample(6, 1)
    features = form.feature_map(np.vstack([X, queries]))
    K = ChaosKernel(tuned.parameters, form.feature_map.is_major).with_derivative(features)[0]
    weights = np.linalg.solve(K[:20, :20] + member.nugget * np.eye(20), K[:20, 20:]).T
    covariance = K[20:, 20:] - weights @ K[:20, 20:]

    latent = member.anchored(queries[:4])(queries, np.arange(1))
    assert_allclose(latent.mean, weights @ member.values, atol=1e-7)
    assert_allclose((latent.root @ latent.root.T)[:4], covariance[:4], atol=1e-7)
    assert_allclose((latent.root**2).sum(axis=1) + latent.rest, covariance.diagonal(), atol=1e-7)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([-1.0, 1.0]), st.floats(-5, 7), st.floats(0, 1))
def test_a_warp_is_undone_and_stays_monotone_and_finite(sign, gap, power):
    warp = BoxCox.of(Y[:, 0], sign, gap, power)
    assert_allclose(warp.outputs(warp.latent(Y)[0]), Y, rtol=1e-5)
    outputs = warp.outputs(np.linspace(-1e4, 1e4, 2001))
    assert np.isfinite(outputs).all() and (sign * np.diff(outputs) > 0).all()


def test_neither_the_order_of_the_rows_nor_a_repeat_matters():
    rows = np.r_[np.arange(20)[::-1], 3]
    first, second = (
        Emulator.of(INPUTS, X[at], Y[at], np.random.default_rng(0)) for at in (slice(None), rows)
    )
    queries = INPUTS.sample(5, 1)
    assert_array_equal(first.predict(queries, True), second.predict(queries, True))
