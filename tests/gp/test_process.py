"""The parts of a process, against finite differences, scikit-learn and dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from skpce.gp import (
    BlockPosterior,
    Divisor,
    Posterior,
    TimesDivisor,
    _blocks,
    _likelihood,
    _warp,
)
from skpce.gp._transforms import PowerWarp

SMOOTHNESSES = [1.5, 2.5, np.inf]


def random_process(rng, degree, has_level, nu=2.5):
    data = _likelihood.TrainingData(
        rng.normal(size=(20, 3)),
        rng.normal(size=(20, 1 if has_level else 2)),
        rng.uniform(0.5, 2, 20),
        degree,
        has_level,
        rng.uniform(size=20) * has_level,
        nu=nu,
    )
    parameters = _likelihood.hyperprior(data)[0]
    parameters[-7:-4] = [-3, -4, -3] if has_level else [-3, -99, -99]
    return data, parameters + 0.2 * rng.normal(size=len(parameters))


@pytest.mark.parametrize("degree", [0, 1, 2, 4])
@pytest.mark.parametrize(("has_level", "nu"), [*((False, nu) for nu in SMOOTHNESSES), (True, 2.5)])
def test_the_likelihood_gradient_matches_finite_differences(degree, has_level, nu, rng):
    data, parameters = random_process(rng, degree, has_level, nu)
    numeric = optimize.approx_fprime(
        parameters, lambda at: _likelihood.negative_log_likelihood(data, at)[0], 1e-6
    )
    assert_allclose(_likelihood.negative_log_likelihood(data, parameters)[1], numeric, atol=1e-3)


@pytest.mark.parametrize("nu", SMOOTHNESSES)
def test_the_posterior_matches_a_peer(nu, rng):
    data, parameters = random_process(rng, 1, False, nu)
    values, queries = np.exp(parameters), rng.normal(size=(7, 3))
    kernel = 10 + values[8] / 3 * kernels.DotProduct(1e-9)
    lengths = np.sqrt(3) / (values[1] * values[2:5])
    residual = kernels.Matern(lengths * np.sqrt((3 if nu == np.inf else 2 * nu) / 5), nu=nu)
    kernel += values[0] * residual
    peer = GaussianProcessRegressor(kernel, alpha=values[-7] / data.weights, optimizer=None)
    mean, covariance = peer.fit(data.points, data.values).predict(queries, return_cov=True)
    ours = Posterior.of(data, parameters, np.eye(3))
    assert_allclose(ours.mean(queries), mean, atol=1e-7)
    assert_allclose(ours.covariance(queries), covariance[:, :, 0], atol=1e-7)
    assert_allclose(ours.mean_and_variance(queries)[1], np.diag(covariance[:, :, 0]), atol=1e-7)


@given(st.tuples(st.floats(-6, 3), st.floats(-0.5, 3), st.floats(-0.5, 3), st.floats(-2, 2)))
def test_the_warp_keeps_sign_and_order_and_has_an_inverse(parameters):
    y, parameters = np.linspace(-4, 4, 17), np.array(parameters)
    warped = _warp.warp(y, parameters)[0]
    assert (np.sign(warped) == np.sign(y)).all()
    assert (np.diff(warped) > 0).all()
    assert_allclose(_warp.unwarp(warped, parameters, 4.0)[0], y, atol=1e-8)


def test_blocks_give_the_exact_posterior_of_their_own_covariance(rng, monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK_SHARE", 2.0)
    points, values, weights = (
        rng.normal(size=(75, 2)),
        rng.normal(size=(60, 2)),
        rng.uniform(0.5, 2, 60),
    )
    data = _likelihood.TrainingData(points[:60], values, weights, 2, False, np.zeros(60))
    ours = BlockPosterior.of(data, _likelihood.starting_points(data)[1], np.eye(2), np.arange(10))
    K, block = ours.kernel(points, points), _blocks._blocks_of(points, ours.cuts)
    assert_array_equal(np.bincount(block[:60]), [15] * 4)
    K = np.where(block[:, None] == block, K, K[:, :10] @ np.linalg.solve(K[:10, :10], K[:10]))
    inverse = np.linalg.inv(K[:60, :60] + np.diag(ours.noise / weights))
    covariance = K[60:, 60:] - K[60:, :60] @ inverse @ K[:60, 60:]

    queries = points[60:]
    mean, variance = ours.mean_and_variance(queries)
    assert_allclose(mean, K[60:, :60] @ inverse @ values, atol=1e-6)
    assert_allclose(variance, np.diag(covariance), atol=1e-6)
    assert_allclose(ours.covariance(queries), covariance, atol=1e-6)
    assert_allclose(
        ours.leave_one_out()[0], inverse @ values / np.diag(inverse)[:, None], atol=1e-6
    )
    slopes = (ours.mean(queries + np.array([1e-6, 0])) - mean) / 1e-6
    assert_allclose(ours.gradient(queries)[:, :, 0], slopes, atol=1e-4)


def test_composed_transforms_have_the_slope_and_the_sign_of_their_values(rng):
    X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
    transform = TimesDivisor(Divisor((1,), np.zeros(1), np.array([-0.8]), in_logs=False))
    transform = transform.then(PowerWarp(np.array([-1.0, 0.4, 2.0, 0.3]), 2.0, 0.7))
    slopes = (transform(X, y + 1e-7) - transform(X, y - 1e-7)) / 2e-7
    assert_allclose(np.exp(transform.log_slopes(X, y)), np.abs(slopes), rtol=1e-5)
    assert_array_equal(np.sign(transform(X, y)) * transform.signs(X), np.sign(y))
    assert not transform.keeps_sign and (transform.signs(X) < 0).any()
