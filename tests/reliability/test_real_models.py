"""Models that scatter, are now and then wrong, jump, or give only a yes or a no."""

import json

import numpy as np
import pytest
from scipy import special, stats
from support import exhaustive, holds, seeds

from skpce import (
    JointDistribution,
    LimitState,
    ParityDisplay,
    PCERegressor,
    SequentialReliabilityEstimator,
    marginal,
    optimize_design,
)
from skpce.plotting._section import section_of
from skpce.problems import get_problem

NORMAL = stats.norm()
MEMBER = JointDistribution(
    {
        "R": marginal("lognormal", mean=300, std=30),
        "G": marginal("normal", mean=80, std=8),
        "Q": marginal("gumbel", mean=80, std=20),
    }
)
slow = pytest.mark.slow
may_not_converge = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
may_skip_runs = pytest.mark.filterwarnings("ignore:.*(no value|failed)")


def truth(log_scatter=0.0):
    """Return the member's probability by quadrature, with a scatter in the log of its live load."""
    nodes, weights = special.roots_hermitenorm(40)
    u_R, u_G, error = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    resistance, dead, live = MEMBER.marginals
    spare = resistance.ppf(NORMAL.cdf(u_R.clip(-7, 7))) - dead.mean() - dead.std() * u_G
    chances = live.sf(spare / np.exp(log_scatter * error))
    return chances @ weights @ weights @ weights / (2 * np.pi) ** 1.5


def exact(X):
    return X[:, 0] - X[:, 1] - X[:, 2]


def with_scatter(log_scatter, seed):
    rng = np.random.default_rng(seed)
    return lambda R, G, Q: R - G - Q * np.exp(log_scatter * rng.normal(size=len(R)))


class SometimesTooStrong:
    def __init__(self, seed):
        self.rng, self.were_bad = np.random.default_rng(seed), []

    def __call__(self, X):
        is_bad = self.rng.random(len(X)) < 0.1
        self.were_bad.extend(is_bad)
        factors = np.where(is_bad, self.rng.uniform(1.2, 1.5, len(X)), 1)
        return 1 - (X[:, 1] + X[:, 2]) / (factors * X[:, 0])


def study_of(seed=0, distribution=MEMBER, **options):
    return SequentialReliabilityEstimator(distribution=distribution, random_state=seed, **options)


def test_the_true_values():
    found = [truth(scatter) for scatter in (0, 0.045, 0.1, 0.2)]
    assert found == pytest.approx([3.85e-4, 4.30e-4, 6.42e-4, 2.04e-3], rel=0.005)


def test_an_exact_model_has_no_scatter_and_no_suspect_run():
    study = study_of().fit(limit_state=exact)
    assert study.noise_std_ == 0 and not len(study.suspect_runs_) and "twin" not in study.purposes_
    assert "Scatter" not in study.summary() and "Suspect" not in study.summary()


@pytest.mark.parametrize("seed", range(3))
def test_a_surface_through_the_medians_does_not_pass_for_noise(seed):
    study = study_of(seed, [stats.uniform()]).fit(limit_state=lambda X: X - 0.5)
    assert study.noise_std_ == 0 and study.n_calls_ < 15


@slow
@may_not_converge
@pytest.mark.parametrize("log_scatter", [0.045, 0.1, 0.2])
@pytest.mark.parametrize("seed", seeds(3))
def test_scatter_counts_toward_failure(log_scatter, seed):
    study = study_of(seed, max_calls=100).fit(limit_state=with_scatter(log_scatter, seed))
    assert holds(study, truth(log_scatter))
    assert study.failure_probability_ == pytest.approx(truth(log_scatter), rel=4 * log_scatter)
    # The live load is about 170 where failure is likeliest.
    assert study.noise_std_ == pytest.approx(170 * log_scatter, rel=0.35)
    assert "counted toward failure" in study.summary() and len(study.mode_shares_) == 1


