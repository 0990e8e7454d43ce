"""Outputs that pass through a pole, against quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.base import clone
from support import exhaustive

from skpce import (
    JointDistribution,
    PCKrigingRegressor,
    SequentialReliabilityEstimator,
    fragility_curve,
)
from skpce.surrogates import RegimeRegressor

NORMAL = stats.norm()
INPUTS = JointDistribution({"P": stats.norm(1, 0.2), "E": stats.norm(1, 0.25)})


def margin(X):
    return 7 - X[:, 0] / X[:, 1]


def exact_index(load=1.0, stiffness=1.0):
    def failing(E):
        return NORMAL.pdf((E - stiffness) / 0.25) / 0.25 * NORMAL.sf((7 * E - load) / 0.2)

    return NORMAL.isf(integrate.quad(failing, 0, 1)[0])


@pytest.fixture(scope="module")
def study():
    study = SequentialReliabilityEstimator(distribution=INPUTS, random_state=3)
    return study.fit(limit_state=margin)


@pytest.mark.slow
def test_the_surrogate_predicts_the_output_itself_on_both_sides(study):
    X = np.array([[1, 1], [1, 0.2], [1, 0.1], [1, -0.2]])
    for surrogate in (study, clone(study.estimator_).fit(study.X_train_, study.y_train_)):
        predicted, std = surrogate.predict(X, return_std=True)
        assert predicted == pytest.approx(margin(X), rel=0.25)
        assert (np.abs(predicted - margin(X)) < 4 * std).all()
        assert predicted == pytest.approx(surrogate.predict(X))


@pytest.mark.slow
def test_the_sensitivities_allow_for_the_far_side(study):
    by_load = (exact_index(load=1.01) - exact_index(load=0.99)) / 0.02
    by_stiffness = (exact_index(stiffness=1.01) - exact_index(stiffness=0.99)) / 0.02
    assert study.sensitivities().mean == pytest.approx([by_load, by_stiffness], abs=0.2)


@pytest.mark.slow
def test_the_summary_names_the_pole_and_the_surrogate_keeps_its_law(study):
    assert "passes through a pole" in study.summary()
    curve = fragility_curve(study.estimator_, None, [0], relative_std=0.02)
    assert curve.reliability_index == pytest.approx([exact_index()], abs=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", [0, 1, *map(exhaustive, range(2, 6))])
def test_runs_past_the_pole_do_not_pass_a_design_that_fails(seed):
    study = SequentialReliabilityEstimator(
        distribution=INPUTS, target_index=exact_index() + 0.4, max_calls=30, random_state=seed
    ).fit(limit_state=margin)
    assert study.meets_target_ is not True and study.y_train_.min() < 0


@pytest.mark.parametrize(
    ("g", "kind"),
    [
        (lambda U: 1 + U[:, 0] ** 3 - U[:, 1], PCKrigingRegressor),
        (lambda U: np.minimum(1 + U[:, 0], 2 - 3 * U[:, 1]), PCKrigingRegressor),
        (lambda U: 1 + U[:, 0] - 8 * (U[:, 1] > 1.5), RegimeRegressor),
    ],
    ids=["steep", "corner", "jump"],
)
def test_other_large_outputs_of_both_signs_are_not_taken_for_a_pole(g, kind):
    U = np.vstack([[0, 0], 1.5 * np.random.default_rng(0).standard_normal((60, 2))])
    study = SequentialReliabilityEstimator(distribution=[NORMAL] * 2, random_state=0)
    assert type(study.fit(U, g(U)).estimator_) is kind
