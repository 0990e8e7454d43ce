import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.exceptions import ConvergenceWarning

from skpce import JointDistribution, form, sorm
from skpce.problems import get_problem

NORMAL = stats.norm()


@pytest.mark.filterwarnings("ignore:.*several design points")
@pytest.mark.parametrize(
    ("name", "index", "point"),
    [
        ("franke", 1.92452, [0.42036, 0.59137]),
        ("clutch", 2.90826, [55.46431, 22.86079, 22.86079, 101.48504]),
        (
            "kink",
            3.78841,
            [-3.3334] * 2 + [2.5522] + [3.1397] * 3 + [1.2161, 1.2556, 0.9801, 1.8586],
        ),
    ],
)
def test_design_points_of_rathi_et_al(name, index, point, spy):
    problem = get_problem(name)
    model = spy(problem.limit_state)
    result = form(model, problem.distribution)
    assert result.converged
    assert result.hasofer_lind_index == pytest.approx(index, abs=2e-5)
    assert_allclose(*problem.distribution.to_standard([result.design_point, point]), atol=0.02)
    assert result.n_calls == model.n_rows == len(np.unique(model.rows, axis=0))


@pytest.mark.filterwarnings("ignore:.*several design points")
@pytest.mark.parametrize(
    ("method", "name", "published"),
    [(form, "franke", 0.02714), (sorm, "franke", 0.02386), (form, "kink", 7.58e-5)],
)
def test_probabilities_of_rathi_et_al(method, name, published):
    problem = get_problem(name)
    result = method(problem.limit_state, problem.distribution)
    assert result.failure_probability == pytest.approx(published, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_linear_margin_with_correlation_and_a_constant(scale):
    laws = {"R": stats.norm(25, 4), "k": 2, "S": stats.norm(5, 1.5), "unused": NORMAL}
    rho = np.eye(3) + 0.3 * np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
    result = form(lambda R, k, S: scale * (R - k * S), JointDistribution(laws, correlation=rho))
    variance = 16 + 9 - 2 * 0.3 * 12
    assert result.hasofer_lind_index == pytest.approx(15 / np.sqrt(variance))
    assert_allclose(result.importance_factors, [16 / 25, 0, 9 / 25, 0], atol=1e-6)
    design = 25 - 15 * (16 - 0.3 * 12) / variance
    assert_allclose(result.partial_safety_factors, [25 / design, 1, design / 10, np.nan], rtol=1e-5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n_calls = 0


@pytest.mark.parametrize("method", [form, sorm])
@pytest.mark.parametrize("t", [0.01, 0.5, 0.7, 0.99])
def test_the_index_is_signed(method, t):
    result = method(lambda X: X[:, 0] - t, [stats.uniform()])
    assert result.failure_probability == pytest.approx(t, rel=1e-6)
    assert result.hasofer_lind_index == pytest.approx(-NORMAL.ppf(t), abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("formula", "rel"), [("breitung", 0.1), ("hohenbichler", 0.03), ("tvedt", 0.02)]
)
def test_sorm_on_a_turned_paraboloid(formula, rel, sign):
    turn = stats.ortho_group.rvs(4, random_state=0)

    def g(U):
        V = U @ turn
        return sign * (3.5 - V[:, 0] + 0.1 * (V[:, 1:] ** 2).sum(axis=1))

    exact = integrate.quad(lambda s: NORMAL.sf(3.5 + 0.1 * s) * stats.chi2.pdf(s, 3), 0, 99)[0]
    result = sorm(g, [NORMAL] * 4, formula=formula)
    assert_allclose(result.curvatures, sign * 0.2, atol=1e-3)
    assert (1 - sign) / 2 + sign * result.failure_probability == pytest.approx(exact, rel=rel)


def test_sorm_refuses_a_sphere():
    with pytest.warns(UserWarning, match="too strong"):
        result = sorm(lambda U: 9 - (U**2).sum(axis=1), [NORMAL] * 2, n_starts=1)
    assert np.isnan(result.failure_probability)
    assert not result.converged


def test_a_second_mode_is_reported():
    with pytest.warns(UserWarning, match="several design points"):
        assert form(lambda U: 3 - np.abs(U), [NORMAL]).hasofer_lind_index == pytest.approx(3)


def test_further_starts_get_off_a_saddle():
    with pytest.warns(UserWarning, match="several design points"):
        result = form(lambda U: 5 - U[:, 0] - 0.5 * U[:, 1] ** 2, [NORMAL] * 2)
    assert result.hasofer_lind_index == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("method", [form, sorm])
@pytest.mark.parametrize(
    ("g", "probability", "reason"),
    [(lambda U: 1 + U**2, 0, "no_failure_found"), (lambda U: U - 5000, 1, "no_safe_point_found")],
)
def test_no_point_is_passed_off(method, g, probability, reason):
    with pytest.warns(ConvergenceWarning):
        result = method(g, [NORMAL])
    assert (result.failure_probability, result.stop_reason) == (probability, reason)
    assert np.isnan(result.design_point).all()


def test_a_plateau_is_crossed():
    assert form(lambda U: np.minimum(1, 4 - U), [NORMAL]).hasofer_lind_index == pytest.approx(4)


def test_a_step_is_not_called_converged():
    with pytest.warns(ConvergenceWarning, match="discontinuous"):
        assert not form(lambda U: np.sign(2 - U.sum(axis=1)), [NORMAL] * 2).converged


@pytest.mark.parametrize("method", [form, sorm])
@pytest.mark.parametrize("max_calls", [5, 20, 60])
def test_max_calls_is_never_exceeded(method, max_calls, spy):
    problem = get_problem("clutch")
    model = spy(problem.limit_state)
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        result = method(model, problem.distribution, max_calls=max_calls)
    assert result.n_calls == model.n_rows <= max_calls
    assert not result.converged


def test_a_solver_that_prints_six_digits():
    def g(U):
        return 3 - U[:, 0] + 0.2 * U[:, 1] ** 2

    rounded, exact = sorm(lambda U: g(U).round(6), [NORMAL] * 2), sorm(g, [NORMAL] * 2)
    assert rounded.failure_probability == pytest.approx(exact.failure_probability, rel=0.01)
    assert rounded.n_calls < 2 * exact.n_calls


def test_a_solver_that_prints_few_digits_does_not_bend_the_surface():
    def margin(U):
        return np.round(3 - U[:, 0] + 0.1 * (U[:, 1:] ** 2).sum(axis=1), 4)

    result = sorm(margin, [NORMAL] * 3)
    # Rounding moves a second difference by up to 2e-4, and that is divided by the step squared.
    assert_allclose(result.curvatures, 0.2, atol=0.02)
