"""Gradients as observations of a process."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from skpce import JointDistribution, PCKrigingRegressor, RandomField, conditional, marginal
from skpce.distributions import moved_by, standard_slopes
from skpce.gp import Posterior, Tangents, TrainingData, hyperprior
from skpce.gp._likelihood import negative_log_likelihood

NORMAL = JointDistribution([stats.norm()] * 2)


def sloped_data(seed, has_level):
    X = np.random.default_rng(seed).normal(size=(6, 2))
    Y = np.sin(X[:, :1]) + X[:, 1:] ** 2 - 0.5
    gradients = np.column_stack([np.cos(X[:, 0]), 2 * X[:, 1]])[:, None]
    neighbours = Tangents.of(X, Y, gradients, np.arange(6), NORMAL).neighbours(9)
    owners = np.append(np.arange(6), neighbours.owners)
    return TrainingData(
        np.vstack([X, neighbours.X]),
        np.vstack([Y, neighbours.Y]),
        np.ones(15),
        2,
        has_level,
        np.linspace(0, 0.5, 6)[owners],
        owners=owners,
    )


@pytest.mark.parametrize("has_level", [False, True])
def test_the_gradient_of_the_likelihood_is_that_of_its_values(has_level):
    data = sloped_data(0, has_level)
    centre, widths, _ = hyperprior(data)
    parameters = centre + 0.1 * widths * np.random.default_rng(1).normal(size=len(centre))
    parameters[-8] = -3.0
    expected = optimize.approx_fprime(
        parameters, lambda p: negative_log_likelihood(data, p)[0], 1e-4
    )
    np.testing.assert_allclose(negative_log_likelihood(data, parameters)[1], expected, atol=0.02)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(0, 5))
def test_a_run_is_left_out_with_all_its_slopes(seed, run):
    data = sloped_data(seed, has_level=False)
    parameters = hyperprior(data)[0]
    errors, deviations = Posterior.of(data, parameters, np.eye(2)).leave_one_out()
    without = Posterior.of(data.subset(np.flatnonzero(data.owners != run)), parameters, np.eye(2))
    mean, variance = without.mean_and_variance(data.points[[run]])
    assert errors[run, 0] == pytest.approx(data.values[run, 0] - mean[0, 0], abs=1e-4)
    assert deviations[run] ** 2 == pytest.approx(variance[0] + without.noise, rel=1e-3)


def test_slopes_pass_through_fields_conditional_laws_and_constants():
    joint = JointDistribution(
        {
            "H": stats.weibull_min(2, scale=3),
            "c": 5.0,
            "T": conditional(lambda H: stats.lognorm(0.1, scale=4 * H**0.3)),
            "E": RandomField(
                np.linspace(0, 1, 9), marginal("lognormal", mean=1, std=0.2), length=1
            ),
        }
    )
    u = np.random.default_rng(0).normal(size=joint.n_random)
    X = joint.from_standard(u[None])
    expected = optimize.approx_fprime(u, lambda u: np.sum(joint.from_standard(u) ** 2), 1e-6)
    np.testing.assert_allclose(standard_slopes(joint, X, 2 * X)[0], expected, rtol=1e-3, atol=1e-4)


def test_no_step_makes_a_discrete_input_jump():
    joint = JointDistribution([stats.poisson(3), stats.norm()])
    X = np.array([[3.0, 0.0]] * 2)
    moved = moved_by(joint, X, np.array([[0.4, 0.4], [3.0, -3.0]]) * [[1], [0.1]])
    np.testing.assert_allclose(moved, [[3, 0.4], [3, -0.3]], atol=1e-9)


def test_an_input_without_a_derivative_still_counts_among_many():
    X = np.random.default_rng(0).normal(size=(12, 20))
    gradients = np.where(np.arange(20) == 7, np.nan, np.ones(X.shape))
    model = PCKrigingRegressor(1).fit(X, X.sum(axis=1) + 2 * X[:, 7], gradients=gradients)
    np.testing.assert_allclose(model.predict_gradient(X[:1])[0, 6:9], [1, 3, 1], atol=0.02)
