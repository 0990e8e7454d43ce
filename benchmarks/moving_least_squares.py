"""Time and peak memory of MLSPCERegressor on one core: degree 2, 10 inputs, 500 runs."""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from skpce import MLSPCERegressor


def main() -> None:
    """Print the cost of predicting ever more points."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 10))
    start = time.perf_counter()
    model = MLSPCERegressor(degree=2).fit(X, np.sin(X[:, 0]) + X[:, 1] * X[:, 2])
    print(f"fit: {time.perf_counter() - start:.2f} s")
    for n_queries in (10_000, 100_000):
        queries = rng.standard_normal((n_queries, 10))
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            model.predict(queries)
            seconds.append(time.perf_counter() - start)
        tracemalloc.start()
        model.predict(queries)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"predict {n_queries:,}: {np.median(seconds):.2f} s, peak {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