@slow
@may_not_converge
def test_filtering_gives_the_probability_of_the_trend():
    study = study_of(max_calls=100, filter_noise=True).fit(limit_state=with_scatter(0.1, 0))
    assert holds(study, truth()) and study.failure_probability_ < 0.8 * truth(0.1)
    assert study.noise_std_ > 0 and "filtered out" in study.summary()


@slow
@may_not_converge
@pytest.mark.parametrize(("log_scatter", "index"), [(0.045, 3.35), (0.2, 3.2)])
@pytest.mark.parametrize("seed", seeds(12))
def test_no_pass_that_the_scatter_overturns(log_scatter, index, seed):
    assert truth() < NORMAL.sf(index) < truth(log_scatter)
    study = study_of(seed, max_calls=80, target_index=index)
    assert not study.fit(limit_state=with_scatter(log_scatter, seed)).meets_target_


@slow
@may_not_converge
@may_skip_runs
@pytest.mark.parametrize("on_failure", [-1.0, np.nan], ids=["yes or no", "collapse"])
@pytest.mark.parametrize("seed", seeds(2))
def test_scatter_is_counted_where_failure_shows_no_size(on_failure, seed):
    rng = np.random.default_rng(seed)

    def g(U):
        margin = 4 - U @ [0.6, 0.8] + 0.5 * rng.normal(size=len(U))
        return np.where(margin > 0, margin if np.isnan(on_failure) else 1.0, on_failure)

    study = study_of(seed, [NORMAL] * 2, target_index=3.8, max_calls=70)
    study.fit(limit_state=LimitState(g, on_error="fail"))
    assert not study.meets_target_ and holds(study, NORMAL.sf(4 / 1.25**0.5)) and study.noise_std_


@slow
@may_not_converge
@may_skip_runs
def test_collapses_at_random_count_by_their_rate():
    rng = np.random.default_rng(2)

    def g(U):
        return np.where(rng.normal(size=len(U)) > 1.28, np.nan, 4.5 - U @ [0.6, 0.8])

    study = study_of(2, [NORMAL] * 2, target_index=3.8, max_calls=50)
    study.fit(limit_state=LimitState(g, on_error="fail"))
    assert not study.meets_target_ and 0.03 < study.failure_probability_ < 0.3


@may_not_converge
def test_a_fit_that_hides_the_scatter_of_its_few_runs_gives_no_pass():
    problem, rng = get_problem("RP22"), np.random.default_rng(2)
    # With this scatter the index is 2.44.
    study = study_of(2, problem.distribution, target_index=2.5386, max_calls=25)
    study.fit(limit_state=lambda X: problem.limit_state(X) + 0.4157 * rng.normal(size=len(X)))
    assert not study.meets_target_ and holds(study, NORMAL.sf(2.44))


def test_slight_scatter_converges_and_is_reported(tmp_path, rng):
    study = study_of().fit(limit_state=lambda X: exact(X) + 0.75 * rng.normal(size=len(X)))
    assert study.converged_ and holds(study, truth()) and study.n_calls_ <= 50
    assert 0.5 < study.noise_std_ / 0.75 < 2 and "twin" in study.purposes_
    study.report(tmp_path / "study.json")
    facts = json.loads((tmp_path / "study.json").read_text())
    assert facts["noise_std"] == study.noise_std_ and facts["suspect_runs"] == []
    assert "scatter" in facts["assumptions"][0]


def test_the_noise_of_a_mesh_is_seen_although_it_repeats():
    def meshed(X):
        return exact(X) + 2 * np.sin(1e5 * X @ [1.0, 2.1, 3.3])

    study = study_of(tol=0.1, filter_noise=True).fit(limit_state=meshed)
    assert holds(study, truth()) and study.noise_std_ == pytest.approx(2**0.5, rel=0.4)


