import numpy as np
import pytest
from scipy import stats

from skpce.rare_events._subset import MAX_LEVELS, subset_simulation


def simulate(g, n_inputs, seed):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((1000, n_inputs))
    return subset_simulation(g, points, g(points), rng)


@pytest.mark.parametrize(
    ("g", "n_inputs"),
    [
        (lambda U: 4 - U.sum(axis=1) / np.sqrt(10), 10),
        (lambda U: np.minimum(1, 4 - U[:, 0]), 1),
        (lambda U: np.where(U[:, 0] >= 4, -1.0, 1.0), 2),
    ],
    ids=["plane", "plateau", "sign"],
)
def test_unbiased_even_with_ties(g, n_inputs):
    estimates = [simulate(g, n_inputs, seed).probability for seed in range(200)]
    assert np.mean(estimates) == pytest.approx(stats.norm.sf(4), rel=0.1)


@pytest.mark.parametrize("g", [lambda U: 1 + U[:, 0] ** 2, lambda U: np.ones(len(U))])
def test_levels_are_capped(g):
    result = simulate(g, 1, 0)
    assert (result.probability, len(result.thresholds)) == (0, MAX_LEVELS)
