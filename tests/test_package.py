import ast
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
    **dict.fromkeys(["distributions", "basis", "evaluation", "rare_events"], 1),
    **dict.fromkeys(["surrogates", "designs"], 2),
    **dict.fromkeys(["reliability", "inspection"], 3),
    **dict.fromkeys(["plotting", "problems"], 4),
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
    ]
)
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


def rooms_imported_by(path):
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "skpce"}


def test_a_room_imports_only_from_the_floors_below():
    package = Path(skpce.__file__).parent
    floors = FLOORS | {path.stem: 0 for path in package.glob("_[a-z]*.py")}
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        room = path.relative_to(package).parts[0].removesuffix(".py")
        for other in rooms_imported_by(path) - {room}:
            assert floors[other] < max(floors[room], 1), f"{path} imports {other}"


def test_importing_loads_no_extra():
    extras = {"matplotlib", "skfem", "distributed", "dask", "openturns", "chaospy", "polars"}
    script = "import sys, skpce, skpce.problems; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "skpce.plotting" in loaded and not extras.intersection(loaded)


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
