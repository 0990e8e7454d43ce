"""Time and memory of the regressors. Each part yields the rows of a table."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from page import Row
from regressors import REGRESSORS
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor

import skpce

# Inputs, degree and rows.
SIZES = [(10, 4, 3000), (3, 8, 1000), (20, 2, 2000)]
N_QUERIES = 200_000


def timed(call: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """Return the least processor time of the calls that fit in `budget` seconds, and a result."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.process_time()
        result = call()
        times.append(time.process_time() - start)
    return min(times), result


def traced_megabytes(call: Callable[[], Any]) -> float:
    """Return the most memory that a call holds, beyond its input and the arrays it returns."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    arrays = result if isinstance(result, tuple) else [result]
    return (peak - sum(getattr(array, "nbytes", 0) for array in arrays)) / 1e6


def sample(n_rows: int, n_inputs: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return normal inputs, and a smooth response that is no polynomial."""
    X = np.random.default_rng(seed).standard_normal((n_rows, n_inputs))
    return X, np.sin(X[:, 0]) + X[:, 1] * X[:, -1] + np.exp(X.mean(axis=1))


def speed() -> Iterator[Row]:
    """Time a dense basis, and say how many times longer each peer takes."""
    import surrogate_peers as peers

    def ours(kind: Any, with_laws: bool) -> Any:
        def fit(X: np.ndarray, y: np.ndarray, laws: list[Any], degree: int) -> peers.Predictor:
            return kind(degree, distribution=laws if with_laws else None).fit(X, y).predict

        return fit

    kinds = skpce.HermitePCERegressor, skpce.PCERegressor
    own = [ours(kind, with_laws) for kind in kinds for with_laws in (False, True)]
    others = {
        "scikit-learn": peers.fit_pipeline,
        "OpenTURNS": peers.fit_openturns,
        "chaospy": peers.fit_chaospy,
    }
    for size in SIZES:
        slowest = np.max([_milliseconds(fit, *size) for fit in own], axis=0)
        ratios = {name: _milliseconds(fit, *size) / slowest for name, fit in others.items()}
        for place, job in enumerate(["Fit", "Predict", "One row"]):
            yield {
                "Inputs, degree, rows": "" if place else "{}, {}, {:,}".format(*size),
                "Job": job,
                "skpce, ms": f"{slowest[place]:.3g}",
                **{name: f"{ratio[place]:.1f}" for name, ratio in ratios.items()},
            }


def _milliseconds(fit: Callable, n_inputs: int, degree: int, n_rows: int) -> np.ndarray:
    """Return the times of a fit, of predicting many rows, and of predicting one."""
    X, y = sample(n_rows, n_inputs)
    queries = sample(N_QUERIES, n_inputs, 1)[0]
    to_fit, predict = timed(partial(fit, X, y, [stats.norm()] * n_inputs, degree))
    for_many = timed(partial(predict, queries))[0]
    for_one = timed(partial(predict, queries[:1]), 0.2)[0]
    return 1000 * np.array([to_fit, for_many, for_one])


def memory() -> Iterator[Row]:
    """Measure the largest jobs, at 10 inputs and degree 4."""
    model = skpce.PCERegressor(4, distribution=[stats.norm()] * 10).fit(*sample(3000, 10))
    queries, (X, y) = sample(10**7, 10)[0], sample(10**6, 10)
    jobs = {
        "Predict 10,000,000 rows": lambda: model.predict(queries),
        "Predict 100,000 rows with `return_std`": lambda: model.predict(X[: 10**5], True),
        "Gradient at 1,000,000 rows": lambda: model.predict_gradient(X),
        "Fit 1,000,000 rows": lambda: skpce.PCERegressor(4).fit(X, y),
    }
    for name, job in jobs.items():
        start = time.process_time()
        peak = traced_megabytes(job)
        yield {
            "Job": name,
            "Seconds": f"{time.process_time() - start:.1f}",
            "Peak MB": f"{peak:.0f}",
        }


def defaults() -> Iterator[Row]:
    """Time every regressor's default fit to noisy rows, and give its R² on exact ones."""
    cases = [(200, 10, 1), (10_000, 10, 1), (200, 100, 1), (200, 10, 100)]
    for n_rows, n_inputs, n_outputs in cases:
        (X, y), (queries, truth) = sample(n_rows, n_inputs), sample(300, n_inputs, 1)
        Y = y[:, None] + np.random.default_rng(2).normal(0, 0.05, (n_rows, n_outputs))
        row = {"Rows, inputs, outputs": f"{n_rows:,}, {n_inputs}, {n_outputs}"}
        for name, make in REGRESSORS.items():
            seconds, model = timed(partial(make().fit, X, Y))
            score = model.score(queries, np.tile(truth[:, None], n_outputs))
            row[name] = f"{seconds:.2f}, {score:.4f}"
        yield row


def many_rows() -> Iterator[Row]:
    """Fit kriging and boosting to noisy rows of a response with ripples, a kink and a step."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (105_000, 6))
    truth = np.sin(9 * X[:, 0] * X[:, 1]) + np.abs(X[:, 2]) * X[:, 3] + (X[:, 4] > 0.3)
    y, test = truth + rng.normal(0, 0.3, len(X)), slice(100_000, None)
    for n_rows in (1000, 20_000, 100_000):
        ours, start = REGRESSORS["PCKriging"](), time.process_time()
        peak = traced_megabytes(partial(ours.fit, X[:n_rows], y[:n_rows]))
        seconds, (mean, std) = time.process_time() - start, ours.predict(X[test], return_std=True)
        peer = HistGradientBoostingRegressor(random_state=0).fit(X[:n_rows], y[:n_rows])
        errors = [f"{np.std(one - truth[test]):.3f}" for one in (mean, peer.predict(X[test]))]
        covered = np.mean(np.abs(mean - y[test]) < 1.96 * std)
        yield {
            "Rows": f"{n_rows:,}",
            "Seconds": f"{seconds:.0f}",
            "Peak MB": f"{peak:.0f}",
            "Covered": f"{covered:.0%}",
            "Error": errors[0],
            "Boosting's error": errors[1],
        }
