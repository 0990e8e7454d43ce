import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

from skpce import (
    CollocationDesign,
    HermitePCERegressor,
    LimitState,
    LimitStateError,
    SparseGridDesign,
)

INPUTS = {"R": stats.norm(10, 1), "k": 2, "S": stats.norm(3, 1)}


def test_no_point_is_run_twice(spy):
    model = spy(lambda X: X.sum(axis=1))
    g = LimitState(model)
    assert_array_equal(g([[1, 2], [0, 1], [1, 2], [-0.0, 1], [5, 5]]), [3, 1, 3, 1, 10])
    assert_array_equal(g([[5, 5], [6, 6]]), [10, 12])
    assert g.n_calls == model.n_rows == 4


@pytest.mark.parametrize("n_inputs", [2, 3, 5])
@pytest.mark.parametrize("n_rows", [1, 2, 3, 5])
@pytest.mark.parametrize("func", [lambda x: x[0] - x[1], lambda x: 3 - x[0], lambda x: x[:2].sum()])
def test_a_one_point_function_is_never_misread(func, n_rows, n_inputs, rng):
    X = rng.normal(size=(n_rows, n_inputs))
    with pytest.raises(LimitStateError, match="vectorized=False"):
        LimitState(func)(X)
    assert_array_equal(LimitState(func, vectorized=False)(X), [func(x) for x in X])


@pytest.mark.parametrize(
    "wrap",
    [lambda y: y[:, None], list, pd.Series, pd.DataFrame, np.int64, lambda y: y.astype(object)],
)
def test_accepted_outputs(wrap):
    values = LimitState(lambda X: wrap(X[:, 0]))(np.arange(6).reshape(3, 2))
    assert values.dtype == np.float64
    assert_array_equal(values, [0, 2, 4])


@pytest.mark.parametrize(
    ("func", "message"),
    [
        (lambda X: X[:, 0] > 0, "booleans"),
        (lambda X: X[:, 0] + 1j, "complex"),
        (lambda X: X[1:, 0], "wrong length"),
        (lambda X: X.T, r"shape \(2, 3\)"),
        (lambda X: None, "returned None"),
        (lambda X: ["1", "2", "3"], "real margin"),
    ],
)
def test_refused_outputs(func, message):
    with pytest.raises(ValueError, match=message):
        LimitState(func)(np.arange(6).reshape(3, 2))


def test_a_model_may_overwrite_its_argument():
    def destructive(X):
        values = X[:, 0] * 2
        X[:] = 0
        return values

    X, y = CollocationDesign(2).run(destructive, INPUTS)
    assert_array_equal(X, CollocationDesign(2).sample(INPUTS))
    assert_array_equal(y, 2 * X[:, 0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, None])
def test_a_missing_value_shows_the_point_and_keeps_the_rest(bad):
    g = LimitState(lambda X: [bad if x > 2.5 else x for x in X[:, 0]])
    g([[0.5]])
    with pytest.raises(RuntimeError, match=r"(nan|inf) at \[3\.0\]") as caught:
        g([[1], [3], [2]])
    error = pickle.loads(pickle.dumps(caught.value))
    assert_array_equal(error.X, [[0.5], [1], [2]])
    assert_array_equal(error.y, [0.5, 1, 2])
    assert_array_equal(error.failed_X, [[3]])


def test_an_exception_shows_the_point_and_the_cause():
    def model(R, S):
        if R > 12:
            raise OSError("mesh collapsed")
        return R - S

    with pytest.raises(LimitStateError, match=r"mesh collapsed.*R=13\.0, k=2\.0, S=3\.0") as caught:
        SparseGridDesign(1).run(LimitState(model, vectorized=False), INPUTS)
    assert isinstance(caught.value.__cause__, OSError)
    assert_array_equal(caught.value.y, [7, 4])


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    "func",
    [
        lambda S, R, k: R - k * S,
        lambda R, S: R - 2 * S,
        lambda S, /, *, R, factor=2: R - factor * S,
        lambda **inputs: inputs["R"] - inputs["k"] * inputs["S"],
        partial(lambda factor, R, S: R - factor * S, 2),
        lambda X: X[..., 0] - X[..., 1] * X[..., 2],
        lambda *args, **kwargs: args[0][..., 0] - 2 * args[0][..., 2],
    ],
)
def test_ways_to_write_a_model(func, vectorized):
    X, y = CollocationDesign(1).run(LimitState(func, vectorized=vectorized), INPUTS)
    assert_allclose(y, X[:, 0] - 2 * X[:, 2])


def test_a_fitted_regressor_gets_its_columns_by_name(rng):
    frame = pd.DataFrame(rng.normal(size=(9, 3)), columns=["S", "k", "R"])
    X, y = CollocationDesign(1).run(LinearRegression().fit(frame, frame.R - frame.S), INPUTS)
    assert_allclose(y, X[:, 0] - X[:, 2])


def test_bad_models():
    with pytest.raises(TypeError, match=r"\['R', 'load'\].*\['R', 'k', 'S'\]"):
        CollocationDesign(1).run(lambda R, load: R - load, INPUTS)
    with pytest.raises(TypeError, match="pass a function"):
        LimitState("R - S")
    with pytest.raises(NotFittedError):
        LimitState(LinearRegression())


def test_remembered_runs_are_not_used_for_other_inputs():
    g = LimitState(lambda R, S: R - S)
    CollocationDesign(1).run(g, {"R": stats.norm(), "S": stats.norm()})
    with pytest.raises(ValueError, match="new LimitState"):
        CollocationDesign(1).run(g, {"S": stats.norm(), "R": stats.norm()})


def test_a_surrogate_is_matched_by_the_names_of_its_distribution():
    g = LimitState(lambda R, S: R - S)
    CollocationDesign(2).run(g, INPUTS)
    surrogate = HermitePCERegressor(1, distribution=INPUTS).fit(g.X, g.y)
    X, y = CollocationDesign(1).run(surrogate, dict(reversed(INPUTS.items())))
    assert_allclose(y, X[:, 2] - X[:, 0])


def test_a_misspelt_argument_with_a_default_warns():
    with pytest.warns(UserWarning, match="ignores the input 'S'.*'s'"):
        CollocationDesign(1).run(lambda R, s=3: R - s, INPUTS)


def test_an_abbreviated_argument_with_a_default_warns():
    inputs = INPUTS | {"area": 280.0}
    with pytest.warns(UserWarning, match="ignores the input 'area'.*'A'"):
        CollocationDesign(1).run(lambda A=314.0, R=0, S=0, k=0: R - S / A, inputs)
