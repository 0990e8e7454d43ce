"""Studies and records in a notebook."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from sklearn import config_context
from sklearn.linear_model import LinearRegression

import skpce

NAME = "<b>R</b> & $x$"
# g = 15 + 4 u_R - 3 u_S: the index is 3, at R = S = 15.4.
INPUTS = {NAME: stats.norm(25, 4), "S": stats.norm(10, 3)}


def margin(X):
    return X[:, 0] - X[:, 1]


def rows(shown):
    """Return the cells of each row by its first. Parsing fails on any text left unescaped."""
    page = ElementTree.fromstring(shown._repr_html_())
    assert page.find(".//b") is None
    assert "mathjax_ignore" in page.get("class")
    return {head.text: [cell.text for cell in cells] for head, *cells in page.iter("tr")}


def test_a_study_shows_every_word_of_its_summary():
    X = skpce.SparseGridDesign().sample(INPUTS)
    study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, system="series", tol=0.1)
    study.set_params(random_state=0).fit(X, np.column_stack([margin(X), 28.3 - X[:, 1]]))
    value, alpha, share, factor = rows(study)[NAME]
    found = [float(value), float(alpha), float(share[:-1]), float(factor)]
    assert found == pytest.approx([15.4, 0.8, 64, 1.62], 0.01)
    words = " ".join(ElementTree.fromstring(study._repr_html_()).itertext()).split()
    assert words == study.summary().split()
    assert study._repr_mimebundle_() == {
        "text/plain": repr(study),
        "text/html": study._repr_html_(),
    }
    with config_context(display="text"):
        assert not hasattr(study, "_repr_html_")
        assert study._repr_mimebundle_() == {"text/plain": repr(study)}


@pytest.mark.parametrize("fitted", [False, True])
def test_a_study_without_a_result_keeps_the_diagram(fitted):
    study = skpce.SequentialReliabilityEstimator(LinearRegression())
    study = study.fit([[0], [1]], [0, 1]) if fitted else study
    assert "sk-estimator" in study._repr_html_()
    assert "sk-estimator" in study._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize("method", [skpce.form, skpce.sorm])
def test_approximations(method):
    table = rows(method(margin, INPUTS))
    assert table["Failure probability"] == ["1.350e-03"]
    assert table[NAME] == ["15.4", "64.0%", "1.623"]
    assert ("Curvatures" in table) == (method is skpce.sorm)


def test_results_that_found_no_failure():
    with pytest.warns(UserWarning, match="no failure"):
        sampled = rows(skpce.monte_carlo(lambda X: 99 + margin(X), INPUTS, n_samples=1000))
    # The exact binomial bound for 0 of 1,000.
    assert sampled["95% interval"] == [f"0.000e+00 to {1 - 0.025**0.001:.3e}"]
    assert sampled["Converged"] == ["NO: no failure was found"]
    with pytest.warns(UserWarning, match="Not converged"):
        assert rows(skpce.form(lambda X: 1 + 0 * X[:, 0], INPUTS))["S"] == ["-"] * 3


def test_a_response_with_one_output_or_many():
    table = rows(skpce.propagate(margin, INPUTS, n_samples=2**12))
    shown = [float(table[key][0]) for key in ("Mean", "Standard deviation", "95% quantile")]
    assert shown == pytest.approx([15, 5, 15 + 5 * 1.645], rel=0.01)
    many = skpce.propagate(lambda X: X[:, 1:] + np.arange(300), INPUTS, n_samples=2**10)
    assert float(rows(many)["199"][0]) == pytest.approx(209, abs=0.1)
    assert "first 200 of 300 rows" in many._repr_html_()


def test_sobol_indices_with_their_interactions():
    inputs = {NAME: stats.norm(), "b": stats.norm()}
    X, y = skpce.CollocationDesign(3).run(lambda U: U[:, 0] * (1 + U[:, 1]), inputs)
    model = skpce.HermitePCERegressor(2, distribution=inputs)
    table = rows(skpce.sobol_indices(model.fit(X, y)))
    assert (table[NAME], table["b"]) == (["50.0%", "100.0%"], ["0.0%", "50.0%"])
    assert table[f"{NAME} and b"] == ["50.0%"]
    several = skpce.sobol_indices(model.fit(X, np.outer(y, np.arange(1, 13))))._repr_html_()
    assert len(re.findall("<p>Output", several)) == 10
    assert "first 10 of 12 outputs" in several


def test_a_fragility_curve_with_few_inputs_or_many():
    table = rows(skpce.fragility_curve(margin, INPUTS, [0], relative_std=0.05))
    row = dict(zip(table["Threshold"], map(float, table["0"]), strict=True))
    assert (row["Hasofer-Lind index"], row[f"Design point: {NAME}"]) == (3, 15.4)
    wide = skpce.fragility_curve(lambda U: U[:, 0], [stats.norm()] * 6, [-1], relative_std=0.05)
    assert rows(wide)["-1"][4:] == ["1.000"]
    assert "too wide to show" in wide._repr_html_()
