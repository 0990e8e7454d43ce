"""Designs whose failure is easy to overlook. The true values are from quadrature or sampling."""

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support import exhaustive, holds, seeds

from skpce import SequentialReliabilityEstimator, marginal, optimize_design

N = stats.norm


def absorber(b1, b2):
    p, q = b1**-2.0, b2**-2.0
    return 27 - np.abs(1 - q) / np.hypot((1 - p) * (1 - q) - 0.01 * p, 0.02 * (1 - q) / b1)


def convex_mode(distance, bend):
    def margin(U):
        convex = distance - U[:, 6] + bend * (U[:, :6] ** 2).sum(axis=1)
        return np.minimum(4.2 - U[:, 0], 4 * convex)

    return margin


COLUMN = {"P": N(400, 80), "Pcr": N(750, 80), "fy": N(355, 25)}
SPRING = {"P": N(100, 10), "k": N(10, 3.3)}
MACHINE = {"F": N(1, 0.15), "f": N(13, 1)}
# The inputs, the model, its probability, and a target that it misses.
PROBLEMS = {
    "absorber": ({"b1": N(1, 0.025), "b2": N(1, 0.025)}, absorber, 1.1e-2, 2.69),
    "resonance": (MACHINE, lambda F, f: 15 - F / np.hypot(1 - 100 / f**2, 0.4 / f), 2.73e-3, 3.8),
    "undamped": (MACHINE, lambda F, f: 60 - F / np.abs(1 - 100 / f**2), 7.49e-4, 3.8),
    "amplification": (COLUMN, lambda P, Pcr, fy: fy - 5 / (1 - P / Pcr), 2.7e-4, 3.8),
    "thin pole": (SPRING, lambda P, k: 1000 - P / k, 1.28e-4, 3.8),
    "convex mode": ([N()] * 7, convex_mode(3, 0.08), 3.7e-4, 3.8),
    "flatter mode": ([N()] * 7, convex_mode(3.2, 0.04), 3.4e-4, 3.8),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(5))
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_design_that_fails_is_found_to(name, seed):
    inputs, margin, probability, target = PROBLEMS[name]
    study = SequentialReliabilityEstimator(
        distribution=inputs, target_index=target, random_state=seed
    ).fit(limit_state=margin)
    assert study.meets_target_ is False and holds(study, probability)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["thin pole", exhaustive("convex mode")])
def test_with_no_target_the_interval_holds_the_truth(name):
    inputs, margin, probability, _ = PROBLEMS[name]
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    assert holds(study.fit(limit_state=margin), probability)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("kept", "added", "max_calls", "seed"),
    [
        (1.0, 55.0, 70, 0),
        *(
            pytest.param(*change, None, seed, marks=pytest.mark.exhaustive)
            for change in [(1.0, 55.0), (0.8, 0.0)]
            for seed in range(2)
        ),
    ],
)
def test_a_regime_in_the_last_thousandth_of_an_input(kept, added, max_calls, seed):
    def margin(R, S, x):
        return np.where(x > 0.999, kept * R - added, R) - S

    plain = N.cdf(-130 / np.hypot(30, 25))
    switched = N.cdf(-(kept * 300 - added - 170) / np.hypot(kept * 30, 25))
    inputs = {"R": N(300, 30), "S": N(170, 25), "x": stats.uniform()}
    study = SequentialReliabilityEstimator(
        distribution=inputs, max_calls=max_calls, random_state=seed
    ).fit(limit_state=margin)
    assert (study.X_train_[:, 2] > 0.999).any()
    assert holds(study, 0.999 * plain + 0.001 * switched)


def test_runs_that_cannot_be_predicted_bear_no_pass():
    U = 2.5 * np.random.default_rng(0).standard_normal((200, 2))
    study = SequentialReliabilityEstimator(distribution=[N()] * 2, target_index=2, random_state=0)
    assert study.fit(U, 1000 + U[:, 0]).meets_target_
    with pytest.warns(ConvergenceWarning):
        study.fit(U, 1000 + np.sin(40 * U[:, 0]) * np.cos(31 * U[:, 1]))
    assert study.meets_target_ is None and study.confidence_interval_[1] > N.sf(2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_keeps_clear_of_a_resonance(seed):
    def margin(F, f):
        return 15 - F / np.hypot(1 - 100 / f**2, 0.4 / f)

    best = optimize_design(
        margin,
        lambda mean: {"F": N(1, 0.15), "f": marginal("normal", mean=mean, std=1)},
        cost=lambda mean: mean,
        bounds={"mean": (12.5, 17)},
        target_index=3.8,
        max_calls=120,
        random_state=seed,
    )
    f = np.linspace(8, 12, 4001)
    chances = N(1, 0.15).sf(15 * np.hypot(1 - 100 / f**2, 0.4 / f))
    probability = chances @ N.pdf(f - best.design["mean"]) * (f[1] - f[0])
    assert best.confidence_interval[0] <= probability <= best.confidence_interval[1]
    assert probability <= N.sf(3.8) or not best.converged


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, exhaustive(2)])
@pytest.mark.filterwarnings("ignore:Not converged")
def test_a_faint_resonance_of_several_inputs_gets_no_pass(seed):
    def margin(L, C, f, V, breakdown):
        ratio = 0.87054 * f * np.sqrt(L * C)
        return breakdown - V * (1 + 0.01 / np.hypot(1 - ratio**2, ratio / 150)) / np.sqrt(C)

    inputs = {"L": stats.norm(1, 0.05), "C": stats.norm(1, 0.05), "f": stats.norm(1, 0.02)}
    inputs |= {"V": stats.norm(400, 15), "breakdown": stats.lognorm(0.05, scale=649.2)}
    study = SequentialReliabilityEstimator(
        distribution=inputs, target_index=3.8, max_calls=60, random_state=seed
    ).fit(limit_state=margin)
    # Six million Monte Carlo samples give 2.5e-4, and so an index of 3.48.
    assert study.meets_target_ is not True and study.confidence_interval_[1] > 2.5e-4


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(12))
def test_a_band_of_one_input_among_four_is_no_pass(seed):
    # The band holds a probability of over 2e-3, and the rest 3e-7.
    study = SequentialReliabilityEstimator(
        distribution=[stats.norm()] * 4, target_index=3.5, random_state=seed
    )
    study.fit(limit_state=lambda U: 5 - U[:, 0] - 3.5 * np.exp(-((U[:, 1] + 1.5) ** 2) / 0.3))
    assert study.meets_target_ is False


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_a_band_between_the_first_runs_is_no_pass(seed):
    # The band holds a probability of 3.2e-3 by quadrature, and the rest 3e-7.
    study = SequentialReliabilityEstimator(
        distribution={"a": stats.norm(), "b": stats.norm()}, target_index=3.5, random_state=seed
    )
    study.fit(limit_state=lambda a, b: 5 - a - 3.5 * np.exp(-((b - 1.5) ** 2) / 0.3))
    assert study.meets_target_ is False
