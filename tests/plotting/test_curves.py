import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skpce import ConvergenceDisplay, DensityDisplay, FragilityDisplay, fragility_curve, propagate

NORMAL = [stats.norm()]


def test_convergence_ends_on_an_interval_that_holds_the_truth(linear, drawn):
    display = ConvergenceDisplay.from_estimator(linear)
    calls, estimate = drawn(display, "Estimate").T
    assert calls[-1] == linear.n_calls_
    assert estimate[-1] == pytest.approx(stats.norm.cdf(-3), rel=0.05)
    lower, upper = display.ax_.lines[1].get_ydata()
    bottom, top = display.ax_.get_ylim()
    assert bottom < lower < stats.norm.cdf(-3) < upper < top
    assert (lower, upper) == linear.confidence_interval_
    band = display.ax_.collections[0].get_paths()[0].vertices
    assert set(linear.history_["upper"]) <= set(band[:, 1])


def test_a_probability_of_zero_shows_its_bound_and_shares_axes(never_fails, linear, drawn):
    display = ConvergenceDisplay.from_estimator(never_fails)
    assert_array_equal(drawn(display, "Probability 0")[:, 0], never_fails.history_["n_calls"])
    ConvergenceDisplay.from_estimator(linear, name="linear", ax=display.ax_)
    bottom, top = display.ax_.get_ylim()
    assert 0 < bottom < never_fails.confidence_interval_[1] < stats.norm.cdf(-3) < top


def test_given_runs_are_not_counted_as_none(system):
    assert "after the given" in ConvergenceDisplay.from_estimator(system).ax_.get_xlabel()


def test_fragility_is_sorted_and_marks_zeros(drawn):
    law = stats.beta(3, 3)
    with pytest.warns(UserWarning, match="No design point"):
        curve = fragility_curve(lambda R: R, {"R": law}, [0.3, -1, 0.05], relative_std=0.02)
    display = FragilityDisplay.from_result(curve, name="beta")
    expected = [[-1, np.nan], [0.05, law.cdf(0.05)], [0.3, law.cdf(0.3)]]
    assert_allclose(drawn(display, "beta"), expected, rtol=0.08)
    assert drawn(display, "Probability 0")[:, 0].tolist() == [-1]
    assert display.ax_.get_xlim()[0] < -1
    assert display.ax_.get_yscale() == "log"


def test_a_fragility_curve_of_zeros_alone(drawn):
    with pytest.warns(UserWarning, match="No design point"):
        display = FragilityDisplay.from_estimator(lambda R: R, {"R": stats.uniform()}, [-1])
    assert drawn(display, "Probability 0")[:, 0].tolist() == [-1]


def test_densities_of_several_outputs(drawn):
    response = propagate(lambda U: np.column_stack([U, np.exp(1.5 * U), 0 * U + 3]), NORMAL)
    ax = None
    for output, law in [(1, stats.lognorm(1.5)), (0, stats.norm())]:
        display = DensityDisplay.from_result(response, output=output, name=str(output), ax=ax)
        ax, (y, density) = display.ax_, drawn(display, str(output)).T
        assert_allclose(density, law.pdf(y), atol=0.015)
        assert law.cdf(y[-1]) - law.cdf(y[0]) > 0.985
        assert y[-1] < law.isf(5e-5)
    assert ax.get_ylim()[0] == 0 < 0.82 < ax.get_ylim()[1]
    constant = DensityDisplay.from_result(response, output=2)
    assert drawn(constant, "Constant response")[:, 0].tolist() == [3, 3]
    assert_allclose(constant.ax_.get_ylim(), [0, 1], atol=0.06)
    with pytest.raises(ValueError, match="3 outputs, but output=None"):
        DensityDisplay.from_result(response)
    with pytest.raises(ValueError, match="output=3 is not valid"):
        DensityDisplay.from_result(response, output=3)
