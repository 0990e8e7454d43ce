"""Write what this version stores into a folder of its own, for every later version to open."""

import pickle
import sysconfig
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import skpce
from skpce.problems import get_problem

INPUTS = skpce.JointDistribution(
    {"R": stats.lognorm(0.1, scale=30), "k": 2.0, "S": stats.gumbel_r(7, 0.8)}, correlation=0.3
)
STATED = skpce.JointDistribution(
    {
        "R": skpce.RandomField(
            np.linspace(0, 1, 8), stats.lognorm(0.1, scale=30), length=1, n_terms=2
        ),
        "S": skpce.truncated(stats.gumbel_r(14, 1.5), low=0),
        "A": skpce.mixture([0, stats.norm(6, 1)], [0.99, 0.01]),
        "bolts": stats.binom(4, 0.99),
    },
    units={"R": "kN", "S": "kN"},
)
POLE = skpce.JointDistribution({"P": stats.norm(1, 0.2), "E": stats.norm(1, 0.25)})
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
        "target": {"target_index": 2.0},
        "monotonic": {"monotonic_cst": {"R": 1, "S": -1}},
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


def stated_estimators():
    """Fits to every kind of input that is not one of SciPy's continuous laws."""

    def stated_margin(R, S, A, bolts):
        return R.mean(axis=1) * (2 + bolts) / 6 - S - A

    study = skpce.SequentialReliabilityEstimator(distribution=STATED, random_state=0)
    yield "study", study.fit(limit_state=stated_margin)
    chaos = skpce.PCERegressor(2, distribution=STATED)
    yield "chaos", chaos.fit(study.X_train_, study.y_train_)


def pole_estimators():
    study = skpce.SequentialReliabilityEstimator(distribution=POLE, random_state=0)
    yield "study", study.fit(limit_state=lambda P, E: 7 - P / E)


def records():
    """What the functions of a decision return, which is as dear to make again as a study."""
    study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
    yield "sensitivities", study.fit(limit_state=margin).sensitivities()
    X = INPUTS.sample(25, 0)
    chaos = skpce.PCERegressor(2, distribution=INPUTS).fit(X, margin(X))
    yield "Sobol indices", skpce.sobol_indices(chaos, groups={"both": ["R", "S"]})
    yield (
        "design",
        skpce.optimize_design(
            lambda area, load: 100 * area - load,
            lambda area: {"area": area, "load": stats.norm(500, 100)},
            lambda area: area,
            {"area": (5, 12)},
            target_index=3,
            random_state=0,
        ),
    )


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


def write_study_store(path):
    problem = get_problem("four_branch_7")
    study = skpce.SequentialReliabilityEstimator(distribution=problem.distribution, random_state=0)
    study.fit(limit_state=skpce.LimitState(problem.limit_state, store=path, model_version="1"))


def answers(model, X):
    is_estimator = hasattr(model, "fit")
    found = {
        key: value
        for key, value in vars(model).items()
        if (key.endswith("_") or not is_estimator) and isinstance(value, float | bool | np.ndarray)
    }
    if getattr(model, "monotonic_cst", None):
        found["monotonic_cst"] = model.monotonic_cst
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
    (folder / "python.txt").write_text(sysconfig.get_python_version() + "\n")
    write_store(folder / "runs.sqlite")
    write_study_store(folder / "study.sqlite")
    write_pickle(folder / "stated.pickle", stated_estimators(), STATED.sample(5, 1))
    write_pickle(folder / "pole.pickle", pole_estimators(), POLE.sample(5, 1))
    write_pickle(folder / "records.pickle", records(), None)
    write_pickle(folder / "estimators.pickle", fitted_estimators(), INPUTS.sample(5, 1))
    write_pickle(folder / "tables.pickle", table_estimators(), TABLE_QUERIES)
