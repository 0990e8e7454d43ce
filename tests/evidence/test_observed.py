import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skpce import (
    JointDistribution,
    SequentialReliabilityEstimator,
    SequentialResponseEstimator,
    SparseGridRefinement,
    observed,
    propagate,
)
from skpce.evidence import Evidence, checked_statements

INPUTS = {"R": stats.norm(10, 1), "S": stats.norm(5, 1), "k": 2.0}


def model(R, S):
    return {"margin": R - S, "sag": 20 / R, "gauges": np.column_stack([R, 2 * R, R + S])}


def study_of(evidence, **options):
    evidence = {"sag": observed(), "gauges": observed()} | evidence
    return SequentialReliabilityEstimator(
        distribution=INPUTS, evidence=evidence, random_state=0, **options
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": 9.0}, "no measurement is exact"),
        ({"value": 9.0, "std": 0}, "no measurement is exact"),
        ({"value": 9.0, "std": -1}, "positive std"),
        ({"value": 0.0, "relative_std": 0.1}, "positive std"),
        ({"value": 9.0, "std": 1, "relative_std": 0.1}, "pass one"),
        ({"value": "9", "std": 1}, "value='9'"),
        ({"value": np.nan, "std": 1}, "value=nan"),
        ({"value": [1, 2, 3], "std": [1, 2]}, "shapes"),
        ({"value": 9.0, "std": 1, "low": 3}, "list of two"),
        ({"low": 3, "high": 2}, "not below"),
        ({"std": 1}, "has no reading"),
        ({"value": np.ones(10_001), "std": 1}, "at most 10,000"),
    ],
)
def test_a_bad_observation_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        observed(**arguments)


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ({"sagg": observed(2, std=0.1)}, "'sagg'.*Did you mean 'sag'"),
        ({"k": observed(2, std=0.1)}, "constant"),
        ({"sag": 2.0}, r"observed\(value, std"),
        ({"margin": observed(low=0)}, "none is left to fail"),
        ({"gauges": observed([1, 2], std=0.1)}, "has 3 values"),
        ({"sag": lambda sag: -sag}, r"evidence\['sag'\] gave the likelihood -"),
        ({"sag": lambda sag: 0 * sag}, "is 0 wherever"),
        ({"sag": observed(2000, std=30)}, "2000 for 'sag'.*unit"),
        ({"sag": observed(0.002, std=0.0001)}, "0.002 for 'sag'.*unit"),
        ({"sag": observed(2000, relative_std=0.3)}, "2000 for 'sag'.*unit"),
        ({"R": observed(low=10_000)}, "10000 for 'R'.*unit"),
        ({"sag": observed([2, 2.1, 2000], std=0.1)}, "reading 2000 of 'sag'"),
        ({"gauges": observed([10, 20, 1.5], std=0.1)}, r"1.5 for 'gauges\[2\]'"),
        ({"gauges": observed([9, 22, np.nan], std=0.05)}, "gauges.*contradicts"),
    ],
)
def test_evidence_that_cannot_be_used_is_named_and_costs_few_runs(evidence, message):
    with pytest.raises((ValueError, TypeError), match=message) as raised:
        study_of(evidence).fit(limit_state=model)
    assert len(getattr(raised.value, "X", ())) <= 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_verify": 50}, "n_verify=0"),
        ({"refinement": SparseGridRefinement()}, "refinement=None"),
        ({"target_index": {"margn": 3}}, r"\['margn'\].*\['margin'\]"),
        ({"target_index": {"margin": 3}, "system": "series"}, "one event"),
        ({"target_index": {"margin": 38}}, r"target_index\['margin'\]"),
    ],
)
def test_options_that_do_not_go_with_it(options, message):
    with pytest.raises(ValueError, match=message):
        study_of({}, **options).fit(limit_state=model)


def test_a_contradiction_after_few_runs_is_a_warning_and_gives_no_verdict():
    study = study_of({"gauges": observed([9, 22, np.nan], std=0.05)}, target_index=1, max_calls=9)
    with pytest.warns(UserWarning) as warned:
        study.fit(limit_state=model)
    assert any("contradicts" in str(one.message) for one in warned)
    assert study.meets_target_ is None and not study.converged_


@pytest.mark.slow
def test_such_a_contradiction_leaves_a_response_unbounded(tmp_path):
    evidence = {"gauges": observed([9, 22, np.nan], std=0.05)}
    study = SequentialResponseEstimator(
        distribution=INPUTS, evidence=evidence, max_calls=10, random_state=0
    )
    with pytest.warns(UserWarning) as warned:
        study.fit(model=model)
    assert any("contradicts" in str(one.message) for one in warned)
    assert np.isinf(study.mean_interval_).all() and not study.converged_
    study.report(tmp_path / "report.html")
    study.report(tmp_path / "report.json")


def test_the_rest_of_a_key_is_not_taken_for_margins():
    study = study_of({}, system="parallel")
    study.set_params(evidence={"sag": observed(), "gauges[2]": observed(15, std=1)})
    with pytest.raises(ValueError, match=r"'gauges': observed\(\)"):
        study.fit(limit_state=model)


def test_a_response_study_refuses_sobol_indices_and_unknown_keys():
    study = SequentialResponseEstimator(distribution=INPUTS, evidence={"sg": observed(2, std=1)})
    with pytest.raises(ValueError, match="'sg'"):
        study.fit(model=model)
    with pytest.raises(ValueError, match="sobol=False"):
        study.set_params(sobol=True).fit(model=model)


def test_a_study_with_a_lambda_is_stored_and_no_analysis_ignores_its_evidence():
    study = study_of({"R": lambda R: stats.norm.pdf(9, R, 1)}).fit(limit_state=model)
    assert study.failure_probability_ == pytest.approx(stats.norm.sf(4.5 / 1.5**0.5), rel=0.05)
    again = pickle.loads(pickle.dumps(study))
    assert again.evidence["R"](9) == stats.norm.pdf(0) and again.summary() == study.summary()
    np.testing.assert_allclose(again.predict([[8, 5, 2]]), [[3, 2.5, 8, 16, 13]], rtol=0.01)
    with pytest.raises(ValueError, match="evidence, which this analysis would ignore"):
        propagate(study)


@given(st.floats(-4, 4), st.floats(-3, 0.5), st.floats(-0.9, 0.9))
def test_a_reading_of_an_input_gives_the_conjugate_posterior(reading, log_std, correlation):
    std = 10**log_std
    joint = JointDistribution({"a": stats.norm(), "b": stats.norm()}, correlation=correlation)
    belief = Evidence(checked_statements({"a": observed(reading, std=std)}), joint, 0).before_runs
    X = belief.joint.from_standard(belief.points.V)
    mean = belief.points.weights @ X
    found = np.sqrt(belief.points.weights @ (X - mean) ** 2)
    gains = np.array([1, correlation]) / (1 + std**2)
    true = np.sqrt(1 - gains * [1, correlation])
    np.testing.assert_allclose((mean - gains * reading) / true, 0, atol=0.1)
    np.testing.assert_allclose(found, true, rtol=0.1)
