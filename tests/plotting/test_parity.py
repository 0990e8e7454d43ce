import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from skpce import HermitePCERegressor, ParityDisplay, SequentialReliabilityEstimator


def test_against_the_closed_form_of_least_squares(rng):
    X, y = rng.normal(size=(12, 2)), rng.normal(size=(12, 2))
    A = np.column_stack([np.ones(12), X])
    hat, true = A @ np.linalg.pinv(A), y[:, 1]
    expected = true - (true - hat @ true) / (1 - np.diag(hat))
    model = HermitePCERegressor(1).fit(X, y)
    display = ParityDisplay.from_estimator(model, X, y, output=1)
    assert_allclose(display.ax_.collections[0].get_offsets(), np.column_stack([true, expected]))
    assert display.ax_.get_ylabel() == "Leave-one-out prediction"
    assert display.ax_.get_legend().get_title().get_text().endswith(f"{model.loo_error_[1]:.2g}")


def test_a_repeated_row_does_not_give_its_twin_away():
    X = np.array([[0.0], [1], [3], [0], [1], [3]])
    display = ParityDisplay.from_estimator(KNeighborsRegressor(1), X, X[:, 0])
    assert display.y_pred.tolist() == [1, 0, 1, 1, 0, 1]


def test_many_rows_go_in_folds_and_a_frame_keeps_its_names(rng):
    X = pd.DataFrame({"a": rng.normal(size=30), "note": "text"})
    model = make_pipeline(make_column_transformer(("passthrough", ["a"])), LinearRegression())
    display = ParityDisplay.from_estimator(model, X, 2 * X.a, max_folds=3)
    assert display.ax_.get_ylabel() == "3-fold prediction"
    assert_allclose(display.y_pred, 2 * X.a)


def test_a_study_marks_the_runs_whose_sign_is_missed():
    study = SequentialReliabilityEstimator(DummyRegressor()).fit([[0], [1], [2]], [-1.0, 2, 5])
    right, wrong = ParityDisplay.from_estimator(study).ax_.collections
    assert_allclose(right.get_offsets(), [[2, 2], [5, 0.5]])
    assert_allclose(wrong.get_offsets(), [[-1, 3.5]])


def test_one_output_of_a_system(system):
    display = ParityDisplay.from_estimator(system, output=1, max_folds=3)
    assert_array_equal(display.y_true, 1 - system.X_train_[:, 1])
    assert_allclose(display.y_pred, display.y_true, atol=0.05)
    with pytest.raises(ValueError, match="2 outputs, but output=None"):
        ParityDisplay.from_estimator(system)
    with pytest.raises(ValueError, match="a study brings its own runs"):
        ParityDisplay.from_estimator(system, system.X_train_, system.y_train_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "X=None, but only a study"),
        ({"X": [[0], [1]]}, "y=None, but only a study"),
        ({"X": [[0], [1]], "y": [1, 2, 3]}, r"X has shape \(2, 1\), but y has 3 rows"),
        ({"X": [[1], [1]], "y": [1, 2]}, "one distinct row"),
        ({"X": [[0], [1]], "y": [1, 2], "max_folds": 1}, "max_folds=1 is not valid"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ParityDisplay.from_estimator(LinearRegression(), **options)
