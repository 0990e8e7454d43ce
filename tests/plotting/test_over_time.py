import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from skpce import FailureOverTimeDisplay, LimitSurfaceDisplay, SequentialReliabilityEstimator

YEARS = np.arange(0, 40, 2)
X = 2.5 * np.random.default_rng(0).standard_normal((20, 2))


@pytest.fixture(scope="module")
def history():
    study = SequentialReliabilityEstimator(
        distribution=[stats.norm()] * 2, system="series", random_state=0
    )
    return study.fit(X, 4 - YEARS / 20 - X[:, :1])


def test_the_curve_and_the_indices_beside_it(history):
    ax = FailureOverTimeDisplay.from_estimator(history, YEARS, name="Bare").ax_
    FailureOverTimeDisplay.from_estimator(history, YEARS + 5, name="Painted", ax=ax)
    ax.figure.draw_without_rendering()
    assert_array_equal(ax.lines[0].get_xdata(), YEARS)
    assert_allclose(ax.lines[0].get_ydata(), stats.norm.sf(4 - YEARS / 20), rtol=0.2)
    (right,) = ax.child_axes
    indices = [float(label.get_text()) for label in right.get_yticklabels()]
    assert_allclose(right.get_yticks(), stats.norm.sf(indices))
    assert_allclose(right.get_ylim(), ax.get_ylim())
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["Bare", "Painted"]


@pytest.mark.parametrize("times", [YEARS[1:], YEARS[::-1], "years", YEARS * np.nan])
def test_wrong_times_are_refused(history, times):
    with pytest.raises(ValueError, match=r"times .*each of the 20 outputs, in rising order"):
        FailureOverTimeDisplay.from_estimator(history, times)


def test_only_a_series_will_do():
    study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, system="parallel")
    with pytest.raises(ValueError, match=r"system='parallel'.*system='series'"):
        FailureOverTimeDisplay.from_estimator(study.fit(X, 1 - X))


@pytest.mark.parametrize("inputs", [None, 0])
def test_the_limit_surface_of_a_history_has_no_line_for_each_instant(history, inputs):
    ax = LimitSurfaceDisplay.from_estimator(history, inputs=inputs).ax_
    labels = ax.get_legend_handles_labels()[1]
    assert (
        "Each output = 0" not in labels
        and "No failure" not in ax.get_legend().get_title().get_text()
    )


def test_outputs_at_one_time_are_drawn_once(history):
    line = FailureOverTimeDisplay.from_estimator(history, np.repeat(np.arange(10), 2)).ax_.lines[0]
    assert_array_equal(line.get_ydata(), history.cumulative_probabilities_[1::2])


def test_histories_that_follow_one_another_are_refused(history):
    Y = history.y_train_
    study = clone(history).fit(X, {"bend": Y[:, ::2], "shear": Y[:, 1::2]})
    with pytest.raises(ValueError, match=r"\['bend', 'shear'\].*not in the order of time"):
        FailureOverTimeDisplay.from_estimator(study, YEARS)
