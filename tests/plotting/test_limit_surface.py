import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skpce import (
    HermitePCERegressor,
    JointDistribution,
    LimitState,
    LimitSurfaceDisplay,
    SequentialReliabilityEstimator,
)


def contours(display):
    """Return the shaded region, and the points of each curve."""
    region, *curves = (one for one in display.ax_.collections if isinstance(one, ContourSet))
    return region.get_paths()[0], *(curve.get_paths()[0].vertices for curve in curves)


def marked(display, start):
    """Return the runs whose label starts so, as a set."""
    lines = (line for line in display.ax_.lines if line.get_label().startswith(f"_{start}"))
    return {tuple(point) for line in lines for point in line.get_xydata()}


def as_set(points):
    return set(map(tuple, points))


def test_each_purpose_has_a_marker_of_its_own(linear):
    display = LimitSurfaceDisplay.from_estimator(linear)
    markers = {line.get_label().lower(): line.get_marker() for line in display.ax_.lines}
    assert {"initial", "explore"} <= set(linear.purposes_)
    for purpose in set(linear.purposes_):
        found = marked(display, f"Safe run: {purpose}") | marked(
            display, f"Run that fails: {purpose}"
        )
        assert found == as_set(linear.X_train_[linear.purposes_ == purpose][:, [0, 2]])
    assert markers["explore"] == markers["_safe run: explore"] != markers["initial design"]


@pytest.mark.parametrize("layout", ["ours", None, "constrained", "tight"])
def test_the_legend_covers_nothing_and_stays_in_the_figure(linear, layout):
    axes = (
        [None, None] if layout == "ours" else plt.subplots(1, 2, figsize=(11, 4), layout=layout)[1]
    )
    for ax in [LimitSurfaceDisplay.from_estimator(linear, ax=one).ax_ for one in axes]:
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert not any(box.overlaps(other.get_window_extent()) for other in ax.figure.axes)
        assert box.x1 <= ax.figure.bbox.x1


def test_a_map_is_in_physical_units_and_skips_constants(linear, drawn):
    display = LimitSurfaceDisplay.from_estimator(linear)
    region, surface, circle = contours(display)
    assert_allclose(surface[:, 0], surface[:, 1], atol=0.02)
    assert_allclose(np.hypot(*((circle - [25, 10]) / [4, 3]).T), 3, atol=0.01)
    assert region.contains_points([[14, 16], [16, 14]]).tolist() == [True, False]
    assert_allclose(drawn(display, "Design point"), [[15.4, 15.4]], atol=0.02)
    runs = linear.X_train_[:, [0, 2]]
    assert marked(display, "Safe run") == as_set(runs[runs[:, 0] > runs[:, 1]])
    assert marked(display, "Run that fails") == as_set(runs[runs[:, 0] <= runs[:, 1]])
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == (r"\$\R_^\$", "_S")
    assert display.ax_.get_title() == ""


def test_one_input_is_a_curve_through_the_design_point_or_a_given_one(linear, drawn):
    S, g = drawn(LimitSurfaceDisplay.from_estimator(linear, inputs="_S"), "Surrogate").T
    assert_allclose(g, 15.4 - S, atol=0.03)
    point = pd.Series({"_S": 0.0, "span": 2.0, r"$\R_^$": 18.0})
    display = LimitSurfaceDisplay.from_estimator(linear, inputs=2, through=point)
    assert_allclose(drawn(display, "Surrogate")[:, 1], 18 - S, atol=0.03)
    assert display.ax_.collections[0].get_paths()[0].vertices[:, 0].min() == pytest.approx(18, 0.01)


def test_a_slice_takes_the_two_leading_inputs_of_a_study_fitted_to_a_frame():
    inputs = {"a": stats.norm(), "b": stats.norm(), "c": stats.norm()}
    X = pd.DataFrame(2 * JointDistribution(inputs).sample(12, 0), columns=list(inputs))
    study = SequentialReliabilityEstimator(HermitePCERegressor(1), distribution=inputs, tol=0.3)
    study.set_params(random_state=0).fit(X[["c", "a", "b"]], 7 - 2 * X.a - X.b - 3 * X.c)
    display = LimitSurfaceDisplay.from_estimator(study)
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("a", "c")
    assert "design point" in display.ax_.get_title()
    # The design point is (1, 0.5, 1.5).
    assert_allclose(contours(display)[1] @ [2, 3], 6.5, atol=0.01)


def test_a_system_has_its_own_region_and_a_line_for_each_output(system, drawn):
    display = LimitSurfaceDisplay.from_estimator(system)
    region, _, first, second, _ = contours(display)
    corners = [[2.1, 1.1], [1.9, 3], [3, 0.9], [0, 0]]
    assert region.contains_points(corners).tolist() == [True, False, False, False]
    assert_allclose(first[:, 0], 2, atol=0.02)
    assert_allclose(second[:, 1], 1, atol=0.02)
    X = system.X_train_
    assert marked(display, "Safe run") == as_set(X[(X < [2, 1]).any(axis=1)])


def test_runs_without_a_value_and_a_heavy_tail(drawn):
    g = LimitState(lambda X: np.where(X[:, 0] < 0.01, np.nan, 3 - np.log(X[:, 0])), on_error="skip")
    study = SequentialReliabilityEstimator(distribution=[stats.lognorm(1.5)], random_state=0)
    with pytest.warns(UserWarning, match="gave no value|Not converged"):
        study.set_params(max_calls=8).fit(limit_state=g)
    display = LimitSurfaceDisplay.from_estimator(study)
    assert_array_equal(drawn(display, "Run without a value")[:, 0], g.failed_X[:, 0])
    assert display.ax_.get_xscale() == "log"
    assert display.ax_.get_xlim()[0] < g.failed_X.min()


def test_no_failure_and_a_bounded_input(never_fails, drawn):
    display = LimitSurfaceDisplay.from_estimator(never_fails)
    x, g = drawn(display, "Surrogate").T
    assert 0 <= x.min() < 0.01 < 0.99 < x.max() <= 1
    assert_allclose(g, 1 + x, atol=0.01)
    assert display.ax_.get_legend().get_title().get_text() == "No failure in view"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "load"}, "holds 'load', which is no input.*'span'"),
        ({"inputs": [0, 3]}, "holds 3, which is no input.*0 to 2"),
        ({"inputs": [0, "span"]}, "holds the constant 'span'"),
        ({"inputs": [2, "_S"]}, "two that differ"),
        ({"inputs": []}, "pass one input"),
        ({"through": [1, 2]}, r"through=\[1, 2\] is not valid.*3 inputs"),
        ({"through": [20, 5, 10]}, "through=.*outside the constant"),
        ({"grid_resolution": 1}, "grid_resolution=1 is not valid"),
    ],
)
def test_bad_options(linear, options, message):
    with pytest.raises(ValueError, match=message):
        LimitSurfaceDisplay.from_estimator(linear, **options)
