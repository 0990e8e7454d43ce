import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.preprocessing import PolynomialFeatures

from skpce import HermitePCERegressor, JointDistribution, MLSPCERegressor, SparseGridDesign

NORMALS = [stats.norm()] * 2


def paper_formula(X, y, query, radius):
    ratios = ((X - query) ** 2).sum(axis=1) / radius**2
    roots = np.sqrt(np.maximum((ratios + 1e-5) ** -2 - (1 + 1e-5) ** -2, 0))
    monomials = PolynomialFeatures(2).fit_transform(X - query)
    return np.linalg.lstsq(monomials * roots[:, None], y * roots, rcond=None)[0][0]


@pytest.mark.parametrize("n_queries", [5, 40])
def test_matches_the_papers_formula(n_queries, rng):
    X = rng.normal(size=(80, 2))
    y = np.sin(2 * X[:, 0]) + np.abs(X[:, 1])
    queries = np.vstack([rng.uniform(-1, 1, (n_queries, 2)), X[:3], X[:3] + 1e-3])
    model = MLSPCERegressor(distribution=NORMALS, radius=3, alpha=0).fit(X, y)
    assert_allclose(model.predict(queries), [paper_formula(X, y, q, 3) for q in queries], atol=1e-6)
    refits = [paper_formula(np.delete(X, i, 0), np.delete(y, i), X[i], 9) for i in range(80)]
    model.set_params(radius=9).fit(X, y)
    assert model.loo_error_ == pytest.approx(np.mean((refits - y) ** 2) / y.var(), rel=1e-5)


def test_weibull_mapping_of_rathi_et_al():
    law = stats.weibull_min(5.78404, scale=4.96853)
    X = np.linspace(0, 8, 9)[:, None]
    U, queries = JointDistribution([law]).to_standard(X), np.linspace(-3.5, 3.5, 141)[:, None]

    def worst_cdf_error(model):
        mapped = model.fit(U, X[:, 0]).predict(queries)
        return np.abs(law.cdf(mapped) - stats.norm.cdf(queries[:, 0])).max()

    # As in the paper's figure, only these two lie within a line's width of the exact curve.
    assert worst_cdf_error(MLSPCERegressor(2, alpha=0)) < 0.005
    assert worst_cdf_error(HermitePCERegressor(7)) < 0.005
    assert min(worst_cdf_error(HermitePCERegressor(degree)) for degree in (2, 3, 5)) > 0.01


def test_a_quadratic_is_reproduced_from_a_grid(rng):
    def quadratic(X):
        return 1 + X[:, 0] * X[:, 3] - X[:, 1] ** 2

    X, y = SparseGridDesign(2).run(quadratic, [stats.norm()] * 4)
    queries = rng.normal(0, 3, (100, 4))
    for radius in ("auto", 0.5):
        model = MLSPCERegressor(radius=radius).fit(X, y)
        assert_allclose(model.predict(queries), quadratic(queries), atol=1e-8)


@pytest.mark.parametrize("radius", ["auto", 1.0])
def test_far_queries_are_finite_and_continuous(radius):
    X, y = SparseGridDesign(3).run(lambda X: np.sin(X[:, 0]) + X[:, 1], NORMALS)
    model = MLSPCERegressor(radius=radius, alpha=0).fit(X, y)
    assert np.isfinite(model.predict([[1e3, 0], [-1e9, 1e9]], return_std=True)).all()

    def largest_step(n_points):
        line = np.outer(np.linspace(3, 15, n_points), [1, 0.3])
        return np.abs(np.diff(model.predict(line))).max()

    # A jump would not shrink with the spacing.
    assert largest_step(40_000) < 0.5 * largest_step(4000)


def test_auto_penalty_helps_on_a_noisy_table(rng):
    X = rng.normal(size=(600, 8))
    y = X.sum(axis=1) + rng.normal(0, 2, 600)
    scores = [
        MLSPCERegressor(alpha=a).fit(X[:90], y[:90]).score(X[90:], y[90:]) for a in (0, "auto")
    ]
    assert scores[1] > max(scores[0] + 0.1, 0.5)


def test_auto_radius_is_short_along_the_rough_input(rng):
    X = rng.uniform(-1, 1, (600, 4))
    y = np.sin(6 * X[:, 2]) + X[:, 0]
    assert MLSPCERegressor().fit(X[:100], y[:100]).score(X[100:], y[100:]) > 0.98
    assert MLSPCERegressor(radius=10).fit(X[:100], y[:100]).score(X[100:], y[100:]) < 0.8


@pytest.mark.parametrize(("name", "value"), [("radius", 0), ("alpha", -1), ("epsilon", 0)])
def test_bad_options(name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r} is not valid"):
        MLSPCERegressor(**{name: value}).fit(np.eye(3), [1, 2, 3])


def test_gradient_where_the_radius_grows(rng):
    X, queries = rng.normal(size=(40, 2)), rng.normal(0, 2, (30, 2))
    model = MLSPCERegressor(radius=1.0, alpha=0.1).fit(X, np.sin(X[:, 0]) * X[:, 1])
    slope = (model.predict(np.add(queries, [1e-6, 0])) - model.predict(queries)) / 1e-6
    assert_allclose(model.predict_gradient(queries)[:, 0], slope, atol=1e-3)
