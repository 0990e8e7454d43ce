import ast
import importlib
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.utils.estimator_checks import parametrize_with_checks

import skpce

ROOT = Path(__file__).parents[1]
FLOORS = {
    **dict.fromkeys(["distributions", "basis", "rare_events"], 1),
    **dict.fromkeys(["evaluation", "gp"], 2),
    **dict.fromkeys(["io", "surrogates", "designs", "learning"], 3),
    "evidence": 4,
    **dict.fromkeys(["reliability", "inspection", "classical"], 5),
    **dict.fromkeys(["optimization", "response"], 6),
    "plotting": 7,
    "reporting": 8,
    "studies": 9,
    "problems": 10,
}


@parametrize_with_checks(
    [
        skpce.StandardNormalTransformer(),
        skpce.HermitePCERegressor(),
        skpce.HermitePCERegressor(2),
        skpce.HermitePCERegressor(2, solver="ridge"),
        skpce.HighOrderPCERegressor(),
        skpce.MLSPCERegressor(),
        skpce.PCERegressor(),
        skpce.PCERegressor(2, solver="lars"),
        skpce.PCKrigingRegressor(),
        skpce.PolynomialChaosFeatures(),
        skpce.SequentialReliabilityEstimator(),
        skpce.SequentialResponseEstimator(),
    ]
)
# Some checks fit as many terms as rows.
@pytest.mark.filterwarnings("ignore:loo_error_ is NaN")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pickles_predict_the_same_in_a_new_process(tmp_path):
    inputs = skpce.JointDistribution([stats.gumbel_r(), stats.lognorm(0.2)], correlation=0.3)
    X = inputs.sample(40, 0)
    kinds = [
        skpce.HermitePCERegressor,
        skpce.HighOrderPCERegressor,
        skpce.MLSPCERegressor,
        skpce.PCERegressor,
        skpce.PCKrigingRegressor,
        skpce.SequentialReliabilityEstimator,
        skpce.SequentialResponseEstimator,
    ]
    models = [kind(distribution=inputs).fit(X, 3 - X.prod(axis=1)) for kind in kinds]
    (tmp_path / "in").write_bytes(pickle.dumps((models, X + 0.1)))
    script = (
        "import pickle, numpy; models, X = pickle.load(open('in', 'rb'));"
        "numpy.save('out', [model.predict(X) for model in models])"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [model.predict(X + 0.1) for model in models]
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, rtol=1e-7)


def misplaced_imports(source, package):
    """Return what a file of this package imports against the layout."""
    pairs = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            pairs += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            pairs += [(node.module, alias.name) for alias in node.names]

    def is_allowed(module, name):
        top, other, *inner = (f"skpce.{name}." if module == "skpce" else f"{module}.").split(".")
        if top != "skpce" or other == package or other.startswith("_"):
            return True
        is_exported = (
            other in FLOORS and inner == [""] and name in importlib.import_module(module).__all__
        )
        return is_exported and FLOORS[other] < (
            99 if package.endswith(".py") else FLOORS.get(package, 0)
        )

    return [pair for pair in pairs if not is_allowed(*pair)]


def test_a_package_imports_only_what_lower_ones_export():
    root = Path(skpce.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        package = path.relative_to(root).parts[0]
        assert not misplaced_imports(path.read_text(encoding="utf-8"), package), path


@pytest.mark.parametrize(
    "line",
    [
        "from skpce.distributions._joint import JointDistribution",
        "from skpce.distributions import _joint",
        "import skpce.distributions._joint",
        "from skpce.designs import SparseGridDesign",
        "from skpce.reliability import form",
        "from skpce import form",
    ],
)
def test_the_layout_refuses(line):
    assert misplaced_imports(line, "surrogates")


def test_importing_loads_no_extra():
    extras = {"matplotlib", "skfem", "distributed", "dask", "openturns", "chaospy", "polars"}
    extras |= {"openpyxl", "playwright"}
    script = "import sys, skpce, skpce.problems; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "skpce.plotting" in loaded and not extras.intersection(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_the_manual_runs_and_its_links_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
        exec(block, namespace)
    targets = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_a_clone_named_like_the_package_does_not_shadow_it(tmp_path):
    (tmp_path / "skpce" / "skpce").mkdir(parents=True)
    script = "import skpce; print(skpce.__version__)"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert found.strip() == skpce.__version__


def test_each_line_in_the_table_of_inputs_runs():
    text = (ROOT / "docs/inputs.md").read_text(encoding="utf-8")
    lines = re.findall(
        r"\| `(.*)` \|\n", text[text.index("| Your source") : text.index("## A law")]
    )
    law, results = stats.lognorm(0.2), stats.norm(40, 3).rvs(40, random_state=0)
    known = {"impact": law, "law": law, "results": results, "positions": [0, 1], "stats": stats}
    known |= vars(skpce) | {"np": np, "inputs": {"c": law, "phi": law}}
    laws = [eval(line, known) for line in lines]
    assert skpce.JointDistribution(laws[:-1]).sample(3, 0).shape == (3, len(lines))
