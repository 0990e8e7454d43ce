import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from skpce import JointDistribution, SequentialReliabilityEstimator, fit_marginal, truncated

TRUE = {
    "normal": stats.norm(-3, 2),
    "lognormal": stats.lognorm(0.5, scale=3e8),
    "gumbel": stats.gumbel_r(-20, 3),
    "gumbel_min": stats.gumbel_l(5, 3),
    "weibull": stats.weibull_min(2.5, scale=1e-6),
    "gamma": stats.gamma(2),
    "frechet": stats.invweibull(3, scale=40),
}


@pytest.mark.parametrize("kind", TRUE)
@pytest.mark.parametrize("seed", range(3))
def test_many_values_give_the_true_law(kind, seed):
    fit = fit_marginal(TRUE[kind].rvs(3000, random_state=seed))
    assert fit.kind == kind == next(iter(fit.candidates))
    assert fit.law.cdf(TRUE[kind].ppf([0.05, 0.5, 0.95])) == pytest.approx(
        [0.05, 0.5, 0.95], abs=0.025
    )


def test_the_criterion_and_the_quantiles_in_closed_form():
    x = stats.lognorm(0.1, scale=30).rvs(40, random_state=0)
    fitted, logs = fit_marginal(pd.DataFrame({"f": x})).candidates["lognormal"], np.log(x)
    deviance = 40 * (np.log(2 * np.pi * logs.var()) + 1) + 2 * logs.sum()
    assert fitted.bic == pytest.approx(deviance + 2 * np.log(40))
    assert fitted.quantiles[1e-4] == pytest.approx(np.exp(logs.mean() - 3.719016 * logs.std()))


@pytest.mark.parametrize("kind", ["weibull", "frechet", "gamma"])
def test_narrow_data_get_the_greatest_likelihood(kind):
    x = stats.norm(2e11, 2e8).rvs(50, random_state=1)
    law = fit_marginal(x, kind).candidates[kind].law
    for shape, scale in [(1.01, 1), (0.99, 1), (1, 1 + 1e-5), (1, 1 - 1e-5)]:
        other = law.dist(law.args[0] * shape, scale=law.kwds["scale"] * scale)
        assert other.logpdf(x).sum() < law.logpdf(x).sum()


def test_bounded_kinds_on_request():
    x = stats.uniform(1e3, 0.7).rvs(200, random_state=0)
    fit = fit_marginal(x, ["Uniform", "triangular", "loguniform", "normal", "exponential"])
    assert fit.kind in ("uniform", "loguniform")
    assert {"uniform", "triangular", "normal"} <= set(fit.candidates)


def test_data_that_no_kind_fits_are_warned_of():
    with pytest.warns(UserWarning, match="No kind fits.*mixture"):
        fit_marginal(np.append(np.ones(50), stats.norm(10, 1).rvs(50, random_state=0)))


@pytest.mark.parametrize(
    ("strays", "named"),
    [([0], "0 in 1 of its 61"), ([0] * 9, "0 in 9 of its 69"), ([-0.2, 0], "-0.2, 0 in 2 of")],
)
def test_values_that_rule_out_kinds_are_named(strays, named):
    data = np.append(stats.lognorm(0.6).rvs(60, random_state=0), strays)
    message = f"data has {named}.*'lognormal', 'weibull', 'gamma', 'frechet'"
    with pytest.warns(UserWarning, match=message):
        fit = fit_marginal(data)
    # The warning's remedy gives the same fit in silence.
    assert fit_marginal(data, ["normal", "gumbel", "gumbel_min"]).kind == fit.kind


def test_a_quantity_of_either_sign_gets_no_warning():
    fit = fit_marginal(stats.norm(1, 2).rvs(60, random_state=0))
    assert set(fit.candidates) == {"normal", "gumbel", "gumbel_min"}


def test_the_summary_says_how_much_the_tail_is_a_guess():
    fit = fit_marginal(stats.norm(30, 3).rvs(20, random_state=0))
    assert all(kind in fit.summary() and kind in fit._repr_html_() for kind in fit.candidates)
    assert "are a guess" in fit.summary()


