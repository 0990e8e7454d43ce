"""One subset run and one chaos, against quadrature of the strip footing itself."""

import pytest
from numpy.testing import assert_allclose
from support import seeds

from skpce import (
    HermitePCERegressor,
    JointDistribution,
    SubsetSimulationDesign,
    fragility_curve,
    marginal,
    propagate,
    sobol_indices,
    solve_design,
)
from skpce.problems import get_problem

pytestmark = pytest.mark.slow

FOOTING = get_problem("footing")


@pytest.fixture(scope="module", params=seeds(2))
def capacity(request):
    design = SubsetSimulationDesign(random_state=request.param)
    X, g = design.run(FOOTING.limit_state, FOOTING.distribution)
    return HermitePCERegressor(distribution=FOOTING.distribution).fit(X, 325 * (g + 1))


def test_moments_and_sobol_indices(capacity):
    response, indices = propagate(capacity), sobol_indices(capacity)
    assert_allclose([response.mean, response.std], [1148.1, 417.4], rtol=0.01)
    assert_allclose([response.skewness, response.kurtosis], [1.069, 1.88], rtol=0.05)
    assert response.cdf(325) == pytest.approx(2.328e-4, rel=0.05)
    assert indices.names == ("c", "phi")
    assert_allclose(indices.first_order, [0.1025, 0.8909], atol=0.005)


def test_fragility_and_design(capacity):
    curve = fragility_curve(capacity, None, [325, 700, 400, 500], relative_std=0.01)
    assert_allclose(curve.failure_probability, [2.328e-4, 0.1120, 2.130e-3, 1.426e-2], rtol=0.05)
    assert_allclose(curve.hasofer_lind_index, [3.472, 1.194, 2.832, 2.166], atol=0.02)
    assert_allclose(curve.design_point[0], [14.56, 20.06], atol=0.02)
    assert_allclose(curve.partial_safety_factors[0], [20 / 14.56, 30 / 20.06], rtol=0.002)
    load = solve_design(
        lambda load: lambda X: capacity.predict(X) - load,
        FOOTING.distribution,
        (200, 700),
        target_probability=1e-3,
        relative_std=0.02,
    )
    assert load == pytest.approx(370.8, rel=0.01)


def test_what_if_studies(capacity):
    c, phi = FOOTING.distribution.marginals
    correlated = JointDistribution({"phi": phi, "c": c}, copula_correlation=-0.5)
    assert propagate(capacity, correlated, n_samples=2**14).std == pytest.approx(342.3, rel=0.01)
    narrow = [marginal("lognormal", mean=20, relative_std=0.1), phi]
    assert propagate(capacity, narrow, n_samples=2**14).std == pytest.approx(400.2, rel=0.01)
    with pytest.warns(UserWarning, match="probability of .* 'c'.* clipped"):
        normal = propagate(capacity, get_problem("footing_normal").distribution, n_samples=2**14)
    assert_allclose([normal.mean, normal.std], [1151.2, 440.4], rtol=0.01)
