"""Errors and intervals of the regressors. Each part yields a table's rows, its header first."""

import numpy as np
import surrogate_peers as peers
from joblib import Memory
from regressors import REGRESSORS, Table
from scipy import stats
from surrogate_functions import DEVELOPMENT, HELD_OUT, Function

SEEDS = range(5)
# As a share of the standard deviation of y.
NOISE = 0.1


def relative_error(predicted: np.ndarray, y: np.ndarray) -> float:
    """Return the mean squared error over the variance of y."""
    return float(np.mean((predicted - y) ** 2) / y.var())


def peer_errors(name: str, seed: int) -> tuple[float, float]:
    """Return the error of LARS at the degree that is best on the test rows, and the process's."""
    function = (DEVELOPMENT | HELD_OUT)[name]
    X, y, X_test, y_test = function.data(seed)
    lars = min(
        relative_error(peers.fit_openturns(X, y, function.laws, degree, True)(X_test), y_test)
        for degree in peers.lars_degrees(X.shape[1])
    )
    return lars, relative_error(peers.fit_gaussian_process(X, y)(X_test), y_test)


def errors(functions: dict[str, Function], cache: Memory) -> Table:
    """Compare median test errors. A ratio is to LARS, and for kriging to the better peer."""
    yield ["", "Rows", "OpenTURNS LARS", "Gaussian process", "PCE", "Ratio", "PCKriging", "Ratio"]
    ratios = []
    for name, function in functions.items():
        found = []
        for seed in SEEDS:
            X, y, X_test, y_test = function.data(seed)
            models = (REGRESSORS[kind](distribution=function.laws) for kind in ("PCE", "PCKriging"))
            own = [relative_error(model.fit(X, y).predict(X_test), y_test) for model in models]
            found.append([*cache.cache(peer_errors)(name, seed), *own])
        lars, process, chaos, kriging = np.median(found, axis=0)
        ratios.append([chaos / lars, kriging / min(lars, process)])
        cells = [f"{lars:.1e}", f"{process:.1e}", f"{chaos:.1e}", f"{ratios[-1][0]:.2g}"]
        yield [name, str(function.n_rows), *cells, f"{kriging:.1e}", f"{ratios[-1][1]:.2g}"]
    chaos, kriging = stats.gmean(ratios)
    yield ["Geometric mean", "", "", "", "", f"{chaos:.2g}", "", f"{kriging:.2g}"]


def coverage(functions: dict[str, Function]) -> Table:
    """Give the percentage of test values inside the 95% intervals: without noise, and with it."""
    yield ["", *REGRESSORS]
    for name, function in functions.items():
        cells = []
        for make in REGRESSORS.values():
            covered = np.empty((2, len(SEEDS)))
            for noisy, seed in np.ndindex(covered.shape):
                X, y, X_test, y_test = function.data(seed, noisy * NOISE)
                model = make(distribution=function.laws).fit(X, y)
                mean, std = model.predict(X_test, return_std=True)
                covered[noisy, seed] = np.mean(np.abs(mean - y_test) <= 1.96 * std)
            cells.append(", ".join(f"{100 * share:.1f}" for share in covered.mean(axis=1)))
        yield [name, *cells]