def test_only_the_noisy_output_of_a_system_has_a_scatter(rng):
    def margins(X):
        return np.c_[exact(X) + 0.75 * rng.normal(size=len(X)), X[:, 0] - 100]

    study = study_of(system="series").fit(limit_state=margins)
    assert holds(study, truth()) and study.noise_std_[0] > 0.3 and study.noise_std_[1] == 0


@may_not_converge
def test_a_table_without_twins_shows_its_scatter(rng):
    X = MEMBER.from_standard(2 * rng.standard_normal((150, 3)))
    study = study_of(target_index=3.3).fit(X, exact(X) + 15 * rng.normal(size=150))
    assert study.noise_std_ == pytest.approx(15, rel=0.25) and not study.meets_target_


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"filter_noise": "False"}, TypeError, "filter_noise='False'.*True or False"),
        ({"filter_noise": True, "n_verify": 10}, ValueError, "n_verify=10.*filter_noise"),
    ],
)
def test_a_wrong_option_is_refused_before_any_run(options, error, message, spy):
    model = spy(exact)
    with pytest.raises(error, match=message):
        study_of(**options).fit(limit_state=model)
    assert not model.batches


@slow
@pytest.mark.parametrize("seed", [0, 14, exhaustive(1), exhaustive(3)])
def test_bad_runs_are_named_and_make_no_mode(seed):
    model = SometimesTooStrong(seed)
    study = study_of(seed).fit(limit_state=model)
    assert study.failure_probability_ == pytest.approx(truth(), rel=0.05) and holds(study, truth())
    assert len(study.mode_shares_) == 1 and study.noise_std_ == 0
    assert set(study.suspect_runs_) <= set(np.flatnonzero(model.were_bad))
    # A probe lies too far from the other runs for them to contradict it.
    assert len(study.suspect_runs_) >= sum(model.were_bad & (study.purposes_ != "explore")) / 2
    assert "Suspect runs" in study.summary() and "series" not in study.summary()


@slow
def test_a_regressor_of_ones_own_is_spared_the_bad_runs():
    study = study_of(estimator=PCERegressor()).fit(limit_state=SometimesTooStrong(0))
    assert study.converged_ and holds(study, truth()) and len(study.suspect_runs_)


@may_not_converge
@pytest.mark.parametrize("error", [60.0, -160.0])
def test_a_bad_run_in_a_table_is_named_and_gets_a_twin(error, rng):
    U = np.vstack([1.5 * rng.standard_normal((40, 3)), [[-0.5, 0.2, 1.0]]])
    X = MEMBER.from_standard(U)
    study = study_of().fit(X, exact(X) + error * (np.arange(41) == 40))
    assert study.suspect_runs_.tolist() == [40]
    assert ("Some of those runs failed" in study.summary()) == (study.y_train_[40] <= 0)
    assert len(ParityDisplay.from_estimator(study, max_folds=2).y_true) == 40
    assert np.linalg.norm(MEMBER.to_standard(study.suggest(1)) - U[40]) < 0.01


@slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_true_second_mode_is_not_put_down_to_bad_runs(seed):
    def g(U):
        return np.where(U[:, 1] > 3.1, -2 - U[:, 0] / 10, 3.1 - U[:, 0])

    study = study_of(seed, [NORMAL] * 2).fit(limit_state=g)
    assert holds(study, 1 - NORMAL.cdf(3.1) ** 2) and not len(study.suspect_runs_)
    assert len(study.mode_shares_) == 2 and study.noise_std_ == 0


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=slow)])
def test_a_yes_or_a_no_is_enough(seed):
    study = study_of(seed).fit(limit_state=lambda X: np.where(exact(X) > 0, 1.0, -1.0))
    assert study.converged_ and holds(study, truth()) and study.n_calls_ <= 80
    assert study.failure_probability_ == pytest.approx(truth(), rel=0.05)


@slow
def test_a_yes_or_a_no_by_ask_and_tell():
    study = study_of(batch_size=8)
    X = study.suggest()
    while not study.fit(X, np.sign(exact(X))).converged_ and len(X) < 100:
        X = np.vstack([X, study.suggest()])
    assert study.converged_ and holds(study, truth())


