"""Verdicts against a target index."""

import json

import numpy as np
import pytest
from scipy import special, stats
from support import holds, seeds

from skpce import ConvergenceDisplay, LimitState, SequentialReliabilityEstimator
from skpce.problems import get_problem

PLANE = [stats.norm()] * 2


def study_of(target, seed=0, inputs=PLANE, **options):
    return SequentialReliabilityEstimator(
        distribution=inputs, target_index=target, random_state=seed, **options
    )


def plane(U):
    return 3 - U[:, 0]


def test_a_verdict_takes_fewer_runs_than_the_probability():
    def wavy(U):
        return plane(U) + 0.3 * np.sin(2 * U[:, 1])

    passing, failing, full = (study_of(one).fit(limit_state=wavy) for one in (2.3, 3.5, None))
    assert [one.meets_target_ for one in (passing, failing, full)] == [True, False, None]
    assert max(passing.n_calls_, failing.n_calls_) < full.n_calls_


@pytest.mark.parametrize(("target", "word"), [(2.5, "PASSES"), (3.5, "FAILS")])
def test_a_verdict_leads_the_summary(target, word, tmp_path):
    study = study_of(target).fit(limit_state=plane)
    assert study.meets_target_ is (target < 3)
    assert (study.stop_reason_, study.converged_) == ("target_decided", True)
    assert holds(study, special.ndtr(-3)) and not holds(study, special.ndtr(-target))
    assert study.summary().split("\n\n")[1].startswith(word)
    study.report(tmp_path / "report.json")
    facts = json.loads((tmp_path / "report.json").read_text())
    assert facts["verdict"].startswith(word) and facts["target_index"] == target


def test_a_target_with_the_wrong_sign_is_pointed_out():
    with pytest.warns(UserWarning, match=r"is negative.* 7\.23e-05, pass target_index=3\.8"):
        study = study_of(-3.8).fit(limit_state=plane)
    assert "check its sign" in study.summary()


def test_a_target_inside_the_interval_is_undecided():
    study = study_of(3).fit(limit_state=plane)
    assert (study.meets_target_, study.stop_reason_) == (None, "converged")
    assert "UNDECIDED" in study.summary()


@pytest.mark.parametrize("target", [2.4, 3.6])
def test_a_verdict_is_no_surer_of_an_output_than_of_the_system(target):
    study = study_of(target, system="series").fit(limit_state=lambda U: (3 - U[:, 0], 4 + U[:, 1]))
    lower, upper = study.component_intervals_.T
    exact = special.ndtr([-3, -4])
    assert (lower <= exact).all() and (exact <= upper).all()
    assert lower.max() <= study.confidence_interval_[0]
    assert upper.sum() > 0.9 * study.confidence_interval_[1]
    assert "These are rough" in study.sensitivities().summary()


@pytest.mark.filterwarnings("ignore:target_index=.* is negative")
@pytest.mark.parametrize(("target", "verdict"), [(-3.5, True), (-2.5, False), (3, False)])
def test_where_the_origin_fails(target, verdict):
    assert study_of(target).fit(limit_state=lambda U: -plane(U)).meets_target_ is verdict


def test_a_model_that_never_fails_passes_soon():
    study = study_of(3.8).fit(limit_state=lambda U: 1 + np.exp(-U[:, 0]))
    assert study.meets_target_ and study.n_calls_ < 30


def test_a_study_that_is_cut_short_gives_no_verdict():
    with pytest.warns(UserWarning, match="max_calls"):
        study = study_of(2, max_calls=7).fit(limit_state=lambda U: 4 - U[:, 0])
    assert study.meets_target_ is None and holds(study, special.ndtr(-2))


def test_ask_and_tell_and_a_store(tmp_path):
    study = study_of(2.5)
    X = study.suggest()
    while not study.fit(X, plane(X)).converged_:
        assert len(X) < 20 and study.meets_target_ is None
        X = np.vstack([X, study.suggest()])
    assert study.meets_target_
    first, again = (
        study_of(3.5).fit(limit_state=LimitState(plane, store=tmp_path / "runs")) for _ in range(2)
    )
    assert (again.n_calls_, again.confidence_interval_) == (0, first.confidence_interval_)
    assert "Target" in ConvergenceDisplay.from_estimator(again).ax_.get_legend_handles_labels()[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_mode_that_no_slope_shows_is_not_passed(seed):
    def model(U):
        return np.minimum(4 - U[:, 0], 20 * (2.5 + U @ [0.3, 0.6, 0.74]))

    assert study_of(3.2, seed, [stats.norm()] * 3).fit(limit_state=model).meets_target_ is False


@pytest.mark.slow
def test_a_surrogate_that_sees_no_failure_at_first_does_not_pass_it():
    problem = get_problem("RP54")
    target = 0.5 - special.ndtri(problem.failure_probability)
    study = study_of(target, 0, problem.distribution).fit(limit_state=problem.limit_state)
    assert study.meets_target_ is False


@pytest.mark.parametrize("target", [8, np.nan, "3.8", [3]])
def test_a_bad_target(target):
    with pytest.raises((TypeError, ValueError), match="target_index="):
        study_of(target).fit(limit_state=plane)


def test_a_probability_in_place_of_an_index_warns():
    with pytest.warns(UserWarning, match=r"pass target_index=3\.719"):
        study_of(1e-4).suggest()
