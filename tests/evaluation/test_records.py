"""Repeats, signs, gradients and forecasts, as a store and its side files keep them."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_equal

from skpce import LimitState
from skpce.evaluation import Identity, Inputs, Record, SideFile, Store
from skpce.evaluation._records import Heading

HEADING = Heading(Inputs(2, None), None, Identity(version="1"))
POINT = [1.0, 2.0]
FAILURE = Record(POINT, None, "diverged", 0.5, "given")
SIGN = FAILURE._replace(signs=np.array([-1.0]))


def value(number, repeat=0):
    return Record(POINT, np.array([number]), None, 0.5, "given", repeat)


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "runs.sqlite")


def assert_holds(store, records):
    found = Store(store.path).read_new()[1]
    assert_equal([run._asdict() for run in found], [run._asdict() for run in records])


def every_kind_of_run(n_outputs, rng):
    outputs, mean, std = rng.random((3, n_outputs))
    gradient = rng.normal(size=(n_outputs, 2))
    gradient[0] = [np.nan, -np.inf]
    mean[-1] = np.nan
    std[-1] = np.inf
    forecast = {"forecast_mean": mean, "forecast_std": std}
    signs = rng.choice([-1.0, 1.0], n_outputs)
    return [
        Record(POINT, outputs, None, 0.5, "design"),
        Record(POINT, outputs / 3, None, 0.25, "check", repeat=1, gradient=gradient, **forecast),
        Record(POINT, None, "diverged", 2.0, "check", repeat=2, **forecast),
        Record([3.0, 4.0], None, None, 1.0, "design", signs=signs),
        Record([5.0, 6.0], None, "collapsed", 1.0, "design", signs=-signs, **forecast),
    ]


# With 60 outputs only the gradient is a blob, and with 120 every array is.
@pytest.mark.parametrize("n_outputs", [1, 3, 60, 120])
@pytest.mark.parametrize("through_a_side_file", [False, True])
def test_every_field_comes_back_exactly(store, rng, n_outputs, through_a_side_file):
    records = every_kind_of_run(n_outputs, rng)
    if through_a_side_file:
        SideFile(store).keep(HEADING, records, durably=False)
        LimitState(sum, store=store.path)
    else:
        store.write(HEADING, records)
    assert_holds(store, records)


def test_sql_reads_a_gradient_with_unknown_parts(store):
    store.write(HEADING, [value(3.0)._replace(gradient=np.array([[np.nan, 0.25]]))])
    query = "SELECT json_extract(gradient, '$[0][0]'), json_extract(gradient, '$[0][1]') FROM runs"
    with closing(sqlite3.connect(store.path)) as link:
        assert link.execute(query).fetchall() == [(None, 0.25)]


def test_a_point_is_kept_again_only_as_a_repeat(store):
    repeats = [value(3.0), value(3.1, repeat=1), value(3.0, repeat=2)]
    store.write(HEADING, repeats)
    Store(store.path).write(HEADING, [value(9.0), *repeats])
    assert_holds(store, repeats)


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        (FAILURE, SIGN, SIGN),
        (FAILURE, value(3.0), value(3.0)),
        (SIGN, value(3.0), value(3.0)),
        (SIGN, FAILURE, SIGN),
        (SIGN, SIGN._replace(signs=np.array([1.0])), SIGN),
        (value(3.0), SIGN, value(3.0)),
        (value(3.0), FAILURE, value(3.0)),
    ],
)
@pytest.mark.parametrize("in_one_commit", [False, True])
def test_a_run_keeps_the_outcome_that_tells_more(store, first, second, kept, in_one_commit):
    for records in [[first, second]] if in_one_commit else [[first], [second]]:
        store.write(HEADING, records)
    assert_holds(store, [kept])


def test_a_sign_is_no_failure_and_ties_the_store_to_its_model(store):
    store.write(HEADING, [SIGN, FAILURE._replace(repeat=1)])
    store.forget_failures()
    assert_holds(store, [SIGN])
    with pytest.raises(ValueError, match="model_version='1'"):
        store.write(HEADING._replace(identity=Identity(version="2")), [value(3.0)])


def test_a_limit_state_takes_neither_a_sign_nor_a_repeat_for_the_result(store):
    store.write(HEADING, [SIGN, value(9.0, repeat=1)])
    g = LimitState(sum, vectorized=False, store=store.path, model_version="1", on_error="fail")
    assert g([POINT]).tolist() == [3]
    assert g.n_calls == 1


@pytest.mark.parametrize(
    "fields",
    [
        {"repeat": -1},
        {"outputs": np.array([np.nan])},
        {"signs": np.array([1.0])},
        {"outputs": None, "signs": np.array([0.0])},
        {"gradient": np.ones(2)},
        {"gradient": np.ones((2, 2))},
        {"forecast_mean": np.ones(1)},
    ],
    ids=str,
)
def test_a_run_that_could_not_be_read_back_is_not_written(store, fields):
    with pytest.raises(ValueError, match="a run"):
        store.write(HEADING, [value(3.0)._replace(**fields)])
    assert_holds(store, [])
