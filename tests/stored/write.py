"""Write what this version stores into a folder of its own, for every later version to open."""

import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import skpce

INPUTS = skpce.JointDistribution(
    {"R": stats.lognorm(0.1, scale=30), "k": 2.0, "S": stats.gumbel_r(7, 0.8)}, correlation=0.3
)


def margin(X):
    return X[:, 0] - X[:, 1] * X[:, 2]


def fitted_estimators():
    X = INPUTS.sample(25, 0)
    y = margin(X)
    for name in skpce.__all__:
        if name.endswith(("Regressor", "Transformer", "Features")):
            kind = getattr(skpce, name)
            yield name, kind(distribution=INPUTS).fit(X, y)
            yield f"{name} of plain columns", kind().fit(X, np.column_stack([y, y**2]))
    yield "level", skpce.PCKrigingRegressor(distribution=INPUTS, level=10.0).fit(X, y)
    studies = {
        "study": {},
        "sparse grid": {"refinement": skpce.SparseGridRefinement()},
        "pipeline": {"estimator": make_pipeline(PolynomialFeatures(3), LinearRegression())},
    }
    for name, options in studies.items():
        study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0, **options)
        yield name, study.fit(limit_state=margin)


def answers(model, X):
    found = {key: value for key, value in vars(model).items() if key.endswith("_")}
    found = {key: value for key, value in found.items() if isinstance(value, float | np.ndarray)}
    for method in ("predict", "predict_gradient", "transform"):
        if hasattr(model, method):
            found[method] = getattr(model, method)(X)
    if hasattr(model, "predict_gradient"):
        found["std"] = model.predict(X, return_std=True)[1]
    return found


if __name__ == "__main__":
    folder = Path(__file__).parent / skpce.__version__
    folder.mkdir()
    pins = [f"{name}=={version(name)}\n" for name in ("numpy", "scipy", "scikit-learn")]
    (folder / "requirements.txt").write_text("".join(pins))
    queries = INPUTS.sample(5, 1)
    models = {name: (model, answers(model, queries)) for name, model in fitted_estimators()}
    (folder / "estimators.pickle").write_bytes(pickle.dumps((queries, models)))
