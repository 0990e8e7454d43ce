"""Studies and optimisations that learn from a coarse model, or from gradients."""

import json
import pickle

import numpy as np
import pytest
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from support import exhaustive, holds, seeds

from skpce import (
    LimitState,
    LimitStateError,
    SequentialReliabilityEstimator,
    SequentialResponseEstimator,
    observed,
    optimize_design,
    propagate,
)
from skpce.problems import get_problem

WAVY = get_problem("RP53")
PLANE = [stats.norm()] * 2


def biased(X):
    return WAVY.limit_state(X) - np.sin(5 * (X[:, 0] + X[:, 1] / 2) / 22 + 1.25)


def study_of(distribution=WAVY.distribution, seed=0, **options):
    return SequentialReliabilityEstimator(distribution=distribution, random_state=seed, **options)


def test_a_biased_model_saves_runs_and_both_stores_replay(tmp_path):
    def fitted():
        fine = LimitState(WAVY.limit_state, store=tmp_path / "fine.sqlite")
        coarse = LimitState(biased, store=tmp_path / "coarse.sqlite")
        return study_of().fit(limit_state=fine, coarse=coarse), coarse

    study, coarse = fitted()
    assert study.converged_ and holds(study, WAVY.failure_probability)
    assert study.n_calls_ == len(study.X_train_) <= 20
    assert study.n_calls_ < study.n_coarse_calls_ == coarse.n_calls < 150
    np.testing.assert_array_equal(study.y_train_, WAVY.limit_state(study.X_train_))
    assert f"Coarse runs          {coarse.n_calls}; " in study.summary()
    assert "differs from the coarse one only smoothly" in " ".join(study.summary().split())
    study.report(tmp_path / "report.json")
    facts = json.loads((tmp_path / "report.json").read_text())
    assert (facts["n_coarse_calls"], facts["model"]["coarse_store"]) == (
        coarse.n_calls,
        "coarse.sqlite",
    )

    X = WAVY.distribution.sample(300, random_state=0)
    mean, std = pickle.loads(pickle.dumps(study)).predict(X, return_std=True)
    assert np.mean(np.abs(mean - WAVY.limit_state(X)) < 1.96 * std) > 0.85
    again, _ = fitted()
    assert (again.n_calls_, again.n_coarse_calls_) == (0, 0)
    assert again.failure_probability_ == study.failure_probability_


def test_a_coarse_model_that_never_fails_and_crashes():
    def coarse(x):
        if x[0] > 3.5:
            raise RuntimeError("No convergence.")
        return 20 + WAVY.limit_state(x[None])[0] / 2

    study = study_of().fit(
        limit_state=WAVY.limit_state, coarse=LimitState(coarse, vectorized=False)
    )
    assert study.converged_ and holds(study, WAVY.failure_probability)
    assert study.result_.n_coarse_failed > 0 == len(study.failed_X_)


def test_an_unrelated_model_is_named_and_dropped():
    with pytest.warns(UserWarning, match="no guide"):
        study = study_of().fit(limit_state=WAVY.limit_state, coarse=lambda X: np.cos(X[:, 0] + 1))
    assert study.converged_ and holds(study, WAVY.failure_probability)
    assert "NOT used" in study.summary()


@pytest.mark.parametrize("seed", [0, exhaustive(1), exhaustive(2)])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The coarse model is no guide")
def test_a_mode_that_the_coarse_model_lacks_fails_the_design(seed):
    def known(U):
        return 4.2 - U[:, 0] + 0.3 * np.sin(2 * U[:, 1])

    def fine(U):
        return np.minimum(known(U), 5 * (2.8 + 0.6 * U[:, 0] - 0.8 * U[:, 2]))

    study = study_of([stats.norm()] * 3, seed, target_index=3.3)
    assert study.fit(limit_state=fine, coarse=lambda U: known(U) + 0.4).meets_target_ is False


def test_a_coarse_model_that_is_set_up_wrongly_costs_next_to_no_fine_run(tmp_path):
    fine = LimitState(lambda x: 3 - x[0], vectorized=False, store=tmp_path / "runs.sqlite")
    with pytest.raises(TypeError, match="coarse='mesh 2'"):
        study_of(PLANE).fit(limit_state=fine, coarse="mesh 2")
    with pytest.raises(ValueError, match="a store of its own"):
        study_of(PLANE).fit(limit_state=fine, coarse=LimitState(np.sum, store=fine.store))
    with pytest.raises(LimitStateError, match=r"coarse leaves nothing.*IndexError"):
        study_of(PLANE).fit(limit_state=fine, coarse=lambda U: U[:, 5])
    with pytest.raises(ValueError, match="limit_state=None"):
        study_of(PLANE).fit([[0, 0]], [3], coarse=np.sum)
    assert fine.n_calls == 0
    with pytest.raises(
        ValueError, match="coarse returns the outputs 2, but the fine model returns 1"
    ):
        study_of(PLANE).fit(limit_state=fine, coarse=lambda U: U)
    assert fine.n_calls <= 1


