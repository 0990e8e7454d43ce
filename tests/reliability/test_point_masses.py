"""Studies whose inputs are discrete or mixed, against closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support import holds, seeds

from skpce import (
    JointDistribution,
    LimitState,
    PCERegressor,
    SequentialReliabilityEstimator,
    SparseGridRefinement,
    SubsetSimulationDesign,
    form,
    fragility_curve,
    importance_sampling,
    mixture,
    sorm,
)

N = stats.norm
K = np.arange(60)
some_seeds = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
)


def rare_load(p, as_flag=False):
    inputs = {"R": N(20, 2), "G": N(10, 2)}
    inputs |= (
        {"A": N(6, 1), "B": stats.bernoulli(p)}
        if as_flag
        else {"A": mixture([0, N(6, 1)], [1 - p, p])}
    )
    exact = (1 - p) * N.cdf(-10 / 8**0.5) + p * N.cdf(-4 / 3)
    return inputs, lambda R, G, A, B=1: R - G - A * B, exact


BOLTS = (
    {"n": stats.binom(6, 0.97), "R": N(50, 5), "S": N(130, 25)},
    lambda n, R, S: n * R - S,
    stats.binom.pmf(K, 6, 0.97) @ N.cdf((130 - 50 * K) / np.hypot(5 * K, 25)),
)
HALF_ABSENT = (
    {"R": N(12, 1), "S": mixture([0, stats.expon(scale=2)], [0.5, 0.5])},
    lambda R, S: R - S,
    0.5 * np.exp(-6 + 1 / 8),
)
TWO_EVENTS = (
    {"R": N(20, 1), "A": stats.bernoulli(2e-3), "B": stats.bernoulli(5e-4)},
    lambda R, A, B: R - 5 - 7 * A - 8 * B,
    5e-7,
)
CAPACITIES = np.array([100, 105, 60, 115, 120])
CLASSES = (
    {"k": mixture(range(5), [0.3, 0.3, 0.01, 0.2, 0.19]), "r": N(1, 0.1), "S": N(50, 8)},
    lambda k, r, S: CAPACITIES[k.astype(int)] * r - S,
    N.cdf((50 - CAPACITIES) / np.hypot(CAPACITIES / 10, 8)) @ [0.3, 0.3, 0.01, 0.2, 0.19],
)
RESONANCE = (
    {"f": mixture([N(1, 0.05), N(2, 0.05), N(3, 0.05)], [0.6, 0.005, 0.395]), "S": N(50, 8)},
    lambda f, S: 85 - S * (1 + np.exp(-(((f - 2) / 0.3) ** 2))),
    0.995 * N.sf(35 / 8)
    + 0.005 * N.expect(lambda z: N(50, 8).sf(85 / (1 + np.exp(-((z / 6) ** 2))))),
)
TIE = (
    {"R": mixture([0, N(20, 2)], [1e-3, 0.999]), "S": mixture([0, N(8, 1)], [0.7, 0.3])},
    lambda R, S: R - S,
    1e-3,
)
PROBLEMS = {
    "a tie at 0": TIE,
    "mixture": rare_load(1e-3),
    "Bernoulli": rare_load(1e-3, as_flag=True),
    "bolts": BOLTS,
    "half absent": HALF_ABSENT,
    "two events": TWO_EVENTS,
}


def study_of(inputs, seed=0, **options):
    return SequentialReliabilityEstimator(distribution=inputs, random_state=seed, **options)


def assert_right(study, exact):
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(exact, 0.05)
    assert study.confidence_interval_[0] <= exact <= study.confidence_interval_[1]


@some_seeds
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_study_is_right_in_few_runs(name, seed):
    inputs, g, exact = PROBLEMS[name]
    study = study_of(inputs, seed).fit(limit_state=g)
    assert_right(study, exact)
    assert study.n_calls_ == len(np.unique(study.X_train_, axis=0)) <= 60
    for values, law in zip(study.X_train_.T, inputs.values(), strict=True):
        if isinstance(getattr(law, "dist", None), stats.rv_discrete):
            assert (law.pmf(values) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(("inputs", "g", "exact"), [CLASSES, RESONANCE])
def test_an_odd_value_between_ordinary_ones_is_found(inputs, g, exact, seed):
    assert_right(study_of(inputs, seed).fit(limit_state=g), exact)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:Not converged")
def test_an_odd_value_that_scales_the_load_is_not_taken_to_add_to_it():
    errors, n_held = [], 0
    for seed, factor in enumerate(np.linspace(1.3, 2.1, 8)):
        inputs = {"f": mixture([1, 2, 3], [0.4, 0.005, 0.595]), "S": N(50, 8)}
        exact = N(50, 8).sf([80, 80 / factor]) @ [0.995, 0.005]
        study = study_of(inputs, seed).fit(
            limit_state=lambda f, S, by=factor: 80 - S * by ** (f == 2)
        )
        errors.append(study.failure_probability_ / exact - 1)
        n_held += holds(study, exact)
    assert n_held >= 7 and np.abs(errors).max() < 0.15


def test_each_side_of_a_step_has_its_own_design_point():
    inputs, g, exact = rare_load(1e-3, as_flag=True)
    study = study_of(inputs).fit(limit_state=g)
    assert study.design_points_ == pytest.approx(
        np.array([[20 - 16 / 9, 10 + 16 / 9, 6 + 4 / 9, 1], [15, 15, 6, 0]]), abs=0.05
    )
    assert study.hasofer_lind_index_ == pytest.approx(np.hypot(N.isf(1e-3), 4 / 3), 0.01)
    assert study.mode_shares_[0] == pytest.approx(1e-3 * N.cdf(-4 / 3) / exact, 0.1)
    assert "bernoulli" in study.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"batch_size": 4},
        {"monotonic_cst": {"n": 1, "R": 1, "S": -1}},
        {"estimator": PCERegressor(2, distribution=BOLTS[0])},
    ],
)
def test_the_options_of_a_study(options):
    assert_right(study_of(BOLTS[0], **options).fit(limit_state=BOLTS[1]), BOLTS[2])


@pytest.mark.slow
def test_a_count_that_is_correlated_with_a_load():
    joint = JointDistribution({"b": stats.bernoulli(0.01), "S": N()}, copula_correlation=0.6)
    t, both = N.isf(0.01), stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf
    exact = both([-t, -2]) + N.sf(4) - both([-t, -4])
    assert_right(study_of(joint).fit(limit_state=lambda b, S: 4 - S - 2 * b), exact)


def test_runs_without_the_rare_load_do_not_settle_the_question():
    inputs, g, exact = rare_load(1e-3, as_flag=True)
    X = study_of(inputs | {"B": 0.0}).fit(limit_state=g).X_train_
    study = study_of(inputs).fit(X, g(*X.T))
    assert not study.converged_
    assert study.confidence_interval_[1] > exact


def exact_sum(laws, g):
    points = np.array(list(product(*(K[law.pmf(K) > 0] for law in laws))), dtype=float)
    masses = np.prod([law.pmf(x) for law, x in zip(laws, points.T, strict=True)], axis=0)
    return masses[g(points) <= 0].sum(), len(points)


@pytest.mark.parametrize("batch_size", [1, 7])
@pytest.mark.parametrize(
    ("laws", "g"),
    [
        ([stats.bernoulli(1e-7)], lambda X: 0.5 - X[:, 0]),
        ([stats.bernoulli(0.01)] * 4, lambda X: 3 - X.sum(axis=1)),
        (
            [stats.binom(4, 0.8), stats.randint(0, 6)],
            lambda X: np.sin(7 * X[:, 0] + X[:, 1] ** 2) + 0.8,
        ),
        ([stats.binom(3, 0.01)] * 2, lambda X: X.sum(axis=1) - 1.5),
        ([stats.binom(12, 0.9), stats.poisson(2)], lambda X: X[:, 0] - X[:, 1] - 1),
        ([stats.poisson(3)] * 2, lambda X: 21 - X @ [1, 3**0.5]),
    ],
)
def test_discrete_inputs_alone_give_the_exact_sum(laws, g, batch_size):
    exact, n_points = exact_sum(laws, g)
    study = study_of(laws, batch_size=batch_size).fit(limit_state=g)
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(exact, 1e-9)
    assert study.n_calls_ == len(np.unique(study.X_train_, axis=0)) <= min(n_points, 80)
    if study.n_calls_ == n_points:
        assert study.confidence_interval_ == pytest.approx((exact, exact), 1e-9)


def test_where_no_outcome_fails_the_probability_is_zero():
    with pytest.warns(ConvergenceWarning, match="no failure"):
        study = study_of([stats.binom(3, 0.5)] * 2).fit(limit_state=lambda X: 7 - X.sum(axis=1))
    assert (study.confidence_interval_, study.n_calls_) == ((0, 0), 16)


def test_ask_and_tell_runs_out_of_points():
    study = study_of([stats.bernoulli(0.1), stats.binom(2, 0.3)])
    X = study.suggest(20)
    assert len(np.unique(X, axis=0)) == len(X) == 6
    assert study.fit(X, 3 - X.sum(axis=1)).converged_
    assert study.failure_probability_ == pytest.approx(0.009)
    assert study.suggest().shape == (0, 2)


@pytest.mark.slow
def test_a_store_lends_only_the_values_that_the_law_can_take(tmp_path):
    def model():
        return LimitState(HALF_ABSENT[1], store=tmp_path / "runs.sqlite")

    study_of(HALF_ABSENT[0]).fit(limit_state=model())
    assert study_of(HALF_ABSENT[0]).fit(limit_state=model()).n_calls_ == 0
    study = study_of({"R": N(12, 1), "S": stats.poisson(4)}).fit(limit_state=model())
    assert (study.X_train_[:, 1] % 1 == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(("inputs", "g", "exact"), [PROBLEMS["Bernoulli"], TWO_EVENTS, CLASSES])
def test_importance_sampling_finds_the_rare_events(inputs, g, exact):
    found = [
        importance_sampling(g, inputs, max_calls=10**6, random_state=seed) for seed in range(8)
    ]
    assert np.mean([one.failure_probability for one in found]) == pytest.approx(exact, 0.04)


def test_a_fragility_curve_finds_them_too():
    inputs, g, exact = TWO_EVENTS
    curve = fragility_curve(g, inputs, [0])
    assert curve.failure_probability[0] == pytest.approx(exact, 0.05)
    assert curve.design_point[0] == pytest.approx([20, 1, 1], abs=0.01)


def test_methods_that_follow_a_slope_name_one_that_works():
    inputs, g, _ = rare_load(1e-5, as_flag=True)
    for method in (form, sorm):
        with pytest.raises(ValueError, match=r"'B'.*FORM.*SequentialReliabilityEstimator"):
            method(g, inputs)
    with pytest.raises(ValueError, match=r"'B'.*SparseGridRefinement.*default"):
        study_of(inputs, refinement=SparseGridRefinement()).fit(limit_state=g)
    with pytest.warns(ConvergenceWarning, match=r"rare values of 'B'.*importance_sampling"):
        SubsetSimulationDesign(random_state=0).run(g, inputs | {"R": N(22, 2)})
