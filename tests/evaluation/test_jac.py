"""The gradients of a limit state: their forms, their store, and their check."""

import sqlite3

import numpy as np
import pytest
from scipy import special, stats

from skpce import (
    JointDistribution,
    LimitState,
    LimitStateError,
    SequentialReliabilityEstimator,
    form,
    marginal,
    sorm,
)
from skpce.evaluation import GradientCheck, StandardLedger

INPUTS = JointDistribution({"R": stats.lognorm(0.1, scale=300), "k": 2.0, "S": stats.norm(80, 10)})
POINTS = np.array([[300.0, 2, 80], [280, 2, 95], [310, 2, 70]])


def gradients_of(model, X=POINTS):
    with StandardLedger(model, INPUTS, check_outputs=lambda *_: None) as ledger:
        ledger.run(X)
        return ledger.gradients_at(X)


def margin(R, k, S):
    return R - k * S


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    "jac",
    [
        lambda R, k, S: {"S": -k, "k": -S, "R": 1},
        lambda R, k, S: (1, -S, -k),
        lambda R, k, S: [np.ones_like(R), -S, -k],
        lambda R, k, S: np.transpose([np.ones_like(R), -S, -k]),
    ],
)
def test_every_form_of_a_gradient_means_the_same(jac, vectorized):
    expected = np.column_stack([np.ones(3), -POINTS[:, 2], -POINTS[:, 1]])[:, None]
    apart = LimitState(margin, jac=jac, vectorized=vectorized)
    joined = LimitState(
        lambda R, k, S: (margin(R, k, S), jac(R, k, S)), jac=True, vectorized=vectorized
    )
    np.testing.assert_array_equal(gradients_of(apart), expected)
    np.testing.assert_array_equal(gradients_of(joined), expected)
    np.testing.assert_array_equal(joined(POINTS), margin(*POINTS.T))


@pytest.mark.parametrize(
    "jac",
    [
        lambda R: {"b": {"R": 0, "k": 0, "S": 3}, "a": (2, 0, 0)},
        lambda R: {"R": [2, 0], "k": [0, 0], "S": [0, 3]},
        lambda R: ((2, 0, 0), (0, 0, 3)),
        lambda R: np.tile([[2, 0, 0], [0, 0, 3]], (len(R), 1, 1)),
    ],
)
def test_the_gradients_of_several_outputs(jac):
    model = LimitState(lambda R, S: {"a": 2 * R, "b": 3 * S}, jac=jac)
    np.testing.assert_array_equal(gradients_of(model, POINTS[:1]), [[[2, 0, 0], [0, 0, 3]]])


def test_what_is_left_out_is_unknown():
    found = gradients_of(LimitState(margin, jac=lambda k: {"R": 1, "k": np.inf}))
    np.testing.assert_array_equal(found[0], [[1, np.nan, np.nan]])
    assert np.isnan(gradients_of(LimitState(margin, jac=lambda k: None))).all()


@pytest.mark.parametrize(
    ("jac", "message"),
    [
        (lambda k: {"r": 1}, "'r', which is no input"),
        (lambda k: np.ones((len(k), 2)), "constants included"),
        (lambda k: "steep", "real numbers"),
        (lambda k: 1 / 0, "jac raised ZeroDivisionError"),
    ],
)
def test_a_fault_in_the_gradient_keeps_the_value(jac, message):
    model = LimitState(margin, jac=jac)
    with pytest.raises(LimitStateError, match=message) as caught:
        gradients_of(model, POINTS[:1])
    assert caught.value.y.tolist() == model.y.tolist() == [140]


def test_bad_arguments():
    with pytest.raises(TypeError, match="jac='2-point'"):
        LimitState(margin, jac="2-point")
    with pytest.raises(LimitStateError, match=r"return the tuple \(g, gradient\)"):
        gradients_of(LimitState(margin, jac=True))


def exact(R, k, S):
    return {"R": 1, "k": -S, "S": -k}


def test_a_restart_has_the_gradients_and_makes_no_run(tmp_path):
    def study():
        model = LimitState(margin, jac=exact, store=tmp_path / "runs.sqlite")
        return SequentialReliabilityEstimator(distribution=INPUTS).fit(limit_state=model)

    first = study()
    again = study()
    assert (again.n_calls_, again.failure_probability_) == (0, first.failure_probability_)
    assert len(first.X_train_) == first.n_calls_ == first.result_.n_with_gradient
    assert np.count_nonzero(first.purposes_ == "check") == 2
    connection = sqlite3.connect(tmp_path / "runs.sqlite")
    assert connection.execute("SELECT gradient FROM runs").fetchone() == ("[[1.0, -80.0, -2.0]]",)
    connection.close()


