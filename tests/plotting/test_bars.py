from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skpce import (
    ImportanceDisplay,
    SequentialReliabilityEstimator,
    SobolDisplay,
    form,
    sobol_indices,
)


def rows(display):
    """Return the names from the top down, and the lengths of each series of bars."""
    assert display.ax_.yaxis_inverted()
    names = [label.get_text() for label in display.ax_.get_yticklabels()]
    containers = display.ax_.containers
    return names, *(bars.datavalues for bars in containers if hasattr(bars, "datavalues"))


def test_importance_of_a_study(linear):
    names, shares = rows(ImportanceDisplay.from_estimator(linear))
    assert names == [r"\$\R_^\$", "_S", "span"]
    assert_allclose(shares, [0.64, 0.36, 0], atol=0.005)


def test_forty_long_names_stay_apart_and_inside_the_figure():
    name = (
        "Thickness of the stiffener plate in the bay number {} on the port side, as built and aged"
    )
    weights = np.arange(1, 41)
    inputs = {name.format(weight) + " (mm)": stats.norm() for weight in weights}
    result = form(lambda U: 400 - U @ weights, inputs, n_starts=1)
    display = ImportanceDisplay.from_result(result)
    names, shares = rows(display)
    assert_allclose(shares, weights[:-21:-1] ** 2 / (weights @ weights), rtol=1e-3)
    assert [int(next(filter(str.isdigit, one.split()))) for one in names] == [*range(40, 20, -1)]
    assert "top 20 of 40" in display.ax_.get_xlabel()

    display = ImportanceDisplay.from_result(result, max_inputs=None)
    display.figure_.draw_without_rendering()
    boxes = [label.get_window_extent() for label in display.ax_.get_yticklabels()]
    assert len(boxes) == 40
    assert not any(upper.overlaps(lower) for upper, lower in pairwise(boxes))
    assert min(box.x0 for box in boxes) >= 0
    assert display.ax_.get_position().width > 0.5


def test_sobol_indices_of_one_output_and_of_a_constant():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    with pytest.warns(UserWarning, match="constant"):
        result = sobol_indices(lambda a, b: (0 * a, b + a * b), inputs)
    names, first, total = rows(SobolDisplay.from_result(result, output=1))
    assert names == ["b", "a"]
    assert_allclose([first, total], [[0.5, 0], [1, 0.5]], atol=0.02)
    (remark,) = SobolDisplay.from_result(result, output=0).ax_.texts
    assert remark.get_text() == "The response is constant"


def test_no_design_point(never_fails):
    (remark,) = ImportanceDisplay.from_estimator(never_fails).ax_.texts
    assert remark.get_text() == "No design point was found"


def test_each_mode_has_a_labelled_bar():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    X = stats.qmc.Halton(2, scramble=False).random(14) * 7.7 - 3.9
    study = SequentialReliabilityEstimator(distribution=inputs, system="series", random_state=0)
    study.fit(X, np.column_stack([3 - X @ [0.6, 0.8], 3.2 + X[:, 0]]))
    ax = ImportanceDisplay.from_estimator(study).ax_
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [f"Mode {i + 1} ({share:.0%})" for i, share in enumerate(study.mode_shares_)]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    widths = [[bar.get_width() for bar in bars] for bars in ax.containers]
    np.testing.assert_allclose(widths, [[0.36, 0.64], [1, 0]], atol=0.01)
