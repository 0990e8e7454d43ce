"""Write what this version stores into a folder of its own, for every later version to open."""

import pickle
import sysconfig
from functools import partial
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
NORMAL = skpce.JointDistribution([stats.norm()] * 2)
RESULTS = [38.2, 41.5, 36.9, 44.1, 39.8, 35.4, 40.6, 47.3, 38.9, 42.0]
MEASURED = skpce.JointDistribution(
    {
        "R": skpce.fit_marginal(RESULTS).law,
        "a": stats.gumbel_r(2, 0.3),
        "b": stats.gumbel_r(2, 0.3),
        # A function that is written in this file would put the file's path into the pickle.
        "c": skpce.conditional(eval("lambda a: stats.norm(a, 0.3)", {"stats": stats})),
    },
    copulas={("a", "b"): skpce.copula("gumbel", tau=0.4)},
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


def waves(X):
    return 3 - X[:, 0] + np.sin(X[:, 1])


def slopes_of_waves(X):
    return np.column_stack([-np.ones(len(X)), np.cos(X[:, 1])])


def further_estimators():
    """Fits to the other kinds of question, of observation and of model."""
    rng = np.random.default_rng(0)
    sloped = partial(skpce.LimitState, waves, jac=slopes_of_waves)
    helps = {"jac": lambda: (sloped(), None), "coarse": lambda: (waves, lambda X: waves(X) / 2 + 1)}
    study = partial(skpce.SequentialReliabilityEstimator, distribution=NORMAL, random_state=0)
    response = partial(skpce.SequentialResponseEstimator, distribution=NORMAL, random_state=0)
    for name, make in helps.items():
        model, coarse = make()
        yield f"study with {name}", study().fit(limit_state=model, coarse=coarse)
        model, coarse = make()
        yield f"response with {name}", response(sobol=True).fit(model=model, coarse=coarse)
    X = NORMAL.sample(12, 0)
    for kind in (skpce.PCERegressor, skpce.PCKrigingRegressor):
        yield (
            kind.__name__,
            kind(distribution=NORMAL).fit(X, waves(X), gradients=slopes_of_waves(X)),
        )
    yield (
        "response of a history",
        response(quantiles=[0.9]).fit(model=lambda X: X[:, :1] + X[:, 1:] * np.arange(8)),
    )

    def gauged(X):
        return {"margin": waves(X), "gauge": X[:, 0] + X[:, 1]}

    evidence = {"gauge": skpce.observed(1.0, std=0.5)}
    yield "evidence", study(evidence=evidence).fit(limit_state=gauged)
    yield "response with evidence", response(evidence=evidence).fit(model=gauged)
    yield "checks", study(target_index={"margin": 1.5, "gauge": 2.0}).fit(limit_state=gauged)
    yield "signs", study(tol=0.2).fit(limit_state=lambda X: np.where(X[:, 0] < 2, 1.0, -1.0))
    yield "jump", study(tol=0.1).fit(limit_state=lambda X: waves(X) - 2 * (X[:, 1] > X[:, 0] + 1))
    yield "noise", study(tol=0.2).fit(limit_state=lambda X: waves(X) + rng.normal(0, 0.1, len(X)))


def measured_estimators():
    """Fits under a predictive law, a conditional one and a copula."""
    study = skpce.SequentialReliabilityEstimator(distribution=MEASURED, random_state=0)
    yield "study", study.fit(limit_state=lambda R, a, b, c: R - 4 * (a + b + c))
    chaos = skpce.PCERegressor(2, distribution=MEASURED)
    yield "chaos", chaos.fit(study.X_train_, study.y_train_)


def records():
    """What the functions of a decision return, which is as dear to make again as a study."""
    study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
    yield "sensitivities", study.fit(limit_state=margin).sensitivities()
    X = INPUTS.sample(25, 0)
    chaos = skpce.PCERegressor(2, distribution=INPUTS).fit(X, margin(X))
    yield "Shapley effects", skpce.shapley_effects(chaos)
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


def write_gradient_store(path):
    skpce.LimitState(waves, jac=slopes_of_waves, store=path, model_version="1")([[1, 0], [2, 3]])


def answers(model, X):
    names = [key for key in dir(model) if key.endswith("_") and not key.startswith("_")]
    values = (
        {key: getattr(model, key, None) for key in names} if hasattr(model, "fit") else vars(model)
    )
    found = {
        key: value for key, value in values.items() if isinstance(value, float | bool | np.ndarray)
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
    write_gradient_store(folder / "gradients.sqlite")
    study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, random_state=0)
    study.fit(limit_state=margin).report(folder / "report.json")
    write_pickle(folder / "further.pickle", further_estimators(), NORMAL.sample(5, 1))
    write_pickle(folder / "measured.pickle", measured_estimators(), MEASURED.sample(5, 1))
    write_pickle(folder / "stated.pickle", stated_estimators(), STATED.sample(5, 1))
    write_pickle(folder / "pole.pickle", pole_estimators(), POLE.sample(5, 1))
    write_pickle(folder / "records.pickle", records(), None)
    write_pickle(folder / "estimators.pickle", fitted_estimators(), INPUTS.sample(5, 1))
    write_pickle(folder / "tables.pickle", table_estimators(), TABLE_QUERIES)
