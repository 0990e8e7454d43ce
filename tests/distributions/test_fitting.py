import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skpce import fit_marginal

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
    law = fit_marginal(x, kind).law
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
        ([1, 2, 3, 4, 5], [], "kinds=..? fits"),
    ],
)
def test_bad_arguments(data, kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_marginal(data, kinds)
