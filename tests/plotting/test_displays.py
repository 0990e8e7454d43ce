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
STUDY_DISPLAYS = [
    skpce.ConvergenceDisplay,
    skpce.FailureOverTimeDisplay,
    skpce.ImportanceDisplay,
    skpce.LimitSurfaceDisplay,
]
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


def test_the_probability_plot_has_the_data_and_each_candidate():
    fit = skpce.fit_marginal(stats.norm(30, 3).rvs(39, random_state=0), ["normal", "gumbel"])
    ax = skpce.ProbabilityPlotDisplay.from_result(fit, name="$f_c").ax_
    *curves, data = ax.lines
    for curve, candidate in zip(curves, fit.candidates.values(), strict=True):
        assert candidate.law.cdf(curve.get_xdata()) == pytest.approx(
            stats.norm.cdf(curve.get_ydata())
        )
    assert data.get_xydata()[19] == pytest.approx([fit.data[19], 0])
    with pytest.raises(TypeError, match=r"what fit_marginal returns\.$"):
        skpce.ProbabilityPlotDisplay.from_result(fit.law)


def test_counts_fields_and_units_in_the_plots_of_a_study():
    field = skpce.RandomField([0, 1, 2], stats.norm(10, 2), length=5, n_terms=2)
    inputs = skpce.JointDistribution({"E": field, "n": stats.poisson(1)}, units={"n": "per year"})
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    X = inputs.from_standard(2 * stats.norm.rvs(size=(30, 3), random_state=0))
    study.fit(X, X[:, :3].mean(axis=1) - 2 - X[:, 3])
    ax = skpce.LimitSurfaceDisplay.from_estimator(study).ax_
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("E term 1", "n [per year]")
    bars = skpce.ImportanceDisplay.from_estimator(study).ax_.get_yticklabels()
    assert {label.get_text() for label in bars} == {"E", "n"}
    with pytest.raises(ValueError, match=r"'E\[0\]'.*E term 1"):
        skpce.LimitSurfaceDisplay.from_estimator(study, inputs=[0, 3])