@slow
@may_skip_runs
def test_a_collapse_that_the_values_do_not_foretell():
    model = LimitState(
        lambda X: np.where(exact(X) > 0, 1 - X[:, 2] / 3000, np.nan), on_error="fail"
    )
    study = study_of().fit(limit_state=model)
    assert study.converged_ and holds(study, truth()) and study.n_calls_ <= 80
    drawn = section_of(study.result_, None, None, 20).margin
    assert drawn.min() < 0 < drawn.max()


def test_a_jump_is_fitted_as_two_regimes():
    def g(U):
        return 3.6 - U[:, 0] - 1.5 * (U[:, 1] > 1)

    probability = NORMAL.cdf(1) * NORMAL.sf(3.6) + NORMAL.sf(1) * NORMAL.sf(2.1)
    study = study_of(0, [NORMAL] * 2).fit(limit_state=g)
    assert study.converged_ and holds(study, probability) and study.n_calls_ <= 80
    corners = np.array([[2.0, 0.5], [2.0, 1.5], [2.5, 1.3]])
    assert study.estimator_.predict(corners) == pytest.approx(g(corners), abs=0.05)


@slow
@pytest.mark.parametrize("name", ["gravity_wall", "slab_shear", exhaustive("overtopping")])
def test_formulas_of_engineering_practice(name):
    problem = get_problem(name)
    study = study_of(0, problem.distribution).fit(limit_state=problem.limit_state)
    assert study.converged_ and holds(study, problem.failure_probability) and study.n_calls_ < 130
    assert study.noise_std_ == 0 and not len(study.suspect_runs_)


@slow
def test_far_runs_of_a_long_table_stay_out_of_the_process():
    X = MEMBER.sample(2000, 0)
    study = study_of().fit(X, exact(X), limit_state=exact)
    assert study.converged_ and holds(study, truth()) and len(study.X_train_) > 2000
    # A prediction takes time with the square of this number.
    assert len(study.estimator_._model.posterior.points) < 400


def optimum_of(model, **options):
    """Return the least area of a bar, whose index without scatter is that area less 5."""
    return optimize_design(
        model,
        lambda area: {"area": area, "load": stats.norm(500, 100)},
        cost=lambda area, /: area,
        bounds={"area": (4, 12)},
        target_index=3,
        random_state=0,
        **options,
    )


@slow
@may_not_converge
def test_an_optimum_counts_the_scatter(rng):
    result = optimum_of(
        lambda area, load: 100 * area - load + 40 * rng.normal(size=len(load)), max_calls=80
    )
    lower, upper = result.confidence_interval
    assert lower < NORMAL.sf((result.design["area"] - 5) / np.hypot(1, 0.4)) < upper
    assert result.design["area"] == pytest.approx(5 + 3 * np.hypot(1, 0.4), abs=0.15)
    assert result.noise_std == pytest.approx(40, rel=0.3) and "Scatter" in result.summary()


@slow
def test_an_optimum_names_a_bad_run():
    points = []

    def model(area, load):
        points.append({"area": area, "load": load})
        return 100 * area * (1.3 if len(points) == 10 else 1) - load

    result = optimum_of(LimitState(model, vectorized=False))
    assert result.converged and result.design["area"] == pytest.approx(8, abs=0.03)
    assert result.suspect_runs == (points[9],) and "Suspect" in result.summary()


@slow
@may_skip_runs
@pytest.mark.parametrize("on_failure", [-1.0, np.nan])
def test_an_optimum_from_signs(on_failure):
    def model(area, load):
        return np.where(100 * area > load, 1 - np.isnan(on_failure) * load / 5000, on_failure)

    result = optimum_of(LimitState(model, on_error="fail"))
    assert result.converged and 8 <= result.design["area"] < 8.04 and result.n_calls < 80
