"""One-sided observations, against the exact law of a normal vector whose signs are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skpce.gp._signs import given_sign, sites_for

PLACES = np.array([0.0, 0.6, 1.1, 2.0])
COVARIANCE = np.exp(-(np.subtract.outer(PLACES, PLACES) ** 2) / 2) + 0.01 * np.eye(4)


@given(st.floats(-5, 5), st.floats(0.1, 10), st.sampled_from([-1.0, 1.0]))
def test_the_mean_given_a_sign_is_that_of_a_truncated_normal(score, deviation, sign):
    ends = (-score, np.inf) if sign > 0 else (-np.inf, -score)
    exact = stats.truncnorm(*ends, loc=score * deviation, scale=deviation).mean()
    assert given_sign(sign, score * deviation, deviation) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("signs", [[1, 1, 1, 1], [1, 1, -1, -1], [-1, 1, 1, -1]])
def test_the_sites_give_the_mean_and_the_probability_of_the_signs(signs, rng):
    draws = rng.multivariate_normal(np.zeros(4), COVARIANCE, 400_000)
    agree = (np.sign(draws) == signs).all(axis=1)
    sites = sites_for(COVARIANCE, np.array(signs, dtype=float)[:, None], np.ones(4, dtype=bool))
    total = COVARIANCE + np.diag(sites.variances)
    mean = COVARIANCE @ np.linalg.solve(total, sites.values[:, 0])
    assert_allclose(mean, draws[agree].mean(axis=0), atol=0.03)
    log_density = stats.multivariate_normal(cov=total).logpdf(sites.values[:, 0])
    log_probability = log_density + 2 * np.log(2 * np.pi) - sites.cost
    assert log_probability == pytest.approx(np.log(agree.mean()), abs=0.06)


def test_rows_with_a_value_are_left_as_they_are():
    values = np.array([[0.7], [5.0], [-0.2], [-5.0]])
    is_sign = np.array([False, True, False, True])
    sites = sites_for(COVARIANCE, values, is_sign)
    assert_allclose(sites.values[~is_sign], values[~is_sign])
    assert not sites.variances[~is_sign].any() and sites.variances[is_sign].all()
    # The size of a sign's value has no effect.
    other = sites_for(COVARIANCE, np.where(is_sign[:, None], 100 * values, values), is_sign)
    assert_allclose(other.values, sites.values)
