import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skpce import (
    CollocationDesign,
    HighOrderDesign,
    LimitState,
    SequentialReliabilityEstimator,
    SparseGridDesign,
    SubsetSimulationDesign,
)

PLANE = [stats.norm()] * 2


def plane(U):
    return 3.5 - U.sum(axis=1) / np.sqrt(U.shape[1])


@pytest.mark.parametrize("proposal", ["adaptive", "componentwise", "santoso"])
def test_the_estimate_and_its_runs(proposal, spy):
    inputs, model = (
        [stats.lognorm(0.2), 2.0, stats.gumbel_r()],
        spy(lambda X: 9 * X[:, 0] - X[:, 2]),
    )
    design = SubsetSimulationDesign(proposal=proposal, random_state=0)
    X, y = design.run(model, inputs)
    truth = stats.lognorm(0.2).expect(lambda x: stats.gumbel_r.sf(9 * x))
    assert abs(np.log(design.failure_probability_ / truth)) < 3 * design.relative_std_ < 1.5
    assert len(np.unique(X, axis=0)) == len(X) == design.n_calls_ == model.n_rows
    np.testing.assert_array_equal(y, model.func(X))
    assert (np.diff(design.thresholds_) < 0).all()
    assert design.thresholds_[-1] == 0
    np.testing.assert_array_equal(clone(design).run(model, inputs)[0], X)


def test_a_common_failure_takes_one_level():
    design = SubsetSimulationDesign(random_state=0)
    design.run(lambda U: U[:, 0], PLANE)
    p = design.failure_probability_
    assert (design.n_calls_, p) == (1000, pytest.approx(0.5, abs=0.05))
    assert design.relative_std_ == pytest.approx(np.sqrt((1 - p) / (1000 * p)))


def test_no_failure_ends_with_a_warning():
    design = SubsetSimulationDesign(100, random_state=0)
    with pytest.warns(ConvergenceWarning, match="No failure was found in 12 levels"):
        design.run(lambda U: 1 + U[:, 0] ** 2, PLANE)
    assert (design.failure_probability_, design.relative_std_) == (0, np.inf)


@pytest.mark.parametrize(("on_error", "truth"), [("skip", 0.00135), ("fail", 0.0241)])
def test_failed_runs_are_left_out_or_counted(on_error, truth):
    model = LimitState(lambda U: np.where(U[:, 1] > 2, np.nan, 3 - U[:, 0]), on_error=on_error)
    design = SubsetSimulationDesign(3000, random_state=0)
    with pytest.warns(UserWarning, match="gave no value"):
        X, y = design.run(model, PLANE)
    assert np.isfinite(y).all()
    assert X[:, 1].max() <= 2
    assert design.failure_probability_ == pytest.approx(truth, rel=3 * design.relative_std_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p0": 0.9}, "p0=0.9"),
        ({"n_per_level": 5}, "at least 10"),
        ({"n_per_level": 10**9}, "past the limit"),
        ({"proposal": "gibbs"}, "'componentwise'"),
        ({"proposal": "santoso"}, "101 inputs"),
        ({"max_levels": -1}, "max_levels=-1"),
    ],
)
def test_bad_options_cost_no_run(options, message, spy):
    model = spy(plane)
    with pytest.raises(ValueError, match=message):
        SubsetSimulationDesign(**{"n_per_level": 100} | options).run(model, [stats.norm()] * 101)
    assert model.n_rows == 0


@pytest.mark.parametrize(
    "design",
    [
        SubsetSimulationDesign(50, random_state=0),
        HighOrderDesign(random_state=0),
        SparseGridDesign(),
        CollocationDesign(),
    ],
    ids=lambda design: type(design).__name__,
)
def test_every_design_can_start_a_study(design):
    X, y = design.run(plane, PLANE)
    study = SequentialReliabilityEstimator(distribution=PLANE, random_state=0).fit(X, y, plane)
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(stats.norm.sf(3.5), rel=0.05)
    assert len(study.y_train_) == len(y) + study.n_calls_
