"""Each notebook runs, with warnings as errors, and finds the true values.

The cells run in this process, since a kernel for each notebook would double the time.
"""

import ast
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import exhaustive

FOLDER = Path(__file__).parents[1] / "notebooks"
PATHS = sorted(FOLDER.glob("*.ipynb"))
SLOWEST = {
    "3_sparse_grids",
    "4_footing",
    "8_over_time",
    "9_decision",
    "10_response",
    "11_assessment",
}


def cells_of(path, kind):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == kind]


def run(name):
    """Run the cells, render what a notebook would show, and return the variables."""
    variables = {"__name__": "__main__"}
    for cell in cells_of(FOLDER / f"{name}.ipynb", "code"):
        tree = ast.parse("".join(cell["source"]))
        last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
        exec(compile(tree, name, "exec"), variables)
        shown = eval(ast.unparse(last), variables)
        getattr(shown, "_repr_html_", str)()
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
        plt.close("all")
    return variables


def log_moments(means, relative_stds):
    variances = np.log1p(np.square(relative_stds))
    return np.log(means) - variances / 2, variances


def assert_finds(study, true):
    assert study.converged_
    assert study.failure_probability_ == pytest.approx(true, rel=0.06)


def check_first_study(study, sampled, inputs, **_):
    # The resistance is one lognormal, so a single integral gives the truth.
    means, variances = log_moments([300, 560], [0.08, 0.04])
    resistance = stats.lognorm(np.sqrt(variances.sum()), scale=np.exp(means.sum()) / 1000)
    true = resistance.expect(lambda moment: inputs["load"].sf(moment * 8 / 36))
    assert_finds(study, true)
    assert sampled.failure_probability == pytest.approx(true, rel=0.08)
    assert study.n_calls_ < 50 < sampled.n_calls / 100
    assert study.importance_factors_.argmax() == 2


def check_pipeline(search, degrees, indices, errors, **_):
    assert degrees[0] < search.best_params_["pceregressor__degree"] < degrees[-1]
    assert_allclose(indices.first_order, [0.314, 0.442, 0], atol=0.02)
    assert_allclose(indices.total_order, [0.558, 0.442, 0.244], atol=0.02)
    assert errors["automatic"] < errors["grid search"] < 0.4


def check_sparse_grids(studies, adaptive, **_):
    assert [study.n_calls_ for study in studies.values()] == [36, 100, 484]
    found = [study.failure_probability_ for study in studies.values()]
    assert_allclose(found, [2.44068e-2, 1.20448e-3, 3.9947e-4], rtol=0.1)
    assert_finds(adaptive, 1.20448e-3)


def check_footing(response, what_if, indices, curve, allowed, **_):
    assert_allclose([response.mean, response.std, what_if.std], [1148.1, 417.4, 342.3], rtol=0.01)
    assert_allclose(indices.first_order, [0.1025, 0.8909], atol=0.005)
    assert_allclose(curve.failure_probability, [2.328e-4, 2.130e-3, 1.426e-2, 0.1120], rtol=0.08)
    assert allowed == pytest.approx(370.8, rel=0.01)


def check_high_order(design, studies, scattered, probability, **_):
    assert (design.degrees_.tolist(), scattered.degrees_.tolist()) == ([3, 2], [4, 3, 2])
    assert studies["High order"].failure_probability_ == pytest.approx(1.0598e-4, rel=0.15)
    assert not 0.5 < studies["Quadratic"].failure_probability_ / 1.0598e-4 < 2
    assert probability == pytest.approx(1.0598e-4, rel=0.2)


def check_external_model(study, again, folder, **_):
    # The deflection is 4 F L^3 / (E b h^3).
    means, variances = log_moments([2e3, 11e9, 0.2], [0.25, 0.15, 0.02])
    powers = np.array([1, -1, -3])
    true = stats.norm.sf(np.log(0.018 * 0.1 / 32), powers @ means, np.sqrt(powers**2 @ variances))
    assert_finds(study, true)
    assert (again.n_calls_, again.failure_probability_) == (0, study.failure_probability_)
    assert not folder.exists()


