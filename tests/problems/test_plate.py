import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from skpce.problems import get_problem, plate_response

MEANS = {"nu12": 0.281, "G12": 4.5, "E1": 154.9, "E2": 8.7}


def navier(nu12, G12, E1, E2, at=0.5):
    """Deflection, and the outer face's stresses along and across the fibres, at (at, at)."""
    h = 0.01
    q11, q22, q12 = np.array([E1, E2, nu12 * E2]) / (1 - nu12**2 * E2 / E1)
    # The middle ply holds 1/27 of the second moment of area.
    d11, d22, d12, d66 = (
        np.array([(26 * q11 + q22) / 27, (26 * q22 + q11) / 27, q12, G12]) * h**3 / 12
    )
    s, total = 5 / 6 * G12 * h, np.zeros(3)
    for a, b in itertools.product(np.pi * np.arange(1, 60, 2), repeat=2):
        stiffness = [
            [s * (a * a + b * b), s * a, s * b],
            [s * a, d11 * a * a + d66 * b * b + s, (d12 + d66) * a * b],
            [s * b, (d12 + d66) * a * b, d66 * a * a + d22 * b * b + s],
        ]
        w, x, y = np.linalg.solve(stiffness, [16 * 9e-5 / (a * b), 0, 0])
        total += np.array([w, -a * x, -b * y]) * np.sin(a * at) * np.sin(b * at)
    return total[0], *(np.array([[q11, q12], [q12, q22]]) @ total[1:] * h / 2)


@pytest.mark.parametrize(
    "material",
    [
        MEANS,
        {"nu12": 0.3, "G12": 70 / 2.6, "E1": 70, "E2": 70},
        {"nu12": 0.25, "G12": 0.05, "E1": 100, "E2": 4},
    ],
    ids=["carbon", "isotropic", "soft in shear"],
)
def test_the_linear_deflection_is_naviers(material):
    deflection, _ = plate_response(**material, nonlinear=False)
    assert deflection == pytest.approx(navier(**material)[0], rel=0.001)


@pytest.mark.parametrize("weak", ["Xt", "Xc", "Yt", "Yc"])
def test_each_strength_meets_naviers_stress(weak):
    # An isotropic plate's stresses peak at the centre; this is the nearest Gauss point.
    material = {"nu12": 0.3, "G12": 70 / 2.6, "E1": 70, "E2": 70}
    if weak.startswith("X"):
        # Equal stresses would cancel the fibres' term.
        material = MEANS
    _, along, across = navier(**material, at=0.5 - (1 - 3**-0.5) / 16)
    strengths = dict.fromkeys(["Xt", "Xc", "Yt", "Yc", "T12"], 1e6) | {weak: 0.5}
    _, index = plate_response(**material, **strengths, nonlinear=False)
    expected = along * (along - across) if weak.startswith("X") else across**2
    assert index == pytest.approx(expected / 0.25, rel=0.005)


def test_the_nonlinear_response_at_the_means():
    deflection, index = plate_response()
    assert deflection == pytest.approx(33.64e-3, abs=0.005e-3)
    assert index == pytest.approx(0.434, abs=0.0005)


def test_a_stiff_plate_is_linear_and_a_soft_one_a_membrane():
    def deflection(scale, **options):
        moduli = {name: scale * np.array(MEANS[name]) for name in ("E1", "E2", "G12")}
        return plate_response(**moduli, **options)[0]

    assert deflection(1e4) == pytest.approx(deflection(1e4, nonlinear=False), rel=1e-4)
    # A membrane's deflection grows as the cube root of the load over the stiffness.
    assert deflection(1e-6) / deflection(1e-3) == pytest.approx(10, rel=0.005)


def test_the_probability_by_conditioning_on_the_strength_that_governs():
    problem = get_problem("plate")
    inputs, strength = problem.distribution, problem.distribution.names.index("Yt")
    U = special.ndtri(stats.qmc.Sobol(9, seed=0).random(32))
    X = inputs.from_standard(np.vstack([U, -U]))
    # Near failure the index is all but proportional to 1 / Yt**2.
    X[:, strength] = 0.03
    critical = 0.03 * np.sqrt(1 - problem.limit_state(X))
    probability = inputs.marginals[strength].cdf(critical).mean()
    assert probability == pytest.approx(problem.failure_probability, rel=0.03)


def test_the_far_corners_of_the_moduli_have_an_equilibrium():
    problem = get_problem("plate")
    U = np.full((8, 9), -7.0)
    U[:, [1, 5, 6]] = list(itertools.product([-7, 7], repeat=3))
    material = dict(
        zip(problem.distribution.names, problem.distribution.from_standard(U).T, strict=True)
    )
    deflection, index = plate_response(**material)
    assert np.isfinite(index).all()
    assert (index > 1).all()
    for axis in range(3):
        assert (np.diff(deflection.reshape(2, 2, 2), axis=axis) < 0).all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"E2": [8, -1]}, ValueError, "E2=-1.0 .* above 0, in GPa"),
        ({"nu12": 5}, ValueError, r"nu12=5.0 .* below sqrt\(E1 / E2\) = 4.2"),
        ({"E1": [1, 2], "Yt": [1, 2, 3]}, ValueError, r"E1 \(2,\), Yt \(3,\)"),
        ({"nonlinear": "no"}, TypeError, "nonlinear='no'"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        plate_response(**arguments)


def test_only_a_solve_needs_scikit_fem():
    script = (
        "import sys; from skpce.problems import get_problem; plate = get_problem('plate');"
        "print('skfem' in sys.modules); sys.modules['skfem'] = None;"
        "plate.limit_state(plate.distribution.sample(1, 0))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "False"
    error = result.stderr.splitlines()[-1]
    assert error.startswith("ImportError")
    assert 'pip install scikit-fem, or pip install ".[plate]"' in error