WEIGHTS = np.array([1.0, 0.7, 0.5, 0.3, 1.2, 0.9])
SIX = {name: marginal("lognormal", mean=10, std=1) for name in "abcdef"}


def load_sum(X):
    return 54 - X @ WEIGHTS - 0.01 * X[:, 0] * X[:, 1]


def load_slopes(X):
    return -WEIGHTS - 0.01 * np.column_stack([X[:, 1], X[:, 0], np.zeros((len(X), 4))])


def by_study(model):
    return SequentialReliabilityEstimator(distribution=SIX, random_state=0).fit(limit_state=model)


@pytest.mark.parametrize("analyse", [by_study, lambda model: form(model, SIX)])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda slopes: slopes * [1, 1, 1, -1, 1, 1], "by 'd' as 0.3.*rate -0.3.*its sign"),
        (lambda slopes: slopes * [1, 1, 1e-3, 1, 1, 1], "by 'c' as -0.0005.*its unit"),
        (lambda slopes: slopes[:, [0, 1, 2, 4, 3, 5]], "by '[de]'.*order"),
        (lambda slopes: -slopes, "its sign"),
    ],
)
def test_a_wrong_gradient_is_refused_early_and_its_input_is_named(analyse, spoil, message):
    model = LimitState(load_sum, jac=lambda X: spoil(load_slopes(X)))
    with pytest.raises(LimitStateError, match=message) as caught:
        analyse(model)
    assert len(caught.value.X) == model.n_calls <= 10


def check_at_many_points(model, seed):
    joint = JointDistribution(SIX)
    with StandardLedger(model, joint) as ledger:
        for number, x in enumerate(joint.sample(20, seed)):
            ledger.confirm(GradientCheck.at(joint, x, load_slopes(x[None]), number))


@pytest.mark.parametrize("noise", [0.001, 0.03, 0.3])
def test_noise_and_a_slight_error_are_not_taken_for_a_wrong_gradient(noise):
    rng = np.random.default_rng(0)
    model = LimitState(
        lambda X: load_sum(X) + noise * rng.normal(size=len(X)),
        jac=lambda X: load_slopes(X) * rng.normal(1, 0.01, X.shape),
    )
    check_at_many_points(model, seed=0)
    assert 40 <= model.n_calls < 120


def test_form_and_sorm_match_a_paraboloid_in_fewer_runs():
    n_inputs = 12
    curvatures = np.linspace(-0.05, 0.2, n_inputs - 1)
    laws = [stats.lognorm(0.2)] * n_inputs

    def model(X):
        U = np.log(X) / 0.2
        slopes = np.column_stack([-np.ones(len(U)), curvatures * U[:, 1:]])
        return 3 - U[:, 0] + U[:, 1:] ** 2 @ curvatures / 2, slopes / (0.2 * X)

    helped = sorm(LimitState(model, jac=True), laws)
    alone = sorm(lambda X: model(X)[0], laws)
    np.testing.assert_allclose(helped.curvatures, curvatures, atol=1e-3)
    breitung = special.ndtr(-3) / np.sqrt(np.prod(1 + 3 * curvatures))
    assert helped.failure_probability == pytest.approx(breitung, rel=5e-3)
    assert helped.n_calls < alone.n_calls / 3


@pytest.mark.parametrize("factors", [1.01, [1.01, 0.99] * 3, [1, np.nan, 1, 1, 1, 1]])
def test_form_bears_a_gradient_that_is_slightly_off_or_partly_unknown(factors):
    found = form(LimitState(load_sum, jac=lambda X: load_slopes(X) * factors), SIX)
    assert found.converged
    assert found.hasofer_lind_index == pytest.approx(
        form(load_sum, SIX).hasofer_lind_index, abs=1e-3
    )


def test_a_mended_gradient_goes_on_in_the_same_store(tmp_path):
    store = tmp_path / "runs.sqlite"
    wrong = LimitState(load_sum, jac=lambda X: -load_slopes(X), store=store)
    with pytest.raises(LimitStateError, match="its sign"):
        form(wrong, SIX)
    mended = LimitState(load_sum, jac=load_slopes, store=store)
    np.testing.assert_array_equal(mended.y, wrong.y)
    assert form(mended, SIX).converged


@pytest.mark.parametrize("digits", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_output_is_not_taken_for_a_wrong_gradient(digits, seed):
    model = LimitState(lambda X: load_sum(X).round(digits), jac=load_slopes)
    check_at_many_points(model, seed)
    assert 40 <= model.n_calls < 100


def test_sorm_takes_no_curvature_from_a_gradient_that_is_right_only_at_the_design_point():
    model = LimitState(lambda U: 3 - U[:, 0] - 0.12 * U[:, 1] ** 2, jac=lambda U: (-1, 0))
    assert sorm(model, [stats.norm()] * 2, n_starts=1).curvatures == pytest.approx([-0.24])
