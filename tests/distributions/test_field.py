import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support import holds, seeds

from skpce import (
    HermitePCERegressor,
    JointDistribution,
    LimitState,
    MLSPCERegressor,
    PCERegressor,
    PCKrigingRegressor,
    RandomField,
    SequentialReliabilityEstimator,
    StandardNormalTransformer,
    form,
    importance_sampling,
    monte_carlo,
    optimize_design,
    propagate,
    sobol_indices,
)
from skpce.distributions import _field

N = stats.norm
LINE = np.linspace(0, 1, 30)
KERNELS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-r * r),
    "matern": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
}


def score_covariance(field):
    joint = JointDistribution([field])
    shapes = N.ppf(field.law.cdf(joint.from_standard(np.eye(field.n_terms))))
    return shapes.T @ shapes


def std_of_mean(n_terms):
    values, vectors = np.linalg.eigh(np.exp(-cdist(LINE[:, None], LINE[:, None]) / 0.5))
    return 2 * np.sqrt(values[-n_terms:] @ vectors[:, -n_terms:].mean(axis=0) ** 2)


def beam(n_terms=4):
    return {"q": N(4, 1), "E": RandomField(LINE, N(10, 2), length=0.5, n_terms=n_terms), "k": 1.0}


def margin(E, q, k):
    return k * E.mean(axis=-1) - q


INDEX = 6 / np.hypot(std_of_mean(4), 1)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("n_axes", [1, 2, 3])
def test_the_terms_are_the_fewest_that_keep_the_share(kernel, n_axes, rng):
    points, length = rng.random((80, n_axes)), [0.5, 1.0, 2.0][:n_axes]
    field = RandomField(points, stats.gumbel_r(), length=length, kernel=kernel, retained=0.95)
    values, vectors = np.linalg.eigh(KERNELS[kernel](cdist(points / length, points / length)))
    k = field.n_terms
    assert values[80 - k + 1 :].sum() < 0.95 * 80 <= values[-k:].sum()
    assert field.retained == pytest.approx(values[-k:].sum() / 80)
    assert_allclose(
        score_covariance(field), vectors[:, -k:] * values[-k:] @ vectors[:, -k:].T, atol=1e-8
    )


