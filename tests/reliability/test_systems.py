import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression
from support import holds, seeds

from skpce import LimitState, SequentialReliabilityEstimator, form
from skpce.reliability import system_for

NORMAL = stats.norm()
ALONE = NORMAL.sf([2, 1.5, 3.2])
BOTH = ALONE[0] * ALONE[1]


def four_branches(U):
    along, across = U.sum(axis=1) / 2**0.5, U[:, 0] - U[:, 1]
    bowl = 3 + 0.1 * across**2
    return bowl + along, bowl - along, 7 / 2**0.5 + across, 7 / 2**0.5 - across


def members(U):
    """Three independent outputs, in very different units."""
    return np.column_stack([2 - U[:, 0], 1e6 * (np.exp(1.5) - np.exp(U[:, 1])), 3.2 - U[:, 2]])


def make(system, n_inputs=3, seed=0, **options):
    return SequentialReliabilityEstimator(
        distribution=[NORMAL] * n_inputs, system=system, random_state=seed, **options
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_four_branches_in_series(seed):
    study = make("series", 2, seed).fit(limit_state=four_branches)
    assert study.converged_ and study.n_calls_ <= 30
    assert study.failure_probability_ == pytest.approx(2.2228e-3, rel=0.03)
    points = np.array([[-3, -3], [3, 3], [-3.5, 3.5], [3.5, -3.5]]) / 2**0.5
    assert_allclose(sorted(study.design_points_.tolist()), sorted(points.tolist()), atol=0.02)
    assert_allclose(study.component_probabilities_[2:], NORMAL.sf(3.5), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(2))
def test_a_parallel_system(seed):
    study = make("parallel", seed=seed).fit(limit_state=lambda U: members(U)[:, :2])
    assert study.converged_ and holds(study, BOTH)
    assert_allclose(study.design_points_, [[2, 1.5, 0]], atol=0.02)
    assert_allclose(study.component_probabilities_, ALONE[:2], rtol=0.05)


@pytest.mark.slow
def test_cut_sets():
    study = make([[0, 1], [2]]).fit(
        limit_state=LimitState(lambda u: members(u[None])[0], vectorized=False)
    )
    assert study.converged_ and holds(study, 1 - (1 - BOTH) * (1 - ALONE[2]))
    assert_allclose(study.design_points_, [[2, 1.5, 0], [0, 0, 3.2]], atol=0.02)
    lower, upper = study.component_intervals_.T
    assert ((lower < ALONE) & (upper > ALONE)).all()
    assert all(f"{p:.3e}" in study.summary() for p in study.component_probabilities_)
    assert re.findall(r"Failing outputs: (.*)\.", study.summary()) == ["0, 1", "2"]
    assert_array_equal(study.y_train_, members(study.X_train_))
    mean, std = pickle.loads(pickle.dumps(study)).predict(study.X_train_, return_std=True)
    assert mean.shape == std.shape == study.y_train_.shape
    assert len(study.estimator_.estimators_) == 3


def test_another_regressor_gets_a_copy_for_each_output():
    study = make("series", 2, estimator=LinearRegression()).fit(limit_state=lambda U: 3 - U)
    assert study.converged_ and holds(study, 1 - NORMAL.cdf(3) ** 2)
    assert_allclose(study.predict([[1, 2]]), [[2, 1]])


def test_given_runs_alone(rng):
    X = 2.5 * rng.standard_normal((30, 2))
    study = make("parallel", 2).fit(X, [2, 1.5] - X)
    assert holds(study, BOTH)


def test_several_outputs_need_a_system(spy):
    model = spy(members)
    with pytest.raises(ValueError, match=r"system=None.*'series'.*'parallel'.*cut sets") as caught:
        make(None).fit(limit_state=LimitState(lambda u: model(u[None])[0], vectorized=False))
    assert model.n_rows == len(caught.value.y) == 1
    with pytest.raises(ValueError, match="system=None"):
        make(None).fit(np.eye(3), np.eye(3))
    with pytest.raises(ValueError, match=r"3 outputs.*takes one"):
        form(members, [NORMAL] * 3)


@pytest.mark.parametrize(
    "system", ["serial", [], [0, 1], [[0], []], [[-1]], [[0.5]], [[3]]], ids=str
)
def test_bad_systems(system):
    with pytest.raises((TypeError, ValueError), match="system="):
        make(system).fit(limit_state=members)


@given(
    arrays(float, (5, 4), elements=st.floats(-2, 2)),
    st.lists(st.sets(st.integers(0, 3), min_size=1), min_size=1, max_size=4),
)
def test_the_margin_has_the_sign_of_the_logic(values, cuts):
    failed = [any(all(row[i] <= 0 for i in cut) for cut in cuts) for row in values]
    assert (system_for(cuts, 4).margin(values) <= 0).tolist() == failed
