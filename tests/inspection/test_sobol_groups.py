"""Sobol indices of groups, and their errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skpce import HermitePCERegressor, JointDistribution, sobol_indices

INPUTS = dict.fromkeys("abcd", stats.norm())
# The variance is 1 + 4 + 1 + 9 + 1 = 16.
GROUPS = {"ab": ["a", "b"], "c": [2], "bc": ("b", "c")}


def response(X):
    a, b, c, d = X.T
    return a + 2 * a * b + b * c + 3 * c * d + a * c * d


@pytest.mark.parametrize("is_exact", [True, False])
def test_groups_against_the_closed_form(is_exact):
    X = JointDistribution(INPUTS).sample(120, 0)
    model = HermitePCERegressor(3, distribution=INPUTS).fit(X, response(X))
    found = sobol_indices(*([model] if is_exact else [response, INPUTS]), groups=GROUPS)
    tolerance = 1e-9 if is_exact else 0.02
    assert found.names == ("ab", "c", "bc")
    assert_allclose(found.first_order, np.array([5, 0, 1]) / 16, atol=tolerance)
    assert_allclose(found.total_order, np.array([7, 11, 15]) / 16, atol=tolerance)
    assert_allclose(found.second_order[0], [0, 1 / 16, np.nan], atol=tolerance)
    assert found.first_order_error.any() == found.total_order_error.any() == (not is_exact)


def test_inputs_may_be_correlated_within_a_group():
    inputs = JointDistribution(INPUTS, correlation={("a", "b"): 0.5})
    found = sobol_indices(lambda X: X.sum(axis=1), inputs, groups={"ab": ["a", "b"], "c": ["c"]})
    assert_allclose(found.first_order, [0.6, 0.2], atol=0.005)
    with pytest.raises(ValueError, match=r"'a' and 'b'.*groups="):
        sobol_indices(lambda X: X.sum(axis=1), inputs, groups={"ac": ["a", "c"]})


def test_the_errors_are_of_the_right_size():
    exact = np.array([[1, 0, 0, 0], [6, 5, 11, 10]]) / 16
    scores = []
    for seed in range(20):
        found = sobol_indices(response, INPUTS, n_samples=2**13, random_state=seed)
        errors = np.array([found.first_order_error, found.total_order_error])
        scores.append(([found.first_order, found.total_order] - exact) / errors)
    assert np.mean(np.abs(scores) < 2) > 0.93 and np.std(scores) > 0.25


@pytest.mark.parametrize("seed", range(10))
def test_a_heavy_tail_warns_and_its_errors_cover_the_truth(seed):
    with pytest.warns(UserWarning, match="cannot be trusted"):
        found = sobol_indices(lambda X: X.prod(axis=1), [stats.lognorm(1)] * 5, random_state=seed)
    first = (np.e - 1) / (np.e**5 - 1)
    assert (np.abs(found.first_order - first) < 2 * found.first_order_error).all()
    assert (np.abs(found.total_order - first * np.e**4) < 2 * found.total_order_error).all()


def test_a_constant_output_is_named():
    with pytest.warns(UserWarning, match="Output 1 is constant"):
        found = sobol_indices(lambda X: X[:, :3] * [1, 0, 2], INPUTS, n_samples=1024)
    assert np.isnan(found.first_order).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize("groups", [[["a"]], {}, {"g": "a"}, {"g": []}, {"g": ["e"]}, {"g": [4]}])
def test_bad_groups(groups):
    with pytest.raises((TypeError, ValueError), match="groups"):
        sobol_indices(response, INPUTS, groups=groups)
