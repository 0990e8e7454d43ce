import numpy as np
import pytest
from scipy import stats

from skpce.rare_events._proposals import PROPOSALS
from skpce.rare_events._subset import MAX_LEVELS, subset_simulation


def simulate(g, n_inputs, seed, proposal="adaptive"):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((1000, n_inputs))
    return subset_simulation(g, points, g(points), rng, proposal=PROPOSALS[proposal])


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


@pytest.mark.parametrize("proposal", ["adaptive", "componentwise"])
@pytest.mark.parametrize(("n_inputs", "n_seeds"), [(2, 800), (10, 400), (100, 200)])
def test_unbiased_with_an_honest_coefficient_of_variation(proposal, n_inputs, n_seeds):
    def g(U):
        return 3.5 - U.sum(axis=1) / np.sqrt(n_inputs)

    results = [simulate(g, n_inputs, seed, proposal) for seed in range(n_seeds)]
    estimates = [result.probability for result in results]
    assert np.mean(estimates) == pytest.approx(stats.norm.sf(3.5), rel=0.05)
    reported = np.mean([result.relative_std for result in results])
    assert reported == pytest.approx(stats.variation(estimates), rel=0.3)