def check_decision(check, study, best, **_):
    (strength, load), variances = log_moments([37, 4], [0.25, 0.3])
    spread = np.sqrt(variances.sum())
    # In bending, the index is (log(width * depth^2) + offset) / spread.
    offset = strength - load - np.log(0.75 * 4000**2)
    assert check.meets_target_ is False
    assert_finds(study, stats.norm.sf((np.log(80 * 220**2) + offset) / spread))
    width = (np.exp(3.8 * spread - offset) / 9) ** (1 / 3)
    assert best.converged and 3 * width**2 < best.cost < 1.01 * 3 * width**2


def check_stated_inputs(study, hopeful, fit, depths, friction, snow, impact, **_):
    values, vectors = np.linalg.eigh(np.exp(-((np.subtract.outer(depths, depths) / 4) ** 2)))
    shapes = (vectors * np.sqrt(np.abs(values)))[:, -friction.n_terms :]
    # The predictive law has a heavy tail, which a smaller sample would miss by several per cent.
    scores = stats.qmc.MultivariateNormalQMC(np.zeros(friction.n_terms), seed=0).random(2**19)
    levels = np.linspace(-7.5, 7.5, 3001)
    # The permanent load is normal, and the other two are summed over a fine grid.
    grid = np.arange(0.5, 3000)
    snows = snow.pdf(grid) / snow.sf(0)
    loads = 0.999 * snows + 0.001 * np.convolve(snows, impact.pdf(grid - 0.5))[: len(grid)]
    capacities = np.arange(0.0, 5000, 10)
    chances = stats.norm.sf(capacities[:, None] - grid, 800, 80) @ loads
    for found, law in ((study, fit.law), (hopeful, fit.candidates[fit.kind].law)):
        frictions = np.interp(scores @ shapes.T, levels, law.ppf(stats.norm.cdf(levels)))
        capacity = np.pi * 0.6 * 15 * frictions.mean(axis=1)
        assert_finds(
            found, np.exp(np.interp(capacity, capacities, np.log(chances + 1e-300))).mean()
        )
    assert len(study.design_points_) == 2


def check_over_time(study, likely, cautious, **_):
    assert_finds(study, 2.498e-4)
    # The true probabilities by the years 10 and 15 are 6.31e-5 and 1.317e-4.
    assert 9 < cautious <= likely and 10 < likely < 12


def check_response(study, rough, shares, history, **_):
    # The deflection is one lognormal, times one plus the creep.
    means, variances = log_moments([1.5, 11e3, 200], [0.2, 0.13, 0.02])
    elastic = 5 * 4000**4 / (32 * 80) * np.exp(means @ [1, -1, -3] + variances @ [1, 1, 9] / 2)
    for lower, upper in (study.mean_interval_, rough.mean_interval):
        assert lower < 1.8 * elastic < upper
    assert study.converged_ and history.converged_
    assert history.mean_[0] == pytest.approx(elastic, rel=0.005)
    assert shares.effects[3] > 1.5 * study.sobol_.total_order[3]


def check_assessment(on_paper, measured, loaded, laws, girder, **_):
    shares = stats.qmc.Sobol(3, seed=0).random(2**16).T
    outputs = girder(
        *(law.ppf(share) for law, share in zip(laws.values(), shares, strict=False)), 0
    )
    of_reading = stats.norm.pdf(10.0, outputs["deflection"], 0.3)
    weights = [None, of_reading, of_reading * (outputs["capacity"] > 280)]
    for study, own in zip((on_paper, measured, loaded), weights, strict=True):
        lower, upper = study.confidence_interval_
        assert lower < np.average(laws["load"].sf(outputs["capacity"]), weights=own) < upper
    assert [one.meets_target_ for one in (on_paper, measured, loaded)] == [False, False, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [exhaustive(path.stem) if path.stem in SLOWEST else path.stem for path in PATHS]
)
def test_a_notebook_finds_the_true_values(name):
    globals()["check_" + name.split("_", 1)[1]](**run(name))


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_after_one_clean_run(path):
    cells = cells_of(path, "code")
    assert [cell["execution_count"] for cell in cells] == [*range(1, len(cells) + 1)]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [one for one in outputs if "traceback" in one or one.get("name") == "stderr"] == []
    assert path.stat().st_size < 250_000
    text = "".join(line for cell in cells_of(path, "markdown") for line in cell["source"])
    assert [link for link in re.findall(r"\]\((.*?)\)", text) if not (FOLDER / link).exists()] == []
