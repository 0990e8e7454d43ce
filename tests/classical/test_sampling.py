import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.exceptions import ConvergenceWarning

from skpce import LimitStateError, importance_sampling, monte_carlo

NORMAL = stats.norm()
NARROW = integrate.quad(lambda s: NORMAL.sf(3.5 + s) * stats.chi2.pdf(s, 4), 0, 9, epsabs=0)[0]
REGIONS = {
    "two sides": (lambda U: 3 - np.abs(U), 1, 2 * NORMAL.sf(3)),
    "narrow paraboloid": (lambda U: 3.5 - U[:, 0] + (U[:, 1:] ** 2).sum(axis=1), 5, NARROW),
    "outside a sphere": (lambda U: 30 - (U**2).sum(axis=1), 6, stats.chi2.sf(30, 6)),
    "eight faces": (lambda U: 4 - np.abs(U).max(axis=1), 4, 1 - (1 - 2 * NORMAL.sf(4)) ** 4),
    "corner": (lambda U: 2 - U.min(axis=1), 3, NORMAL.sf(2) ** 3),
    "plateau": (lambda U: np.minimum(1, 4 - U), 1, NORMAL.sf(4)),
    "sign alone": (lambda U: np.where(U[:, 0] > 3.5, -1, 1), 2, NORMAL.sf(3.5)),
}


@pytest.mark.parametrize("region", REGIONS)
def test_importance_sampling_is_right_for_any_shape(region):
    g, n_inputs, exact = REGIONS[region]
    results = [
        importance_sampling(g, [NORMAL] * n_inputs, relative_std=0.04, random_state=seed)
        for seed in range(20)
    ]
    errors = np.array([result.failure_probability / exact - 1 for result in results])
    assert all(result.converged for result in results)
    assert abs(errors.mean()) < 0.03
    assert errors.std() < 0.06
    assert sum(low <= exact <= high for low, high in (r.confidence_interval for r in results)) >= 16


def test_monte_carlo_is_unbiased_with_an_honest_error():
    results = [
        monte_carlo(lambda U: 2 - U, [NORMAL], n_samples=5000, random_state=seed)
        for seed in range(60)
    ]
    ratios = np.array([result.failure_probability for result in results]) / NORMAL.sf(2)
    assert ratios.mean() == pytest.approx(1, abs=0.04)
    assert np.mean([r.relative_std for r in results]) == pytest.approx(ratios.std(), rel=0.25)


@pytest.mark.parametrize("method", [monte_carlo, importance_sampling])
class TestBothSamplers:
    def test_counts_and_seeds(self, method, spy):
        model = spy(lambda X: X[:, 0] - 0.99)
        first = method(model, [stats.uniform()], random_state=0)
        assert first.n_calls == model.n_rows
        assert first.failure_probability == pytest.approx(0.99, abs=1e-3)
        same, other = (method(model, [stats.uniform()], random_state=seed) for seed in (0, 1))
        assert first.failure_probability == same.failure_probability != other.failure_probability

    def test_never_fails(self, method):
        with pytest.warns(ConvergenceWarning, match="no failure was found"):
            result = method(lambda U: 1 + U**2, [NORMAL], random_state=0)
        assert (result.failure_probability, result.converged) == (0, False)
        assert 0 == result.confidence_interval[0] < result.confidence_interval[1] < 1e-5

    def test_always_fails(self, method):
        with pytest.warns(ConvergenceWarning, match="no safe point"):
            assert method(lambda U: U - 5000, [NORMAL], random_state=0).failure_probability == 1

    def test_nan_is_never_safe(self, method):
        with pytest.raises(LimitStateError, match="nan") as caught:
            method(lambda U: np.where(U > 2, np.nan, 3 - U), [NORMAL], random_state=0)
        assert len(caught.value.y) > 100
        assert (caught.value.y == 3 - caught.value.X[:, 0]).all()


@pytest.mark.parametrize("max_calls", [1000, 3333])
def test_max_calls_is_never_exceeded(max_calls, spy):
    model = spy(lambda U: 4 - U[:, 0])
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        result = importance_sampling(model, [NORMAL] * 2, max_calls=max_calls, random_state=0)
    assert result.n_calls == model.n_rows <= max_calls
    assert result.failure_probability == pytest.approx(NORMAL.sf(4), rel=0.7)


def test_a_handful_of_failures_is_not_convergence():
    with pytest.warns(ConvergenceWarning, match="wide interval"):
        assert not monte_carlo(lambda U: 2.6 - U, [NORMAL], n_samples=1e3, random_state=0).converged
