"""Models that return a dict of margins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support import holds

from skpce import LimitState, LimitStateError, SequentialReliabilityEstimator

NORMAL = stats.norm()
X = 2 * np.random.default_rng(0).standard_normal((14, 2))


def margins(U):
    return {"bolt": 1.5 - U[:, 0], "weld": 1 - U[:, 1], "plate": 3 + U[:, 0]}


def never(U):
    raise AssertionError("The stored runs are enough.")


def study_of(system):
    return SequentialReliabilityEstimator(distribution=[NORMAL] * 2, system=system, random_state=0)


def test_cut_sets_and_the_summary_use_the_names():
    study = study_of([["bolt", "weld"], [2]]).fit(limit_state=margins)
    assert study.output_names_ == ("bolt", "weld", "plate")
    assert holds(study, NORMAL.sf(1.5) * NORMAL.sf(1) + NORMAL.sf(3))
    assert "[['bolt', 'weld'], ['plate']]" in study.summary() and "bolt, weld" in study.summary()
    assert study.system == [["bolt", "weld"], [2]] and study.suggest(2).shape == (2, 2)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_given_runs_can_name_them(kind):
    study = study_of([["plate"]]).fit(X, kind(margins(X)))
    assert study.output_names_ == ("bolt", "weld", "plate") and holds(study, NORMAL.sf(3))
    assert study.set_params(system=None).fit(X, 3 - X[:, 0]).output_names_ is None


def test_names_outlive_the_process_and_the_order_of_the_keys(tmp_path):
    options = {"store": tmp_path / "runs.sqlite", "model_version": "1"}
    LimitState(lambda u: {"tip": u[0], "stress": [u[1], 2.0]}, vectorized=False, **options)(X[:7])
    model = LimitState(
        lambda U: {"stress": np.c_[U[:, 1], 0 * U[:, 1] + 2], "tip": U[:, 0]}, **options
    )
    assert_array_equal(model(X), np.c_[X, np.full(14, 2)])
    study = (
        study_of("series")
        .set_params(max_calls=0, tol=0.5)
        .fit(limit_state=LimitState(never, **options))
    )
    assert study.output_names_ == ("tip", "stress[0]", "stress[1]")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"a": 1.0, "c": 2.0}, r"\{'a': 1, 'c': 1\}, but its earlier runs have \{'a': 1, 'b': 1\}"),
        ({"a": 1.0, "b": [2.0, 3.0]}, "same keys and sizes"),
        ({0: 1.0, 1: 2.0}, r"keys \[0, 1\]: name each margin with a string"),
        ({}, r"keys \[\]"),
        ({"a": 1.0, "b": "high"}, "returned 'high'"),
    ],
)
def test_a_dict_that_changes_or_is_no_margin_is_refused(result, message):
    model = LimitState(lambda x: result if x[0] else {"a": 1.0, "b": 2.0}, vectorized=False)
    with pytest.raises(LimitStateError, match=message):
        model([[0], [1]])
    assert_array_equal(model.y, [[1, 2]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"limit_state": margins}, r"names the output 'Weld', but they are \['bolt', 'weld'"),
        ({"X": X, "y": X}, "names the output 'Weld', but they have no names"),
        ({"X": X, "y": {"Weld": X[:, 0], "b": X[:3, 1]}}, "y is a dict with the shapes"),
    ],
)
def test_a_name_that_no_output_has_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        study_of([["Weld"]]).fit(**arguments)


def test_given_runs_in_another_order_than_the_models_are_refused():
    y = dict(reversed(margins(X[:3]).items()))
    with pytest.raises(ValueError, match=r"y has the outputs \('plate'.*same order"):
        study_of("series").fit(X[:3], y, limit_state=margins)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (
            lambda U: {"s": np.ones((len(U), 500)) * np.r_[1, 1, np.nan, [1] * 497]},
            r"'s\[2\]' \(1 of 500",
        ),
        (lambda U: np.ones((30, len(U))), r"\(30, 7\).*Transpose it"),
        (lambda U: np.ones((len(U), 30, 2)), "reshape the outputs of each point to one row"),
        (lambda U: {"s": np.c_[U, U]}, r"'s', which holds several outputs.*'s\[0\]'"),
    ],
)
def test_a_fault_in_many_outputs_is_located(g, message):
    with pytest.raises((ValueError, LimitStateError), match=message):
        study_of([["s"]]).fit(limit_state=g)