@pytest.mark.parametrize(
    ("kernel", "retained"), [("gaussian", 0.999), ("exponential", 0.7), ("exponential", 0.99)]
)
def test_many_points_keep_their_share_too(kernel, retained, rng, monkeypatch):
    monkeypatch.setattr(_field, "_MOST_FOR_ALL", 100)
    monkeypatch.setattr(_field, "_SKETCHES", (20, 80))
    points = rng.random((300, 2))
    field = RandomField(points, N(), length=0.4, kernel=kernel, retained=retained)
    left_out = KERNELS[kernel](cdist(points, points) / 0.4) - score_covariance(field)
    assert np.trace(left_out) / 300 == pytest.approx(1 - field.retained, abs=1e-9)
    assert retained <= field.retained < retained + 0.02
    assert np.linalg.eigvalsh(left_out)[0] > -1e-6
    joint, U = JointDistribution([field]), rng.normal(size=(3, field.n_terms))
    assert_allclose(joint.to_standard(joint.from_standard(U)), U, atol=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("length", [0.3, 30.0])
@pytest.mark.parametrize("most_for_all", [100, 3000], ids=["many points", "few points"])
def test_by_default_the_terms_give_every_covariance(kernel, length, most_for_all, rng, monkeypatch):
    monkeypatch.setattr(_field, "_MOST_FOR_ALL", most_for_all)
    points = rng.random((150, 2))
    field = RandomField(points, N(), length=length, kernel=kernel)
    stated = KERNELS[kernel](cdist(points, points) / length)
    # The differences between the points must be right too, however small they are.
    assert np.abs(stated - score_covariance(field)).max() <= 3e-5 * np.ptp(stated)
    assert kernel != "gaussian" or field.n_terms < 100


def weakest_point(**options):
    """Return the inputs, their margins, and the mean and the covariance of those."""
    places = np.linspace(0, 6, 60)
    inputs = {"R": RandomField(places, N(30, 3), length=12, **options), "S": N(16.2, 1)}
    covariance = 9 * np.exp(-np.abs(np.subtract.outer(places, places)) / 12) + 1
    return inputs, lambda R, S: R - S[:, None], 13.8, covariance


def highest_load(kernel, **options):
    """Return the same for a load that varies in time."""
    times = np.linspace(0, 10, 41)
    inputs = {
        "R": N(135, 5),
        "S": RandomField(times, N(70, 18), length=2, kernel=kernel, **options),
    }
    covariance = 18**2 * KERNELS[kernel](np.abs(np.subtract.outer(times, times)) / 2) + 25
    return inputs, lambda R, S: R[:, None] - S, 65, covariance


def chance_that_any_fails(mean, covariance, n_samples=40_000):
    """Draw normal margins given that one of them fails, and weigh each draw by how many do."""
    rng = np.random.default_rng(0)
    variance = covariance[0, 0]
    each = N.cdf(-mean / np.sqrt(variance))
    draws = rng.multivariate_normal(np.zeros(len(covariance)), covariance, n_samples)
    chosen = rng.integers(len(covariance), size=n_samples)
    failing = np.sqrt(variance) * N.ppf(each * rng.random(n_samples))
    draws += covariance[chosen] / variance * (failing - draws[range(n_samples), chosen])[:, None]
    return len(covariance) * each * np.mean(1 / (mean + draws <= 0).sum(axis=1))


EXTREMES = {
    "exponential": (weakest_point, 5.05e-5),
    "gaussian": (partial(highest_load, "gaussian"), 2.748e-3),
    "matern": (partial(highest_load, "matern"), 3.016e-3),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(5))
@pytest.mark.parametrize("kernel", EXTREMES)
def test_a_study_holds_the_probability_of_the_whole_field(kernel, seed):
    make, true = EXTREMES[kernel]
    inputs, margins, mean, covariance = make()
    assert chance_that_any_fails(mean, covariance) == pytest.approx(true, rel=0.025)
    study = SequentialReliabilityEstimator(distribution=inputs, system="series", random_state=seed)
    study.fit(limit_state=margins)
    assert study.converged_ and holds(study, true)
    assert study.failure_probability_ == pytest.approx(true, rel=0.05)
    assert "stand for the whole field" in " ".join(study.summary().split())


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("kernel", EXTREMES)
def test_stored_runs_of_fewer_terms_do_not_hide_the_others(kernel, tmp_path):
    make, true = EXTREMES[kernel]
    study = SequentialReliabilityEstimator(system="series", random_state=0)
    for options in ({"retained": 0.99}, {}):
        inputs, margins, _, _ = make(**options)
        study.set_params(distribution=inputs)
        study.fit(limit_state=LimitState(margins, store=tmp_path / "runs.sqlite"))
        assert study.converged_ and holds(study, true) == (not options)


def test_a_whole_field_of_too_many_terms_is_refused_before_any_run(spy):
    model = spy(lambda X: X[:, 0])
    field = RandomField(np.linspace(0, 1, 300), N(), length=0.3)
    remedy = "'E' counts as its 300 terms.*n_terms or retained"
    study = SequentialReliabilityEstimator(distribution={"E": field, "q": N()})
    with pytest.raises(ValueError, match=remedy):
        study.fit(limit_state=model)
    with pytest.raises(ValueError, match=remedy):
        optimize_design(
            model, lambda a: {"E": field, "a": a}, lambda a: a, {"a": (1, 2)}, target_index=3
        )
    assert not model.batches


def test_samples_have_the_marginal_and_the_correlation():
    law = stats.lognorm(0.4, scale=30)
    X = JointDistribution([RandomField(LINE, law, length=0.3, retained=1)]).sample(20_000, 0)
    assert stats.kstest(X[:, 7], law.cdf).pvalue > 0.01
    assert np.corrcoef(np.log(X).T)[0] == pytest.approx(np.exp(-LINE / 0.3), abs=0.03)


def test_columns_names_and_copies(rng):
    joint, U = JointDistribution(beam(), units={"E": "GPa"}), rng.normal(size=(6, 5))
    X = joint.from_standard(U)
    assert (joint.names[:3], joint.names[-2:]) == (("q", "E[0]", "E[1]"), ("E[29]", "k"))
    assert_array_equal(joint.from_standard(U[2]), X[2])
    assert_allclose(joint.to_standard(pd.DataFrame(X, columns=joint.names).iloc[:, ::-1]), U)
    for same in (
        pickle.loads(pickle.dumps(joint)),
        clone(PCERegressor(distribution=joint)).distribution,
    ):
        assert_array_equal(same.from_standard(U), X)
        assert repr(same) == repr(joint)
    assert StandardNormalTransformer(joint).fit(X).get_feature_names_out()[2] == "E term 2"


@pytest.mark.parametrize("vectorized", [True, False])
def test_the_model_gets_the_field_as_one_array(vectorized):
    def by_keywords(**inputs):
        assert inputs["E"].shape[-1:] == (30,)
        return margin(**inputs)

    for g in (margin, by_keywords):
        result = form(LimitState(g, vectorized=vectorized), beam())
        assert result.reliability_index == pytest.approx(INDEX, 1e-5)
    assert result.importance_factors[1:31].sum() == pytest.approx(1 - (INDEX / 6) ** 2, 1e-4)
    assert result._repr_html_().count("<tr>") < 12


def test_inputs_that_are_only_named_like_points_stay_apart():
    result = form(lambda **x: 3 - x["a[0]"], {"a[0]": N(), "a[1]": N()})
    assert result.reliability_index == pytest.approx(3)


@pytest.mark.slow
def test_sampling():
    for method in (monte_carlo, importance_sampling):
        low, high = method(margin, beam(), random_state=1).confidence_interval
        assert low < N.cdf(-INDEX) < high


def test_a_study_its_summary_and_its_store(tmp_path):
    def run(inputs):
        study = SequentialReliabilityEstimator(
            distribution=JointDistribution(inputs, units={"E": "GPa"}),
            monotonic_cst={"E": 1, "q": -1},
            random_state=0,
        )
        return study.fit(limit_state=LimitState(margin, store=tmp_path / "runs.sqlite"))

    study = run(beam())
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(N.cdf(-INDEX), 0.05)
    assert "E [GPa]  normal field" in study.summary()
    assert f"leave out {1 - beam()['E'].retained:.2%} of its variance" in study.summary()
    assert run(beam()).n_calls_ == 0
    fewer, inputs = run(beam(2)), JointDistribution(beam(2))
    assert_allclose(
        inputs.from_standard(inputs.to_standard(fewer.X_train_)), fewer.X_train_, atol=0.1
    )


@pytest.mark.parametrize(
    "make", [PCERegressor, HermitePCERegressor, MLSPCERegressor, PCKrigingRegressor]
)
def test_regressors_work_in_the_terms(make):
    joint = JointDistribution(beam())
    X = joint.sample(60, 0)
    frame = pd.DataFrame(X, columns=joint.names).iloc[:, ::-1]
    model = make(distribution=joint).fit(frame, X[:, 1:31].mean(axis=1) - X[:, 0])
    indices, share = sobol_indices(model, n_samples=1024), (INDEX / 6) ** 2
    shares = dict(zip(indices.names, indices.first_order, strict=True))
    assert shares == pytest.approx({"q": share, "E": 1 - share, "k": 0}, abs=0.01)
    assert propagate(model, n_samples=2048).std == pytest.approx(6 / INDEX, 0.01)
    step = (frame.iloc[1] - frame.iloc[0]).to_numpy()
    change = np.diff(model.predict(frame.iloc[:2]))
    assert model.predict_gradient(frame.iloc[:1]) @ step == pytest.approx(change, 1e-3)


def test_rows_with_more_detail_than_the_terms_are_warned_of():
    X = JointDistribution(beam(20)).sample(20, 0)
    with pytest.warns(UserWarning, match="values of E vary in ways"):
        PCERegressor(1, distribution=beam()).fit(X, X[:, 0])


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.zeros((10_001, 2)), {}, "10,001 values.*limit of 10,000"),
        (range(10**12), {}, "limit of 10,000"),
        (np.zeros((2, 50)), {}, r"shape \(2, 50\).*Transpose"),
        ([0, np.nan], {}, "row 1"),
        (LINE, {"length": 0}, "length=0"),
        (LINE, {"length": (1, 2)}, "1 coordinate"),
        (LINE, {"kernel": "cubic"}, "kernel='cubic'"),
        (LINE, {"retained": 99}, "retained=99"),
        (LINE, {"n_terms": 31}, "n_terms=31"),
        (LINE, {"law": stats.poisson(3)}, "not continuous"),
    ],
)
def test_bad_arguments(points, options, message):
    with pytest.raises(ValueError, match=message):
        RandomField(points, **{"law": N(), "length": 1} | options)


def test_a_field_is_correlated_with_no_other_input():
    with pytest.raises(ValueError, match="correlates a constant or a field"):
        JointDistribution(beam(), correlation={("q", "E"): 0.3})
