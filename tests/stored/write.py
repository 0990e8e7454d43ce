"""Write what this version stores into a folder of its own, for every later version to open."""

import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import skpce

INPUTS = skpce.JointDistribution(
    {"R": stats.lognorm(0.1, scale=30), "k": 2.0, "S": stats.gumbel_r(7, 0.8)}, correlation=0.3
)
TABLE_QUERIES = np.random.default_rng(1).lognormal(0, 2, (12, 3))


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
    # Ishigami's function, for which the process takes a sparse trend.
    U = np.random.default_rng(0).uniform(-np.pi, np.pi, (80, 3))
    ishigami = np.sin(U[:, 0]) * (1 + 0.1 * U[:, 2] ** 4) + 7 * np.sin(U[:, 1]) ** 2
    yield "trend", skpce.PCKrigingRegressor().fit(U + np.array([30, 2, 7]), ishigami)
    studies = {
        "study": {},
        "sparse grid": {"refinement": skpce.SparseGridRefinement()},
        "pipeline": {"estimator": make_pipeline(PolynomialFeatures(3), LinearRegression())},
    }
    for name, options in studies.items():
        study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0, **options)
        yield name, study.fit(limit_state=margin)
    system = skpce.SequentialReliabilityEstimator(
        distribution=INPUTS, system="series", batch_size=2, random_state=0
    )
    yield "system", system.fit(limit_state=lambda X: (margin(X), 42 - X[:, 0]))
    history = skpce.SequentialReliabilityEstimator(
        distribution=INPUTS, system="series", random_state=0
    )
    yield (
        "history",
        history.fit(limit_state=lambda X: {"g": margin(X)[:, None] - np.arange(20) / 10}),
    )
    for on_error in ("skip", "fail"):
        study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
        model = skpce.LimitState(
            lambda X: np.where(margin(X) < -1, np.nan, margin(X)), on_error=on_error
        )
        yield f"on_error={on_error}", study.fit(limit_state=model)


def table_estimators():
    """Fits to a few noisy rows of skewed columns, whose guards act on the queries."""
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(40, 3))
    y = np.log(X[:, 0]) + X[:, 1] * np.tanh(X[:, 2]) + rng.normal(0, 0.1, 40)
    for name in skpce.__all__:
        if name.endswith("Regressor"):
            yield name, getattr(skpce, name)().fit(X, y)


def write_pickle(path, estimators, queries):
    models = {name: (model, answers(model, queries)) for name, model in estimators}
    path.write_bytes(pickle.dumps((queries, models)))


def write_store(path):
    model = skpce.LimitState(
        lambda R, S: (R - S, R / S), vectorized=False, store=path, on_error="skip"
    )
    model(pd.DataFrame({"R": [30.0, 0.1, 25.0], "S": [7.0, 3.0, 0.0]}))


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
    write_store(folder / "runs.sqlite")
    write_pickle(folder / "estimators.pickle", fitted_estimators(), INPUTS.sample(5, 1))
    write_pickle(folder / "tables.pickle", table_estimators(), TABLE_QUERIES)
