import warnings

import numpy as np
import pytest
from scipy import optimize, special

from skpce.problems import bearing_capacity, get_problem


def work_balance(angles, c, phi):
    """The pressure of one mechanism, straight from its lengths and speeds."""
    theta, alpha, beta = angles[0], angles[1:11], angles[11:]
    apex, slip = alpha + beta, np.sin(beta - 2 * phi)
    sides = np.cumprod(np.r_[0.5 / np.cos(theta), np.sin(beta) / np.sin(apex)])
    bases = sides[:-1] * np.sin(alpha) / np.sin(apex)
    areas = sides[:-1] * sides[1:] * np.sin(alpha) / 2
    speeds = np.cumprod(np.r_[np.cos(theta - phi), np.sin(apex - 2 * phi)[:-1]] / slip)
    jumps = np.r_[np.cos(beta[0] - theta - phi), speeds[:-1] * np.sin(apex[:-1] - beta[1:])] / slip
    rises = np.sin(theta + np.cumsum(alpha) - apex + phi)
    n_gamma = 4 * (areas * speeds * rises).sum() - np.tan(theta) / 2
    return 18 * n_gamma + c * 2 * np.cos(phi) * (bases * speeds + sides[:-1] * jumps).sum()


def test_the_tabled_capacities():
    capacity = bearing_capacity([20, 10, 15, 30], [30, 15, 25, 35])
    np.testing.assert_allclose(capacity, [1071.03, 160.04, 529.90, 2444.02], atol=0.005, rtol=0)


@pytest.mark.parametrize("degrees", [0, 10, 20, 30, 40])
def test_cohesion_alone_is_just_above_prandtls_exact_factor(degrees):
    phi = np.radians(degrees)
    n_q = np.exp(np.pi * np.tan(phi)) * np.tan(np.pi / 4 + phi / 2) ** 2
    exact = (n_q - 1) / np.tan(phi) if degrees else 2 + np.pi
    assert 1 < bearing_capacity(1e12, degrees) / 1e12 / exact < 1.015


def general_optimum(c, degrees):
    # Older SciPy warns when its own optimiser steps past a bound.
    warnings.filterwarnings("ignore", "Values in x were outside bounds")
    phi, fan = np.radians(degrees), np.full(9, np.pi / 18)
    start = np.r_[
        np.pi / 4 + phi / 2, fan, np.pi / 4 - phi / 2, np.pi / 2 + phi - fan / 2, np.pi / 2 + phi
    ]
    scale = work_balance(start, c, phi)
    result = optimize.minimize(
        lambda angles: work_balance(angles, c, phi) / scale,
        start,
        method="SLSQP",
        bounds=[(1e-8, 1.57)] + [(0.05, 2)] * 10 + [(2 * phi + 0.01, 3.1)] * 10,
        constraints=[
            {"type": "eq", "fun": lambda x: x[:11].sum() - np.pi},
            {"type": "ineq", "fun": lambda x: x[1:10] + x[11:20] - x[12:]},
            {"type": "ineq", "fun": lambda x: 3.1 - x[1:11] - x[11:]},
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return result.fun * scale


# The first two soils are so weak that their mechanisms meet the constraints.
@pytest.mark.parametrize(
    ("c", "degrees"), [(0, 9), (0.3, 6), (0, 30), (3, 2), (60, 12), (5, 48), (20, 70)]
)
def test_the_minimum_is_that_of_a_general_optimiser(c, degrees):
    assert bearing_capacity(c, degrees) == pytest.approx(general_optimum(c, degrees), rel=1e-6)


def test_among_local_minima_it_does_no_worse_than_a_general_optimiser():
    # Here SLSQP can stop with two triangles moving as one, which wastes one of them.
    assert 0.999 < bearing_capacity(0.03, 1) / general_optimum(0.03, 1) < 1 + 1e-6


@pytest.mark.parametrize(
    "name", ["footing", "footing_correlated", "footing_normal", "footing_normal_correlated"]
)
def test_the_probability_by_quadrature(name):
    problem = get_problem(name)
    nodes, weights = special.roots_hermitenorm(24)
    # Along this direction the soil only weakens, so each line crosses the limit state once.
    along, across = np.array([-0.6, -0.8]), np.array([0.8, -0.6])
    safe, failed = np.zeros(24), np.full(24, 9.0)
    for _ in range(18):
        middle = (safe + failed) / 2
        U = np.outer(middle, along) + np.outer(nodes, across)
        fails = problem.limit_state(problem.distribution.from_standard(U)) <= 0
        safe, failed = np.where(fails, safe, middle), np.where(fails, middle, failed)
    probability = weights @ special.ndtr(-middle) / weights.sum()
    assert probability == pytest.approx(problem.failure_probability, rel=0.003)


def test_capacity_grows_with_strength_over_the_whole_range():
    c, phi = np.array([[0], [0.1], [2], [100]]), np.linspace(0, 75, 16)
    capacity = bearing_capacity(c, phi)
    assert capacity[0, 0] == pytest.approx(0, abs=1e-9)
    assert (np.diff(capacity, axis=0) > 0).all()
    assert (np.diff(capacity, axis=1) > 0).all()
    assert bearing_capacity(c[0, 0], phi[1]) == capacity[0, 1]


def test_a_long_batch_gives_the_bits_of_single_soils(rng):
    c, phi = rng.uniform(1, 40, 150), rng.uniform(10, 50, 150)
    single = [bearing_capacity(*soil) for soil in zip(c[::7], phi[::7], strict=True)]
    assert bearing_capacity(c, phi)[::7].tolist() == single
    assert isinstance(single[0], float)


def test_a_negative_strength_counts_as_none():
    assert bearing_capacity(-5, 30) == bearing_capacity(0, 30)
    assert bearing_capacity(20, -1) == bearing_capacity(20, 0)


@pytest.mark.parametrize(
    ("c", "phi", "error", "message"),
    [
        (20, [30, 80], ValueError, "phi=80.0 .* at most 75, in degrees"),
        (np.nan, 30, ValueError, "c=nan .* finite"),
        ("stiff", 30, TypeError, "c='stiff'"),
        ([1, 2], [1, 2, 3], ValueError, r"c \(2,\), phi \(3,\)"),
    ],
)
def test_bad_arguments_are_named(c, phi, error, message):
    with pytest.raises(error, match=message):
        bearing_capacity(c, phi)


def test_the_limit_state_names_its_columns():
    with pytest.raises(ValueError, match=r"\(n, 2\), with the columns c, phi"):
        get_problem("footing").limit_state(np.ones((4, 3)))
