import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support import exhaustive, holds, seeds

from skpce import JointDistribution, SequentialReliabilityEstimator
from skpce.problems import get_problem

NORMAL = stats.norm()
INPUTS = {"R": stats.lognorm(0.1, scale=30), "k": 2.0, "S": stats.lognorm(0.2, scale=7.5)}
EXACT = NORMAL.sf(np.log(2) / np.sqrt(0.05))


def make(signs, distribution=INPUTS, seed=0, **options):
    return SequentialReliabilityEstimator(
        distribution=distribution, monotonic_cst=signs, random_state=seed, **options
    )


def margin(R, k, S):
    return R - k * S


@pytest.mark.slow
def test_it_saves_runs_and_keeps_off_the_harmless_extremes():
    problem, signs = get_problem("RP8"), np.array([1, 1, 1, 1, -1, -1])
    known, plain = (
        [make(one, problem.distribution, s).fit(limit_state=problem.limit_state) for s in range(3)]
        for one in (signs, None)
    )
    assert all(study.converged_ and holds(study, problem.failure_probability) for study in known)
    assert sum(study.n_calls_ for study in known) < 0.9 * sum(study.n_calls_ for study in plain)
    for study in known:
        probes = study.X_train_[np.isin(study.purposes_, ["initial", "explore"])]
        assert (problem.distribution.to_standard(probes) * signs).max() < 2.51


@pytest.mark.slow
@pytest.mark.parametrize("seed", [exhaustive(0), 1, exhaustive(2)])
def test_a_hidden_mode_is_still_found(seed):
    def g(U):
        return np.minimum(3.3 - U[:, 0], 10 * (3.3 - (U[:, 1] - U[:, 2]) / 2**0.5))

    study = make([-1, -1, 1], [NORMAL] * 3, seed).fit(limit_state=g)
    assert study.failure_probability_ == pytest.approx(1 - NORMAL.cdf(3.3) ** 2, rel=0.05)
    assert study.n_calls_ < 120


def test_names_and_positions_agree():
    forms = [{"S": -1, "R": 1}, [1, 0, -1], pd.Series({"S": -1, "R": 1}), np.array([1.0, 1, -1])]
    for signs in forms:
        assert_array_equal(make(signs).suggest(), make(forms[0]).suggest())
    assert_array_equal(make([0, 1, 0]).suggest(), make(None).suggest())


def test_some_signs_alone_and_correlated_inputs():
    joint = JointDistribution(INPUTS, copula_correlation=0.5)
    study = make({"S": -1}, joint).fit(limit_state=margin)
    assert study.converged_ and holds(study, NORMAL.sf(np.log(2) / np.sqrt(0.03)))


def test_where_the_medians_fail():
    study = make({"R": -1, "S": 1}).fit(limit_state=lambda R, k, S: k * S - R)
    assert study.converged_ and holds(study, 1 - EXACT)
    assert "relied on the signs" in study.summary()


def test_a_wrong_sign_is_named_and_does_no_harm():
    with pytest.warns(UserWarning, match="contradict monotonic_cst for 'S', so"):
        study = make({"R": 1, "S": 1}).fit(limit_state=margin)
    assert study.converged_ and holds(study, EXACT)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(2))
def test_a_wrong_sign_on_a_second_mode(seed):
    def g(U):
        return np.minimum(3 + (U[:, 0] - U[:, 1]) / 2**0.5, 3.2 - U[:, 2])

    with pytest.warns(UserWarning, match="contradict monotonic_cst for .*'x2'"):
        study = make([1, -1, 1], [NORMAL] * 3, seed).fit(limit_state=g)
    assert holds(study, 1 - NORMAL.cdf(3) * NORMAL.cdf(3.2))
    assert "monotonic_cst" not in study.summary()


@pytest.mark.parametrize("seed", range(2))
def test_an_input_that_harms_on_both_sides(seed):
    with pytest.warns(UserWarning, match="contradict monotonic_cst for 'x0'"):
        study = make([-1, -1], [NORMAL] * 2, seed).fit(
            limit_state=lambda U: 10 - U[:, 0] ** 2 - 0.01 * U[:, 1]
        )
    assert holds(study, stats.chi2.sf(10, 1))


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ({"load": -1}, "names 'load', which is no input: choose from R, k, S"),
        ([1, -1], "not valid for 3 inputs"),
        (1, "not valid for 3 inputs"),
        ("load", "not valid for 3 inputs"),
        ([1, 0, 2], "has 2 for 'S'"),
        ({"R": "up"}, "has 'up' for 'R'"),
        ([True, False, True], "has True for 'R'"),
    ],
)
def test_bad_signs_cost_no_run(spy, signs, message):
    model = spy(lambda X: X[:, 0])
    with pytest.raises(ValueError, match=f"monotonic_cst=.*{message}"):
        make(signs).fit(limit_state=model)
    assert model.n_rows == 0
