import numpy as np
import pytest
from scipy import integrate, special, stats

from skpce import importance_sampling
from skpce.problems import get_problem


def history(rates, n_states, period, duration):
    """States at close instants, by SciPy's adaptive integrator."""
    state, states = np.zeros(n_states), []
    for start, end, forced in [(0, min(period, duration), 1), (period, duration, 0)]:
        if start < end:
            solution = integrate.solve_ivp(
                lambda t, y, forced=forced: rates(y, forced * np.sin(2 * np.pi * t / period)),
                (start, end),
                state,
                method="LSODA",
                t_eval=np.linspace(start, end, 8000),
                rtol=1e-8,
                atol=1e-11,
            )
            state = solution.y[:, -1]
            states.append(solution.y)
    return np.hstack(states)


def oscillator_margin(m, k, c, f_y, r_y, F, T):
    def rates(y, pulse):
        r, v, z = y
        return [v, (F * pulse - c * v - k * r - f_y * z) / m, (1 - z**2 * (v * z > 0)) * v / r_y]

    return 0.04 - np.abs(history(rates, 3, T, 2)[0]).max()


def building_margin(m_f, k_f, c_f, d_y, f_y, k_c, T, A):
    unit = np.eye(6)
    links = np.array([unit[j] - unit[i] for i, j in [(0, 1), (1, 2), (2, 3), (1, 4), (4, 5)]])
    masses = np.array([m_f] * 4 + [500, 100])
    stiffness = links.T * ([k_f] * 3 + [2500, 1e5]) @ links
    damping = links.T * ([c_f] * 3 + [350, 200]) @ links
    linear = -np.hstack([stiffness, damping]) / masses[:, None]

    def rates(y, pulse):
        x, v, z = y[0], y[6], y[12]
        accelerations = linear @ y[:12] - A * pulse
        accelerations[0] -= (f_y * z + k_c * np.sign(x) * max(abs(x) - 0.5, 0)) / m_f
        return [*y[6:12], *accelerations, (1 - z**2 * (v * z > 0)) * v / d_y]

    states = history(rates, 13, T, 4)
    stretches = np.abs(links @ states[:6]).max(axis=1)
    acceleration = np.abs(linear[5] @ states[:12]).max()
    return 12.5 * (0.04 - stretches[:3].max()) + 0.5 - acceleration + 2 * (0.25 - stretches[3])


# Standard-normal points: a typical one, one near failure, the shortest and longest pulses, and a
# corner with a violent response.
@pytest.mark.parametrize(
    ("name", "reference", "at_rest", "U"),
    [
        (
            "gavin_yau_3",
            oscillator_margin,
            0.04,
            [
                [0] * 7,
                [0, 0, 0, 0, 0, 1.3, 2.2],
                [0] * 6 + [-7],
                [0] * 6 + [7],
                [-7, -7, -7, -7, -7, 7, 2],
            ],
        ),
        (
            "gavin_yau_4",
            building_margin,
            1.5,
            [
                [0] * 8,
                [0] * 6 + [0.7, 0.6],
                [0] * 6 + [-7, 0],
                [0] * 6 + [7, 0],
                [-7, 7, 7, -2, 0, 7, 0, 5],
            ],
        ),
    ],
)
def test_the_time_steps_agree_with_an_adaptive_integrator(name, reference, at_rest, U):
    problem = get_problem(name)
    X = problem.distribution.from_standard(U)
    expected = [at_rest - reference(*x) for x in X]
    np.testing.assert_allclose(at_rest - problem.limit_state(X), expected, rtol=3e-4)


def test_the_buildings_margin_at_the_means():
    problem = get_problem("gavin_yau_4")
    means = [law.mean() for law in problem.distribution.marginals]
    assert problem.limit_state([means])[0] == pytest.approx(0.2345, abs=1e-4)


@pytest.mark.parametrize("name", ["gavin_yau_1", "gavin_yau_2"])
def test_the_probability_of_a_closed_form(name):
    problem = get_problem(name)
    result = importance_sampling(
        problem.limit_state,
        problem.distribution,
        relative_std=0.01,
        max_calls=10**6,
        random_state=0,
    )
    assert result.failure_probability == pytest.approx(problem.failure_probability, rel=0.04)


@pytest.mark.parametrize(
    ("name", "center", "n_points"),
    [("gavin_yau_3", [0, 0, 0, 0, 0, 1.3, 2.2], 8192), ("gavin_yau_4", [0] * 6 + [1, 1], 4096)],
)
def test_the_probability_of_a_dynamic_example(name, center, n_points):
    problem, center = get_problem(name), np.array(center)
    U = center + special.ndtri(stats.qmc.Sobol(len(center), seed=0).random(n_points))
    fails = problem.limit_state(problem.distribution.from_standard(U)) <= 0
    probability = np.mean(fails * np.exp(center @ center / 2 - U @ center))
    assert probability == pytest.approx(problem.failure_probability, rel=0.04)


@pytest.mark.parametrize(
    ("mass", "message"), [(-1, "m=-1.0 .* above 0"), (1e-6, "m=1e-06.* time steps.* SI units")]
)
def test_an_impossible_oscillator_is_named(mass, message):
    with pytest.raises(ValueError, match=message):
        get_problem("gavin_yau_3").limit_state([[mass, 4000, 250, 400, 0.01, 400, 0.5]])
