import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from skpce import PolynomialChaosFeatures
from skpce.basis._kernel import Basis
from skpce.basis._multi_indices import multi_indices

DEGREES = np.arange(7)[:, None]


def polynomials(law, x, degree):
    return PolynomialChaosFeatures(degree, distribution=[law]).fit([[law.median()]]).transform(x)


@pytest.mark.parametrize(
    ("law", "rule", "classical"),
    [
        (stats.uniform(-1, 2), special.roots_legendre(9), special.eval_legendre),
        (stats.expon(), special.roots_laguerre(9), special.eval_laguerre),
        (
            stats.gamma(3.5),
            special.roots_genlaguerre(9, 2.5),
            lambda k, x: special.eval_genlaguerre(k, 2.5, x),
        ),
        (
            stats.beta(0.5, 3, -1, 2),
            special.roots_jacobi(9, 2, -0.5),
            lambda k, x: special.eval_jacobi(k, 2, -0.5, x),
        ),
    ],
)
def test_classical_families_are_scipys(law, rule, classical):
    nodes, weights = rule
    expected = classical(DEGREES, nodes).T
    expected /= np.sqrt(weights @ expected**2 / weights.sum()) * np.sign(expected[-1])
    assert_allclose(polynomials(law, nodes[:, None], 6), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        stats.gumbel_r(3, 2),
        stats.weibull_min(1.7, scale=1e6),
        stats.lognorm(0.2, scale=1e-6),
        stats.truncnorm(-1, 2),
        stats.triang(0.3),
        stats.t(3),
        stats.cauchy(),
    ],
    ids=lambda law: law.dist.name,
)
def test_other_laws_get_orthonormal_terms(law):
    scores = np.linspace(-7.9, 12, 4001) if law.dist.name == "lognorm" else np.linspace(-8, 8, 4001)
    x = np.where(scores < 0, law.ppf(special.ndtr(scores)), law.isf(special.ndtr(-scores)))
    terms, weights = polynomials(law, x[:, None], 3), stats.norm.pdf(scores)
    assert_allclose(terms.T * weights @ terms / weights.sum(), np.eye(4), atol=1e-4)


@pytest.mark.parametrize(("n_inputs", "degree", "share"), [(10, 4, 1), (3, 8, 1), (6, 5, 0.2)])
def test_quadratic_forms_and_their_derivatives_match_scipy(n_inputs, degree, share, rng):
    indices = multi_indices(n_inputs, degree)
    indices = indices[rng.random(len(indices)) < share]
    U, coef = rng.uniform(0.5, 1, (300, n_inputs)), rng.normal(size=(len(indices), 1))
    roots = np.sqrt(special.factorial(indices))

    def expansion(U):
        factors = special.eval_hermitenorm(indices, U[:, None]) / roots
        return factors.prod(axis=2) @ coef

    basis, step = Basis(indices), 1e-5 * np.eye(n_inputs)[1]
    assert_allclose(basis.expand(U, coef), expansion(U), atol=1e-11)
    slope = (expansion(U + step) - expansion(U - step)) / 2e-5
    assert_allclose(basis.expand(U, coef, along=1), slope, atol=1e-6)
