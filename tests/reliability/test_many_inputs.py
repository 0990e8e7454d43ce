"""Studies of more than 50 inputs."""

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support import exhaustive, holds, seeds

from skpce import LimitState, SequentialReliabilityEstimator
from skpce.problems import get_problem

NORMAL = stats.norm()


def study_of(n_inputs, seed=0, law=NORMAL, **options):
    return SequentialReliabilityEstimator(
        distribution=[law] * n_inputs, random_state=seed, **options
    )


def plane(U):
    return 3 - U.sum(axis=1) / np.sqrt(U.shape[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_sided_100", *map(exhaustive, ["diffusion_150", "frame_21"])])
def test_a_hard_problem_converges_with_the_default_budget(name):
    problem = get_problem(name)
    study = SequentialReliabilityEstimator(distribution=problem.distribution, random_state=0)
    assert study.fit(limit_state=problem.limit_state).converged_
    assert holds(study, problem.failure_probability)
    assert study.n_calls_ <= max(4 * study.n_features_in_, 200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(2))
def test_a_sum_of_skewed_inputs(seed):
    study = study_of(60, seed, stats.expon()).fit(limit_state=lambda X: 88 - X.sum(axis=1))
    assert study.converged_ and holds(study, stats.gamma(60).sf(88)) and study.n_calls_ <= 240


@pytest.mark.slow
def test_a_history_of_independent_pulses():
    study = study_of(100, system="series").fit(limit_state=lambda U: 4.2 - U)
    assert study.converged_ and study.n_calls_ <= 200
    truth = 1 - NORMAL.cdf(4.2) ** np.arange(1, 101)
    lower, upper = study.cumulative_intervals_.T
    assert holds(study, truth[-1]) and ((lower <= truth) & (truth <= upper)).mean() > 0.9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.exhaustive
def test_a_second_mode_of_one_input_is_not_left_out():
    def g(U):
        return np.minimum(plane(U[:, 1:]), 2 * (3 - U[:, 0]))

    assert holds(study_of(55).fit(limit_state=g), 1 - NORMAL.cdf(3) ** 2)


@pytest.mark.slow
def test_ask_and_tell_goes_through_both_stages_of_the_first_design():
    study = study_of(52, batch_size=10)
    X = study.suggest()
    sizes = [len(X)]
    while not study.fit(X, plane(X)).converged_ and len(X) < 200:
        X = np.vstack([X, new := study.suggest()])
        sizes.append(len(new))
    assert sizes[:2] == [13, 53] and study.converged_ and holds(study, NORMAL.sf(3))


def test_a_budget_without_hope_is_named_before_any_run():
    model = LimitState(plane)
    with pytest.raises(ConvergenceWarning, match="70 runs in all, which is too few to converge"):
        study_of(60, max_calls=70).fit(limit_state=model)
    with pytest.raises(ValueError, match="max_calls leaves 64 runs, but the first design needs 74"):
        study_of(60, max_calls=64).fit(limit_state=model)
    with pytest.raises(ValueError, match=r"251 random inputs, past the limit of 250.*max_calls"):
        study_of(251).fit(limit_state=model)
    assert model.n_calls == 0


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_study_whose_error_does_not_fall_saves_the_rest_of_its_runs():
    study = study_of(60)
    with pytest.warns(ConvergenceWarning, match="falls too slowly"):
        study.fit(limit_state=lambda U: 3.5 - U.max(axis=1))
    assert study.stop_reason_ == "out_of_reach" and study.n_calls_ < 270
    assert holds(study, 1 - NORMAL.cdf(3.5) ** 60)
