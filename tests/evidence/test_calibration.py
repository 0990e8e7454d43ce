import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skpce import LimitState, SequentialResponseEstimator, observed

N = stats.norm()


def study_of(evidence, **options):
    return SequentialResponseEstimator(
        distribution={"a": N, "b": N}, evidence=evidence, random_state=0, **options
    )


def test_a_posterior_with_two_peaks(tmp_path):
    study = study_of({"p": observed(2, std=0.2)}).fit(model=lambda a, b: {"p": (a - 0.3) ** 2})
    grid = np.linspace(-6, 6, 12_001)
    weights = N.pdf(grid) * N.pdf((2 - (grid - 0.3) ** 2) / 0.2)
    mean = np.average(grid, weights=weights)
    std = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    posterior = study.posterior_
    assert study.converged_ and study.n_calls_ < 40 and posterior.error <= 0.02
    assert_allclose([posterior.mean, posterior.std], [[mean, 0], [std, 1]], atol=0.02)
    upper = np.mean(posterior.sample(20_000, 0)[:, 0] > 0)
    assert upper == pytest.approx(weights[grid > 0].sum() / weights.sum(), abs=0.015)
    assert study.mean_ == pytest.approx(np.average((grid - 0.3) ** 2, weights=weights), abs=0.005)
    study.report(tmp_path / "r.html")
    assert "calibrated" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_slight_far_peak_sets_the_deviation():
    study = study_of({"p": observed(5, std=0.03)}).fit(model=lambda a, b: {"p": (a - 1.3) ** 2})
    roots = 1.3 + 5**0.5 * np.array([-1, 1])
    shares = N.pdf(roots) / N.pdf(roots).sum()
    assert study.posterior_.std[0] == pytest.approx(np.ptp(roots) * shares.prod() ** 0.5, rel=0.03)


def test_one_that_is_a_thousand_times_narrower_than_the_prior():
    evidence = {"p": observed(np.exp(0.5), std=1e-3), "q": observed(1, std=1e-3)}
    study = study_of(evidence).fit(model=lambda a, b: {"p": np.exp(a / 2), "q": a + b})
    of_a = 2e-3 / np.exp(0.5)
    assert study.converged_ and study.n_calls_ < 40
    assert_allclose(study.posterior_.mean, [1, 0], atol=4e-5)
    assert_allclose(study.posterior_.std, [of_a, np.hypot(of_a, 1e-3)], rtol=0.02)


def test_the_statistics_of_another_output_are_conditional(tmp_path):
    def model(a, b):
        return {"y": np.exp((a + b) / 4), "seen": a}

    study = study_of({"seen": observed(2, std=1)}, quantiles=[0.99])
    study.fit(model=LimitState(model, store=tmp_path / "runs.sqlite"))
    laws = stats.lognorm(1.5**0.5 / 4, scale=np.exp(0.25)), stats.norm(1, 0.5**0.5)
    true = np.transpose([[law.mean(), law.std(), law.ppf(0.99)] for law in laws])
    estimates, lower, upper = np.moveaxis(study.result_.table(), 2, 0)
    # Six 95% intervals at once call for three standard errors each.
    assert study.converged_ and (np.abs(estimates - true) <= 0.75 * (upper - lower)).all()
    assert_allclose(estimates, true, rtol=0.02)
    assert study.result_.law_of(0).std == pytest.approx(true[1, 0], rel=0.03)
    study.report(tmp_path / "r.json", title="T")
    facts = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert facts["evidence"]["readings"][0]["stated"] == "measured as 2 +/- 1"
    assert study.fit(model=LimitState(model, store=tmp_path / "runs.sqlite")).n_calls_ == 0


def test_ask_and_tell():
    study = study_of({"p": observed(1, std=0.1)})
    X = np.empty((0, 2))
    while not getattr(study, "converged_", False) and len(X) < 60:
        X = np.vstack([X, study.suggest(6)])
        study.fit(X, {"p": X.sum(axis=1)})
    assert study.converged_ and study.suggest(3).shape == (3, 2)
    assert_allclose(study.posterior_.mean, 1 / 2.01, atol=0.015)
