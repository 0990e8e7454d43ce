"""What all the displays promise."""

import sys

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

import skpce
from skpce.plotting._text import literal

INPUTS = {"R": stats.norm()}
STUDY_DISPLAYS = [skpce.ConvergenceDisplay, skpce.ImportanceDisplay, skpce.LimitSurfaceDisplay]
# The arguments of from_estimator, given a study and a model.
ARGUMENTS = {
    **{kind: lambda study, model: [study] for kind in STUDY_DISPLAYS},
    skpce.DensityDisplay: lambda study, model: [model, INPUTS],
    skpce.SobolDisplay: lambda study, model: [model, INPUTS],
    skpce.FragilityDisplay: lambda study, model: [model, INPUTS, [0]],
    skpce.ParityDisplay: lambda study, model: [LinearRegression(), [[0], [1], [2]], [0, 1, 4]],
}


@pytest.mark.parametrize("kind", ARGUMENTS)
def test_a_display_uses_the_given_axes_and_draws_again(kind, linear):
    ax = Figure().subplots()
    display = kind.from_estimator(*ARGUMENTS[kind](linear, lambda R: R), ax=ax)
    assert (display.ax_, display.figure_, plt.get_fignums()) == (ax, ax.figure, [])
    assert display.plot() is display
    assert display.figure_ is plt.gcf()
    assert len(display.ax_.get_children()) == len(ax.get_children())


@pytest.mark.parametrize("kind", ARGUMENTS)
def test_wrong_axes_and_a_missing_extra_cost_no_work(kind, linear, monkeypatch):
    arguments = ARGUMENTS[kind](linear, lambda R: pytest.fail("The model was called."))
    with pytest.raises(TypeError, match=r"ax=array.*one matplotlib Axes"):
        kind.from_estimator(*arguments, ax=Figure().subplots(2))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*pip install .*\[plot\]"):
        kind.from_estimator(*arguments)


@pytest.mark.parametrize("kind", STUDY_DISPLAYS)
def test_only_a_study_with_a_result_will_do(kind):
    study = skpce.SequentialReliabilityEstimator(LinearRegression())
    with pytest.raises(NotFittedError):
        kind.from_estimator(study)
    with pytest.raises(ValueError, match="distribution=None"):
        kind.from_estimator(study.fit([[0], [1]], [0, 1]))
    with pytest.raises(TypeError, match=r"estimator=LinearRegression\(\) is not valid"):
        kind.from_estimator(study.estimator_)


@pytest.mark.parametrize("kind", [kind for kind in ARGUMENTS if hasattr(kind, "from_result")])
def test_another_record_is_refused(kind):
    result = skpce.monte_carlo(lambda R: R, INPUTS, n_samples=1000, random_state=0)
    with pytest.raises(TypeError, match=r"result=SamplingResult.* pass what \w+"):
        kind.from_result(result)


def test_a_name_stays_in_a_legend_that_the_user_makes_again(linear):
    ax = skpce.ConvergenceDisplay.from_estimator(linear, name=r"_from $\x to $^").ax_
    assert ax.legend().get_texts()[0].get_text().strip() == r"_from \$\x to \$^"
    with pytest.raises(TypeError, match="name=3 is not valid"):
        skpce.ConvergenceDisplay.from_estimator(linear, name=3)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"text.parse_math": False}, "a_$1 <5%"), ({"text.usetex": True}, r"a\_\$1 $<$5\%")],
)
def test_names_are_escaped_for_the_text_engine_in_use(settings, expected):
    with plt.rc_context(settings):
        assert literal("a_$1 <5%") == expected