@pytest.mark.parametrize(
    ("data", "kinds", "message"),
    [
        ([1, 2, 3], None, "at least 5"),
        (np.ones((9, 2)), None, r"shape \(9, 2\)"),
        ([1, 2, np.nan, 4, 5], None, "nan at position 2"),
        ([2] * 9, None, "constant"),
        ("cubes.csv", None, "sequence of numbers"),
        ([0, 1, 2, 3, 4], "lognormal", "starts at 0.*mixture"),
        ([1, 2, 3, 4, 5], ["weibul"], "Did you mean 'weibull'"),
        (stats.CensoredData([1, 2], right=[3] * 9), None, "2 results that are more than"),
        (pd.Series(pd.date_range("2020", periods=9)), None, "sequence of numbers|not valid"),
        ([1, 2, 3, 4, np.inf], None, "run-out.*CensoredData"),
        ([1, 2, 3, 4, 5], [], "kinds=..? fits"),
    ],
)
def test_bad_arguments(data, kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_marginal(data, kinds)


CUBES = [38.2, 41.5, 36.9, 44.1, 39.8, 35.4, 40.6, 47.3, 38.9, 42.0, 37.5, 43.0]
FAR = np.array([1e-4, 1e-3, 0.05, 0.5, 0.99, 0.9999])


def students(x):
    return stats.t(len(x) - 1, np.mean(x), np.std(x, ddof=1) * np.sqrt(1 + 1 / len(x)))


@pytest.mark.parametrize("n", [5, 10, 30, 2000])
def test_the_predictive_law_of_a_normal_sample_is_students(n):
    x = stats.norm(30, 3).rvs(n, random_state=n)
    assert fit_marginal(x, "normal").law.ppf(FAR) == pytest.approx(
        students(x).ppf(FAR), abs=0.005 * x.std()
    )
    logs = np.log(fit_marginal(np.exp(x / 60), "lognormal").law.ppf(FAR))
    assert 60 * logs == pytest.approx(students(x).ppf(FAR), abs=0.01 * x.std())


def test_run_outs_of_an_exponential_law_in_closed_form():
    # Given the total time on test, the next life has Lomax's law.
    lives = np.minimum(stats.expon(scale=5).rvs(20, random_state=0), 6)
    law = fit_marginal(stats.CensoredData.right_censored(lives, lives == 6), "exponential").law
    true = stats.lomax(np.sum(lives < 6), scale=lives.sum())
    assert law.ppf(FAR) == pytest.approx(true.ppf(FAR), rel=1e-3)


def test_a_uniform_sample_in_closed_form():
    x = stats.uniform(2, 3).rvs(19, random_state=0)
    assert fit_marginal(x, "uniform").law.cdf(x.min()) == pytest.approx(1 / 20, rel=0.05)


def test_a_study_of_twenty_results_is_that_of_students_law_and_says_so(tmp_path):
    x = stats.norm(300, 30).rvs(20, random_state=0)
    inputs = {"R": truncated(fit_marginal(x, "normal").law, 0), "S": stats.norm(150, 15)}
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    study.fit(limit_state=lambda R, S: R - S)
    nodes, weights = special.roots_hermitenorm(40)
    true = weights @ students(x).cdf(150 + 15 * nodes) / weights.sum()
    assert study.failure_probability_ == pytest.approx(true, rel=0.05)
    assert "R rests on 20 results" in study.summary()
    study.report(tmp_path / "report.json")
    assert '"n_results": 20' in (tmp_path / "report.json").read_text()


def test_the_default_law_of_positive_results_stays_positive_and_has_moments():
    law = pickle.loads(pickle.dumps(fit_marginal(CUBES).law))
    joint = JointDistribution({"f": law, "E": stats.norm()}, correlation=0.5)
    assert (joint.from_standard([[-9.0, -9.0], [-4.4, 0.0]])[:, 0] > 0).all()
    assert law.mean() == pytest.approx(np.mean(CUBES), rel=0.01)
    assert 1 < law.std() / np.std(CUBES, ddof=1) < 1.5
    assert np.isfinite(law.stats("k"))
    assert law.expect(lambda x: x**-2.0) == pytest.approx(np.mean(CUBES) ** -2, rel=0.2)


def test_a_correlation_is_that_of_the_results_and_not_of_the_doubt():
    fits = fit_marginal([22, 35, 18, 41, 27, 30, 15, 52]), fit_marginal(CUBES)
    predictive = JointDistribution([fit.law for fit in fits], correlation=-0.5)
    best = JointDistribution([fit.candidates[fit.kind].law for fit in fits], correlation=-0.5)
    assert predictive.copula_correlation == pytest.approx(best.copula_correlation, abs=0.04)


@pytest.mark.parametrize("slip", [400.0, 4.0])
def test_a_slip_of_the_decimal_point_is_named(slip):
    with pytest.warns(UserWarning, match=f"data has {slip:g}, which lies far beyond"):
        fit_marginal(np.append(stats.norm(40, 3).rvs(29, random_state=0), slip))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(exponent=st.integers(-9, 12), order=st.permutations(CUBES))
def test_neither_the_unit_nor_the_order_matters(exponent, order):
    kinds = ["weibull", "gumbel"]
    scaled = fit_marginal(np.multiply(order, 10.0**exponent), kinds).law.ppf(FAR) / 10.0**exponent
    assert scaled == pytest.approx(fit_marginal(CUBES, kinds).law.ppf(FAR), rel=1e-4)


@pytest.mark.parametrize("side", ["right", "left", "interval"])
def test_each_candidate_of_censored_results_is_scipys_fit(side):
    x = stats.lognorm(0.7, scale=1e6).rvs(30, random_state=0)
    limit = np.sort(x)[16]
    data = {
        "right": stats.CensoredData.right_censored(np.minimum(x, limit), x >= limit),
        "left": stats.CensoredData.left_censored(np.maximum(x, limit), x < limit),
        "interval": stats.CensoredData.interval_censored(x // 1e5 * 1e5, (x // 1e5 + 1) * 1e5),
    }[side]
    fit = fit_marginal(data)
    for kind, family in [("lognormal", stats.lognorm), ("weibull", stats.weibull_min)]:
        with np.errstate(all="ignore"):
            theirs = family(*family.fit(data, 1.0, floc=0, scale=1e6))
        assert fit.candidates[kind].law.ppf(FAR) == pytest.approx(theirs.ppf(FAR), rel=2e-3)
    assert f"30 results, of which {data.num_censored()} are censored" in fit.summary()


def test_the_far_tails_of_a_few_scattered_lives_stay_finite():
    cycles = np.array([4.1e5, 6.3e5, 7.7e5, 9.4e5, 1.2e6, 1.5e6, 1.7e6, 2e6, 2e6, 2e6])
    law = fit_marginal(
        stats.CensoredData.right_censored(cycles, cycles == 2e6), ["lognormal", "weibull"]
    ).law
    values = JointDistribution([law]).from_standard(np.linspace(-12, 12, 25)[:, None]).ravel()
    assert (np.diff(np.log(values)) > 0).all() and np.isfinite(law.std())


def test_a_long_censored_sample_gives_the_true_law():
    true = stats.weibull_min(2, scale=10)
    x, ends = true.rvs((2, 4000), random_state=0)
    fit = fit_marginal(stats.CensoredData.right_censored(np.minimum(x, ends), x > ends), "weibull")
    assert fit.law.ppf(FAR) == pytest.approx(fit.candidates["weibull"].law.ppf(FAR), rel=0.01)
    assert fit.law.ppf(0.05) == pytest.approx(true.ppf(0.05), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_threshold_is_found_and_a_kind_without_one_is_warned_of(seed):
    true = stats.weibull_min(1.5, 300, 40)
    x = true.rvs(200, random_state=seed)
    fit = fit_marginal(x)
    assert fit.kind == "weibull3"
    assert fit.law.ppf(1e-3) == pytest.approx(true.ppf(1e-3), abs=4)
    with pytest.warns(UserWarning, match="No kind fits.*'weibull'.*kinds=None"):
        fit_marginal(x, "weibull")


def test_yearly_maxima_with_an_upper_bound():
    true = stats.genextreme(0.45, -5, 2)
    fit = fit_marginal(true.rvs(1000, random_state=0))
    assert fit.kind == "gev"
    assert fit_marginal(fit.data, "GEV").law.ppf(0.999) == pytest.approx(true.ppf(0.999), abs=0.4)


def test_rounded_results_are_no_misfit():
    x = stats.norm(30, 1.5).rvs(500, random_state=0).round()
    assert fit_marginal(x, "normal").law.median() == pytest.approx(x.mean())
