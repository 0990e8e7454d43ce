"""Models that break the pattern of their other runs, and ones that no study settles."""

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support import exhaustive, holds, seeds

from skpce import SequentialReliabilityEstimator, marginal

NORMAL = stats.norm()
may_not_converge = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def solve(g, distribution, seed=0, **options):
    study = SequentialReliabilityEstimator(distribution=distribution, random_state=seed, **options)
    return study.fit(limit_state=g)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize(
    ("seed", "n_verify"), [(0, 0), (1, 100), *(exhaustive(seed, 0) for seed in range(1, 10))]
)
def test_a_rare_extra_load_is_not_explained_away(seed, n_verify):
    inputs = {
        "R": stats.norm(20, 2),
        "G": stats.norm(10, 2),
        "A": stats.norm(6, 1),
        "u": stats.uniform(),
    }
    truth = 0.999 * NORMAL.sf(10 / 8**0.5) + 0.001 * NORMAL.sf(4 / 3)
    options = {"max_calls": 70 + n_verify, "n_verify": n_verify}
    study = solve(lambda R, G, A, u: R - G - A * (u < 0.001), inputs, seed, **options)
    assert holds(study, truth)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, exhaustive(1), exhaustive(2)])
@pytest.mark.parametrize(("limit", "truth"), [(5, 7.577e-4), (7, 2.975e-4)])
def test_a_model_that_is_safe_again_past_a_pole(limit, truth, seed):
    inputs = {"P": stats.norm(1, 0.2), "E": stats.norm(1, 0.25)}
    study = solve(lambda P, E: limit - P / E, inputs, seed)
    assert holds(study, truth)
    assert study.failure_probability_ == pytest.approx(truth, rel=0.05)
    assert study.converged_ and study.n_calls_ < 150


@may_not_converge
@pytest.mark.slow
def test_a_band_of_failure_is_not_taken_for_a_half_space():
    def band(U):
        return np.maximum(3 - U[:, 0], 2 * (U[:, 0] - 3.5))

    study = solve(band, [NORMAL] * 2, max_calls=60)
    assert holds(study, NORMAL.sf(3) - NORMAL.sf(3.5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_model_that_never_fails_is_given_up_soon(seed):
    with pytest.warns(ConvergenceWarning, match="no failure was found"):
        study = solve(lambda U: 1 + np.exp(-U[:, 0]), [NORMAL] * 2, seed)
    assert (study.stop_reason_, study.failure_probability_) == ("no_failure_found", 0)
    assert study.n_calls_ <= 60


@pytest.mark.slow
@pytest.mark.exhaustive
def test_dozens_of_islands_get_an_honest_interval():
    """The modified Rastrigin function of Echard, Gayton and Lemaire (2011)."""
    with pytest.warns(ConvergenceWarning):
        study = solve(lambda U: 10 - (U**2 - 5 * np.cos(2 * np.pi * U)).sum(axis=1), [NORMAL] * 2)
    assert holds(study, 7.297e-2)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_least_margin_of_a_history_gets_an_honest_interval():
    """The corroding beam of Andrieu-Renaud, Sudret and Lemaire (2004), with 25 terms of load."""
    years = np.linspace(0, 20, 201)
    values, vectors = np.linalg.eigh(np.exp(-(np.subtract.outer(years, years) ** 2)))
    terms = (vectors * np.sign(vectors[0]) * np.sqrt(np.abs(values)))[:, :-26:-1]

    def least_margin(X):
        strength, width, height = X[:, :3].T[:, :, None]
        loss, load = 1e-4 * years, 3500 + 700 * X[:, 3:] @ terms.T
        resistance = (width - loss) * (height - loss) ** 2 * strength / 4
        return (resistance - load * 5 / 4 - 78.5e3 * width * height * 25 / 8).min(axis=1)

    moments = [(240e6, 24e6), (0.2, 0.01), (0.04, 0.004)]
    inputs = [marginal("lognormal", mean=mean, std=std) for mean, std in moments] + [NORMAL] * 25
    with pytest.warns(ConvergenceWarning):
        study = solve(least_margin, inputs)
    assert holds(study, 2.498e-4)


@pytest.mark.parametrize("seed", [0, 4013])
def test_the_search_goes_down_a_slope_although_probes_have_used_up_its_patience(seed):
    centre = np.array([-1.187, -2.458, 2.868, 1.144])
    study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 4, random_state=seed)
    study.fit(limit_state=lambda U: np.linalg.norm(U - centre, axis=1) - 0.961)
    assert holds(study, stats.ncx2.cdf(0.961**2, 4, centre @ centre))


@pytest.mark.parametrize("seed", [0, 4013])
def test_a_band_that_all_the_probes_leap_over_is_found(seed):
    def g(U):
        along = U @ [-0.9998, 0.02]
        return np.where(along < 3.37, 2.92 - along, 1.0)

    study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, random_state=seed)
    probability = study.fit(limit_state=g).failure_probability_
    assert probability == pytest.approx(stats.norm.sf(2.92) - stats.norm.sf(3.37), rel=0.15)
