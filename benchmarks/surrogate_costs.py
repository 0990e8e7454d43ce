"""Time and memory of the regressors. Each part yields the rows of a table, its header first."""

import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import surrogate_peers as peers
from regressors import REGRESSORS, Table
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


def peak_megabytes(call: Callable[[], Any]) -> float:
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


def speed() -> Table:
    """Time a dense basis. The figures in brackets say how many times longer a peer takes."""

    def ours(kind: Any, with_laws: bool) -> Any:
        def fit(X: np.ndarray, y: np.ndarray, laws: list[Any], degree: int) -> peers.Predictor:
            return kind(degree, distribution=laws if with_laws else None).fit(X, y).predict

        return fit

    own = {
        "HermitePCERegressor": ours(skpce.HermitePCERegressor, False),
        "HermitePCERegressor, with distribution": ours(skpce.HermitePCERegressor, True),
        "PCERegressor": ours(skpce.PCERegressor, False),
        "PCERegressor, with distribution": ours(skpce.PCERegressor, True),
    }
    others = {
        "scikit-learn pipeline": peers.fit_pipeline,
        "OpenTURNS": peers.fit_openturns,
        "chaospy": peers.fit_chaospy,
    }
    yield ["Inputs, degree, rows", "", "Fit, ms", "Predict 200,000 rows, ms", "One row, ms"]
    for n_inputs, degree, n_rows in SIZES:
        (X, y), queries = sample(n_rows, n_inputs), sample(N_QUERIES, n_inputs, 1)[0]
        slowest = np.zeros(3)
        for name, fit in (own | others).items():
            seconds, predict = timed(partial(fit, X, y, [stats.norm()] * n_inputs, degree))
            many, one = partial(predict, queries), partial(predict, queries[:1])
            times = 1000 * np.array([seconds, timed(many)[0], timed(one, 0.2)[0]])
            cells = [f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in times]
            if name in own:
                slowest = np.maximum(slowest, times)
            else:
                cells = [f"{a} ({b:.1f})" for a, b in zip(cells, times / slowest, strict=True)]
            yield [f"{n_inputs}, {degree}, {n_rows:,}", name, *cells]


def memory() -> Table:
    """Measure the largest jobs, at 10 inputs and degree 4."""
    yield ["Job, at 1,001 terms", "Seconds", "Peak MB"]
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
        peak = peak_megabytes(job)
        yield [name, f"{time.process_time() - start:.1f}", f"{peak:.0f}"]


def growth() -> Table:
    """Time a dense basis at up to ten times the rows, the inputs and the outputs."""
    yield [
        "Rows",
        "Inputs",
        "Degree",
        "Terms",
        "Outputs",
        "Fit, s",
        "Predict 100 times the rows, s",
    ]
    cases = [(n_rows, 10, 4, 1) for n_rows in (3000, 10_000, 30_000)]
    cases += [(12_000, n_inputs, 2, 1) for n_inputs in (10, 30, 100)]
    cases += [(2000, 20, 2, n_outputs) for n_outputs in (1, 10, 100, 1000)]
    for n_rows, n_inputs, degree, n_outputs in cases:
        X, y = sample(n_rows, n_inputs)
        model, Y = skpce.PCERegressor(degree), np.sin(np.add.outer(y, np.arange(n_outputs)))
        fit = timed(partial(model.fit, X, Y))[0]
        predict = timed(partial(model.predict, sample(100 * n_rows, n_inputs, 1)[0]))[0]
        sizes = [n_rows, n_inputs, degree, math.comb(n_inputs + degree, degree), n_outputs]
        yield [*(f"{size:,}" for size in sizes), f"{fit:.3f}", f"{predict:.3f}"]


def defaults() -> Table:
    """Time every regressor's default fit to noisy rows, and give its R² on exact ones."""
    yield ["Rows, inputs, outputs", *REGRESSORS]
    cases = [
        (200, 10, 1),
        (2000, 10, 1),
        (10_000, 4, 1),
        (10_000, 10, 1),
        (200, 100, 1),
        (200, 10, 100),
    ]
    for n_rows, n_inputs, n_outputs in cases:
        (X, y), (queries, truth) = sample(n_rows, n_inputs), sample(300, n_inputs, 1)
        Y = y[:, None] + np.random.default_rng(2).normal(0, 0.05, (n_rows, n_outputs))
        cells = []
        for make in REGRESSORS.values():
            seconds, model = timed(partial(make().fit, X, Y))
            score = model.score(queries, np.tile(truth[:, None], n_outputs))
            cells.append(f"{seconds:.2f} s, {score:.4f}")
        yield [f"{n_rows:,}, {n_inputs}, {n_outputs}", *cells]


def many_rows() -> Table:
    """Fit kriging and boosting to noisy rows of a response with ripples, a kink and a step."""
    yield ["Rows", "Kriging: fit, s", "Peak MB", "Error", "Covered", "Boosting: error"]
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (105_000, 6))
    truth = np.sin(9 * X[:, 0] * X[:, 1]) + np.abs(X[:, 2]) * X[:, 3] + (X[:, 4] > 0.3)
    y, test = truth + rng.normal(0, 0.3, len(X)), slice(100_000, None)
    for n_rows in (1000, 3000, 10_000, 30_000, 100_000):
        ours, start = REGRESSORS["PCKriging"](), time.process_time()
        peak = peak_megabytes(partial(ours.fit, X[:n_rows], y[:n_rows]))
        seconds, (mean, std) = time.process_time() - start, ours.predict(X[test], return_std=True)
        peer = HistGradientBoostingRegressor(random_state=0).fit(X[:n_rows], y[:n_rows])
        errors = [f"{np.std(one - truth[test]):.3f}" for one in (mean, peer.predict(X[test]))]
        covered = np.mean(np.abs(mean - y[test]) < 1.96 * std)
        yield [
            f"{n_rows:,}",
            f"{seconds:.0f}",
            f"{peak:.0f}",
            errors[0],
            f"{covered:.0%}",
            errors[1],
        ]