def two_checks(U):
    return {"a": 3 - U[:, 0] + 0.3 * np.sin(2 * U[:, 1]), "b": 2.5 - U[:, 1], "gauge": U[:, 0]}


def slopes_of_two_checks(U):
    return {"a": (-1, 0.6 * np.cos(2 * U[:, 1])), "b": (0, -1), "gauge": (1, 0)}


def coarse_checks(U):
    return {name: 0.9 * values + 0.3 for name, values in reversed(two_checks(U).items())}


@pytest.mark.slow
@pytest.mark.parametrize("has_jac", [False, exhaustive(True)])
def test_several_checks_with_evidence_in_batches(has_jac):
    evidence = {"gauge": observed(0.0, std=1.0)}
    study = study_of(PLANE, target_index={"a": 3.5, "b": 3.0}, evidence=evidence, batch_size=3)
    model = LimitState(two_checks, jac=has_jac and slopes_of_two_checks)
    study.fit(limit_state=model, coarse=coarse_checks)
    # The reading shrinks the first input's deviation to 0.71, and lifts its index from 2.9 to 4.0.
    assert study.verdicts_ == {"a": True, "b": False}


def test_gradients_through_a_discrete_input_and_a_system():
    laws = {"n": stats.binom(2, 0.3), "u": stats.norm(), "v": stats.norm()}

    def model(n, u, v):
        return (3.5 - 0.4 * n - u, 3 - v), ({"u": -1, "v": 0, "n": -0.4}, {"u": 0, "v": -1})

    study = study_of(laws, system="series").fit(limit_state=LimitState(model, jac=True))
    first = laws["n"].pmf([0, 1, 2]) @ special.ndtr([-3.5, -3.1, -2.7])
    assert study.converged_ and holds(study, 1 - (1 - first) * special.ndtr(3))


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_two_modes_among_a_hundred_inputs_take_fewer_runs_than_inputs(seed):
    problem = get_problem("two_sided_100")
    model = LimitState(
        problem.limit_state, jac=lambda X: -np.outer(np.sign(X.sum(axis=1)), np.ones(100)) / 10
    )
    study = study_of(problem.distribution, seed).fit(limit_state=model)
    assert study.converged_ and holds(study, 2 * special.ndtr(-3.5))
    assert study.n_calls_ <= 60


def stress(area, load):
    return 1 - load / (100 * area) + 0.02 * np.sin(load / 50)


@pytest.mark.slow
@pytest.mark.parametrize("has_jac", [False, exhaustive(True)])
def test_a_design(has_jac):
    def jac(area, load):
        return {"area": load / (100 * area**2), "load": np.cos(load / 50) / 2500 - 0.01 / area}

    found = optimize_design(
        LimitState(stress, jac=has_jac and jac),
        lambda area: {"area": area, "load": stats.norm(500, 100)},
        cost=lambda area: area,
        bounds={"area": (5, 12)},
        target_index=3,
        coarse=lambda area, load: 0.9 * stress(area, load) + 0.1,
        random_state=0,
    )
    assert found.converged
    assert found.design["area"] == pytest.approx(8 / (1 + 0.02 * np.sin(16)), rel=0.005)
    assert f"Coarse runs {found.n_coarse_calls};" in " ".join(found.summary().split())


def waves(U):
    return np.sin(2 * U[:, 0]) + 0.5 * U[:, 1] ** 2 + np.sin(U.prod(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("has_jac", [False, exhaustive(True)])
def test_a_response(has_jac):
    def jac(U):
        of_product = U[:, ::-1] * np.cos(U.prod(axis=1, keepdims=True))
        return np.column_stack([2 * np.cos(2 * U[:, 0]), U[:, 1]]) + of_product

    coarse = None if has_jac else lambda U: 0.8 * waves(U) + 0.1 * U[:, 0] + 3
    study = SequentialResponseEstimator(distribution=PLANE, random_state=0)
    study.fit(model=LimitState(waves, jac=has_jac and jac), coarse=coarse)
    assert study.converged_ and study.result_.coarse_use == (None if has_jac else "guide")
    assert study.mean_interval_[0] < 0.5 < study.mean_interval_[1]
    variance = 1 - np.exp(-8) / 2 + (1 - 5**-0.5) / 2
    assert study.std_interval_[0] < np.sqrt(variance) < study.std_interval_[1]
    lower, upper = propagate(pickle.loads(pickle.dumps(study))).mean_interval
    assert lower < 0.5 < upper < lower + 0.1


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_step_that_the_gradients_do_not_show_is_no_scatter():
    def stepped(U):
        return U @ [1, 0.5, 0.3] + (U[:, :2] > 0.5).all(axis=1)

    model = LimitState(stepped, jac=lambda U: np.tile([1, 0.5, 0.3], (len(U), 1)))
    study = SequentialResponseEstimator(
        distribution=[stats.norm()] * 3, quantiles=[0.99], max_calls=80, random_state=0
    )
    with pytest.warns(ConvergenceWarning):
        study.fit(model=model)
    assert study.noise_std_ == 0
