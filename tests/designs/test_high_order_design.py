import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skpce import HighOrderDesign, LimitState, hosrsm
from skpce.problems import get_problem


@pytest.mark.parametrize(
    ("name", "degrees", "n_terms"), [("gavin_yau_1", [3, 2], 9), ("gavin_yau_2", [2, 2, 3], 18)]
)
def test_the_degrees_of_the_paper(name, degrees, n_terms, spy):
    problem, design = get_problem(name), HighOrderDesign(random_state=0)
    model = spy(problem.limit_state)
    X, y = design.run(model, problem.distribution)
    assert design.degrees_.tolist() == degrees
    assert len(X) == model.n_rows == design.n_calls_ == 8 * len(degrees) + 2 * n_terms
    np.testing.assert_array_equal(y, problem.limit_state(X))


@given(st.integers(0, 7), st.floats(-9, 9), st.floats(-1e3, 1e3))
def test_a_power_has_its_degree_at_any_scale(power, log_scale, offset):
    design = HighOrderDesign(random_state=0)
    design.run(lambda X: 10**log_scale * (X[:, 1] ** power + offset), [5.0, stats.norm()])
    assert design.degrees_.tolist() == [0, max(power, 2)]


def test_too_many_terms_are_refused_before_any_run(spy):
    model = spy(lambda X: X[:, 0])
    with pytest.raises(ValueError, match="20,301 terms"):
        HighOrderDesign().run(model, [stats.norm()] * 200)
    assert model.n_rows == 0


@pytest.mark.parametrize("seed", range(5))
def test_hosrsm_on_the_first_example(seed):
    problem = get_problem("gavin_yau_1")
    pf, g = hosrsm(problem.limit_state, 2, random_state=seed)
    assert pf == np.mean(g <= 0) == pytest.approx(1.0598e-4, rel=0.35)
    assert g.shape == (10**6,)


def test_hosrsm_takes_one_of_several_outputs_of_a_one_point_function(rng):
    model = LimitState(lambda z: [z[0] ** 6, 3 - z[0] ** 3 - z[1]], vectorized=False)
    Z = rng.normal(size=(2000, 2))
    pf, g = hosrsm(model, 2, 1, 0.01, 3, 3, 10, Z, 0)
    np.testing.assert_allclose(g, 3 - Z[:, 0] ** 3 - Z[:, 1], atol=1e-9)
    assert (pf, model.n_calls) == (np.mean(g <= 0), 16 + 18)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda Z: 6 - Z[:, 0], "only 0 of"),
        (lambda Z: 2.5 - Z[:, 0] - 2 * np.sin(2 * Z.prod(axis=1)), "misses runs"),
    ],
)
def test_hosrsm_warns_when_its_answer_is_doubtful(g, message):
    with pytest.warns(ConvergenceWarning, match=message):
        hosrsm(g, 2, n_samples=10**4, random_state=0)


@pytest.mark.parametrize(
    ("options", "message", "n_runs"),
    [
        ({"g_idx": 1}, "count from 0", 1),
        ({"z_mcs": np.zeros((2, 50))}, r"shape \(2, 50\)", 0),
        ({"n_samples": 10**10}, "n_samples=", 0),
        ({"h_reg": 0}, "h_reg=0", 0),
    ],
)
def test_hosrsm_refuses_bad_arguments_at_once(options, message, n_runs):
    model = LimitState(lambda z: z[0], vectorized=False)
    with pytest.raises(ValueError, match=message):
        hosrsm(model, 2, **options)
    assert model.n_calls == n_runs
