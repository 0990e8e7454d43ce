import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from scipy import stats

from skpce import DependenceDisplay, JointDistribution, fit_joint

LAWS = {"wind": stats.gumbel_r(20, 3), "wave": stats.lognorm(0.3, scale=4)}


def storms(n=1000):
    true = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[2.0]]))
    pairs = zip(LAWS.items(), true.sample(n, seeds=[1]).T, strict=True)
    table = pd.DataFrame({name: law.ppf(p) for (name, law), p in pairs})
    return table.assign(tide=stats.norm().rvs(n, random_state=0))


@pytest.fixture(scope="module")
def fit():
    return fit_joint(storms())


def test_joint_extremes_are_those_of_the_true_copula(fit):
    X = pickle.loads(pickle.dumps(fit)).distribution.sample(200_000, random_state=0)
    both = np.mean((X[:, :2] > np.quantile(X[:, :2], 0.99, axis=0)).all(axis=1))
    assert both == pytest.approx(1 - 2 * 0.99 + 0.99 ** np.sqrt(2), rel=0.15)
    assert fit.distribution.names == tuple(fit.marginals) == ("wind", "wave", "tide")
    row = next(line for line in fit.summary().splitlines() if "wind" in line and "wave" in line)
    assert row.split()[2] == "gumbel"
    assert float(row.split()[-1]) == pytest.approx(2 - np.sqrt(2), abs=0.04)


def test_neither_the_kind_of_table_nor_its_order_matters(fit):
    other = fit_joint(pl.DataFrame(storms()[["tide", "wave", "wind"]].to_dict("list")))
    u = np.array([1.0, 2.0, 3.0])
    assert other.distribution.from_standard(u[::-1])[::-1] == pytest.approx(
        fit.distribution.from_standard(u)
    )


def test_the_fit_stands_beside_other_inputs(fit):
    joint = JointDistribution(fit.laws | {"R": stats.norm()}, copulas=fit.copulas)
    assert joint.from_standard([1, 2, 3, 4])[:3] == pytest.approx(
        fit.distribution.from_standard([1, 2, 3])
    )


def test_the_display_draws_the_strongest_pair(fit):
    ax = DependenceDisplay.from_result(fit).ax_
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wind", "wave")
    assert np.array_equal(ax.lines[0].get_xydata(), storms()[["wind", "wave"]])
    with pytest.raises(ValueError, match=r"inputs=.*two of"):
        DependenceDisplay.from_result(fit, inputs=("wind", "rain"))


def test_a_weak_dependence_among_few_rows_is_kept():
    table = storms(25)[["wind", "wave"]]
    table["wave"] = table["wave"] + 1.3 * stats.norm().rvs(25, random_state=1)
    tau = stats.kendalltau(table["wind"], table["wave"])
    assert tau.statistic > 0.1 and tau.pvalue > 0.05
    assert fit_joint(table, "normal").distribution.is_correlated


def test_a_dependence_that_no_copula_has_is_warned_of():
    a, noise = np.random.default_rng(0).standard_normal((2, 500))
    with pytest.warns(UserWarning, match="No copula fits the columns 'a' and 'b'.*conditional"):
        fit_joint({"a": a, "b": np.abs(a) + noise / 2}, {"a": "normal"})


@pytest.mark.parametrize(
    ("table", "kinds", "message"),
    [
        (storms(30).to_numpy(), None, "data frame, or a dict"),
        (storms(30)[["wind"]], None, "fit_marginal"),
        (storms(8), None, "8 rows.*at least 20"),
        (storms(30).mask(storms(30) > 24), None, r"table\['wind'\] has \d+ cells that are missing"),
        (
            storms(30).assign(day=pd.date_range("2020", periods=30)),
            None,
            "'day'.*no column of numbers",
        ),
        (storms(30).assign(site="north"), None, "'site'.*no column of numbers"),
        (storms(30).assign(depth=30.0), None, r"table\['depth'\] is 30 throughout"),
        ({"a": range(30), "b": range(31)}, None, "lengths"),
        (storms(30), {"rain": "gamma"}, "kinds names 'rain'"),
    ],
)
def test_bad_tables(table, kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_joint(table, kinds)


def test_a_missing_extra(monkeypatch):
    table = storms(30)
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(ImportError, match=r"fit_joint needs pyvinecopulib.*\[copulas\]"):
        fit_joint(table)
