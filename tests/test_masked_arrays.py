"""A masked entry is a missing value at every public entry, whatever number it hides."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import skpce

INPUTS = {"R": stats.norm(5, 1), "S": stats.norm(3, 1)}
JOINT = skpce.JointDistribution(INPUTS)
X = JOINT.sample(12, 0)
Y = X[:, 0] - X[:, 1]
REGRESSORS = [getattr(skpce, name) for name in skpce.__all__ if name.endswith("Regressor")]


def hiding(values):
    """Mask the second entry, and leave its plausible number under the mask."""
    masked = np.ma.array(values, copy=True)
    masked[np.unravel_index(1, masked.shape)] = np.ma.masked
    return masked


def margin(R, S):
    return R - S


def study(**options):
    return skpce.SequentialReliabilityEstimator(random_state=0, **options)


def plane():
    return skpce.PCERegressor(1, distribution=INPUTS).fit(X, Y)


@pytest.mark.parametrize("make", REGRESSORS)
def test_a_regressor_refuses_masked_values(make):
    model = make(1).fit(X, Y)
    for entry, call in [
        (r"X\[0, 1\]", lambda: make(1).fit(hiding(X), Y)),
        (r"y\[1\]", lambda: make(1).fit(X, hiding(Y))),
        (r"sample_weight\[1\]", lambda: make(1).fit(X, Y, hiding(np.ones(12)))),
        (r"X\[0, 1\]", lambda: model.predict(hiding(X))),
        (r"X\[0, 1\]", lambda: model.predict_gradient(hiding(X))),
        (r"y\[1\]", lambda: model.score(X, hiding(Y))),
        (r"sample_weight\[1\]", lambda: model.score(X, Y, hiding(np.ones(12)))),
    ]:
        with pytest.raises(ValueError, match=f"{entry} is masked, which means missing"):
            call()


REFUSALS = {
    "data": lambda: skpce.fit_marginal(hiding(X[:, 0])),
    "data of integers": lambda: skpce.fit_marginal(hiding(np.arange(1, 9))),
    "data in a list": lambda: skpce.fit_marginal(list(hiding(X[:, 0]))),
    "X as a list of rows": lambda: skpce.PCERegressor(1).fit(list(hiding(X)), Y),
    "X of features": lambda: skpce.PolynomialChaosFeatures().fit(hiding(X)),
    "X of a transformer": lambda: skpce.StandardNormalTransformer().fit(hiding(X)),
    "X to invert": lambda: skpce.StandardNormalTransformer().fit(X).inverse_transform(hiding(X)),
    "X of a covariance": lambda: skpce.PCKrigingRegressor(1).fit(X, Y).sample_y(hiding(X)),
    "X of a law": lambda: JOINT.to_standard(hiding(X)),
    "U": lambda: JOINT.from_standard(hiding(X)),
    "X of a study": lambda: study(distribution=INPUTS).fit(hiding(X), Y),
    "y of a study's score": lambda: study().fit(X, Y).score(X, hiding(Y)),
    "exclude": lambda: study(distribution=INPUTS).suggest(exclude=hiding(X)),
    "X of a model": lambda: skpce.LimitState(lambda X: X[:, 0])(hiding(X)),
    "X of a table": lambda: skpce.write_runs("runs.csv", hiding(X), INPUTS),
    "X of coverage": lambda: skpce.propagate(plane(), X=hiding(X)),
    "thresholds": lambda: skpce.fragility_curve(plane(), INPUTS, hiding([0.0, 1.0])),
    "correlation": lambda: skpce.JointDistribution(INPUTS, correlation=hiding(np.eye(2))),
    "points": lambda: skpce.RandomField(hiding([0.0, 1.0, 2.0]), stats.norm(), length=1),
    "z_mcs": lambda: skpce.hosrsm(lambda Z: 3 - Z[:, 0], 2, z_mcs=hiding(X)),
    "X of a plot": lambda: skpce.ParityDisplay.from_estimator(LinearRegression(), hiding(X), Y),
    "y of a plot": lambda: skpce.ParityDisplay.from_estimator(LinearRegression(), X, hiding(Y)),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_an_argument_that_cannot_be_missing_is_refused(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    argument = case.split()[0]
    with pytest.raises(ValueError, match=rf"^{argument}\[(0, )?1\] is masked"):
        REFUSALS[case]()


def test_the_remedy_for_test_results_leaves_out_the_hidden_values(rng):
    winds = stats.gumbel_r(22, 3).rvs(40, random_state=rng)
    recorded = np.ma.masked_equal(np.append(winds, [99.0, 99.0]), 99)
    with pytest.raises(ValueError, match=r"data\[40\] is masked.*numpy.ma.compressed\(data\)"):
        skpce.fit_marginal(recorded, "gumbel")
    law = skpce.fit_marginal(np.ma.compressed(recorded), "gumbel").candidates["gumbel"].law
    assert law.ppf(0.98) == pytest.approx(stats.gumbel_r(*stats.gumbel_r.fit(winds)).ppf(0.98))


def test_a_mask_that_hides_nothing_changes_nothing():
    model = skpce.PCERegressor(1).fit(np.ma.array(X, mask=False), np.ma.array(Y))
    predicted = model.predict(np.ma.array(X))
    assert type(predicted) is np.ndarray
    assert_allclose(predicted, Y)


@pytest.mark.parametrize("y", [hiding(Y), {"g": hiding(Y)}, list(hiding(Y))], ids=type)
def test_a_masked_result_is_a_run_without_a_value(y, tmp_path):
    with pytest.raises(ValueError, match="the first being 1: set on_missing"):
        study().fit(X, y)
    with pytest.warns(UserWarning, match="1 run.* gave no value"):
        fitted = study(estimator=LinearRegression(), on_missing="skip").fit(X, y)
    assert_array_equal(fitted.y_train_, np.delete(Y, 1))

    skpce.write_runs(tmp_path / "masked.csv", X, INPUTS, y)
    skpce.write_runs(tmp_path / "nan.csv", X, INPUTS, hiding(Y).filled(np.nan))
    assert (tmp_path / "masked.csv").read_text() == (tmp_path / "nan.csv").read_text()


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda X: np.ma.sqrt(X[:, 0]), True),
        (lambda X: (np.ma.sqrt(X[:, 0]), X[:, 0]), True),
        (lambda X: {"g": np.ma.sqrt(X[:, 0])}, True),
        (lambda X: list(np.ma.sqrt(X)), True),
        (lambda x: np.ma.sqrt(x[0]), False),
        (lambda x: [np.ma.sqrt(x[0]), 1.0], False),
        (lambda x: (np.ma.sqrt(x), np.ma.sqrt(x)), False),
    ],
)
def test_a_model_that_returns_a_masked_value_gave_none(model, vectorized):
    limit_state = skpce.LimitState(model, vectorized=vectorized, on_error="skip")
    with pytest.warns(UserWarning, match="1 run.* gave no value"):
        values = limit_state([[4.0], [-1.0], [9.0]])
    assert_array_equal(values.reshape(3, -1)[:, 0], [2, np.nan, 3])


def test_masked_booleans_are_still_no_margins():
    with pytest.raises(skpce.LimitStateError, match="booleans"):
        skpce.LimitState(lambda X: np.ma.sqrt(X[:, 0]) > 1)([[4.0], [-1.0], [9.0]])


def test_a_solver_whose_result_is_masked_has_failed(tmp_path):
    solver = skpce.ExternalModel(
        [sys.executable, "-c", "{{R}}"],
        templates={},
        read=lambda folder: hiding([1.0, 2.0]),
        folder=tmp_path,
    )
    with pytest.raises(Exception, match="read returned masked_array"):
        solver(R=1.0)


def test_a_masked_cost_is_refused():
    with pytest.raises(ValueError, match="cost returned masked"):
        skpce.optimize_design(
            margin,
            lambda R: INPUTS | {"R": R},
            lambda R: np.ma.sqrt(R - 6),
            {"R": (5, 9)},
            target_index=3,
        )


def test_a_function_of_single_values_gives_nan():
    half_normal = skpce.truncated(stats.norm(), low=0)
    response = skpce.propagate(margin, INPUTS, n_samples=1024)
    for function in (half_normal.cdf, half_normal.pdf, half_normal.ppf, response.cdf):
        assert_array_equal(np.isnan(function(hiding([0.2, 0.4]))), [False, True])
