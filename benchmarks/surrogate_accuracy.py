"""The errors of the regressors on test functions, and the coverage of their intervals."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from page import Row
from regressors import REGRESSORS
from running import Benchmark, span
from scipy import stats
from surrogate_functions import DEVELOPMENT, HELD_OUT

FUNCTIONS = DEVELOPMENT | HELD_OUT
SHORT_EXPANSIONS = ("Ishigami", "Branin", "Welch")
GROUPS = {
    "Development": list(DEVELOPMENT),
    "Held out": list(HELD_OUT),
    "Both, without short expansions": [name for name in FUNCTIONS if name not in SHORT_EXPANSIONS],
}
# As a share of the standard deviation of y.
NOISE = 0.1


def relative_error(predicted: np.ndarray, y: np.ndarray) -> float:
    """Return the mean squared error over the variance of y."""
    return float(np.mean((predicted - y) ** 2) / y.var())


def errors(name: str, seed: int) -> list[float]:
    """Return the errors of LARS at its best degree, the process, our chaos and our kriging."""
    import surrogate_peers as peers

    function = FUNCTIONS[name]
    X, y, X_test, y_test = function.data(seed)
    lars = min(
        relative_error(peers.fit_openturns(X, y, function.laws, degree, True)(X_test), y_test)
        for degree in peers.lars_degrees(X.shape[1])
    )
    process = relative_error(peers.fit_gaussian_process(X, y)(X_test), y_test)
    models = (REGRESSORS[kind](distribution=function.laws) for kind in ("PCE", "PCKriging"))
    own = [relative_error(model.fit(X, y).predict(X_test), y_test) for model in models]
    return [lars, process, *own]


def error_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield, for each group of functions, the ratios of our median errors to the peers'."""
    seeds = range(benchmark.options.seeds)
    ratios = {}
    for name in (name for name in FUNCTIONS if benchmark.options.only in name):
        found = benchmark.map(errors, product([name], seeds))
        lars, process, chaos, kriging = np.median(found, axis=0)
        ratios[name] = chaos / lars, kriging / min(lars, process)
    for group, names in GROUPS.items():
        if of_group := [ratios[name] for name in names if name in ratios]:
            chaos, kriging = np.transpose(of_group)
            yield {
                "Functions": f"{group} ({len(of_group)})",
                "PCE over LARS": _mean_and_worst(chaos),
                "PCKriging over the better peer": _mean_and_worst(kriging),
            }


def _mean_and_worst(ratios: np.ndarray) -> str:
    return f"{stats.gmean(ratios):.2g} ({ratios.max():.2g})"


def coverage(name: str, noise: float, seed: int) -> list[float]:
    """Return each regressor's share of test values inside its 95% interval."""
    function = FUNCTIONS[name]
    X, y, X_test, y_test = function.data(seed, noise)
    shares = []
    for make in REGRESSORS.values():
        mean, std = make(distribution=function.laws).fit(X, y).predict(X_test, return_std=True)
        shares.append(float(np.mean(np.abs(mean - y_test) <= 1.96 * std)))
    return shares


def coverage_rows(benchmark: Benchmark) -> Iterator[Row]:
    """Yield the span over the functions of the mean coverage: without noise, and with it."""
    names = [name for name in FUNCTIONS if benchmark.options.only in name]
    for noise in (0.0, NOISE) if names else ():
        found = benchmark.map(coverage, product(names, [noise], range(benchmark.options.seeds)))
        percentages = 100 * np.reshape(found, (len(names), -1, len(REGRESSORS))).mean(axis=1)
        spans = (span(column, ".1f") for column in percentages.T)
        yield {"Noise": f"{noise:g}", **dict(zip(REGRESSORS, spans, strict=True))}
