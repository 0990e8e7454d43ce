"""Gavin and Yau's four examples: the degrees, and `hosrsm` beside two other methods."""

from collections.abc import Iterator

from page import Row, table
from running import Benchmark

from paper_tables import cells, methods
from skpce.problems import get_problem

# The default study takes seconds, and varies far less.
N_DEFAULT_SEEDS = 5
# The paper's probability by example, where we have it.
PUBLISHED = {1: "", 2: "0.0372", 3: "5.3e-3", 4: "0.196"}
# Examples on which `hosrsm` also runs with an argument changed. docs/papers.md says why.
REMEDIES = {1: {"n_samples": 10**7}, 4: {"h_reg": 2}}


def tables(benchmark: Benchmark) -> Iterator[str]:
    """Yield the table of all examples."""
    yield table(row for number in PUBLISHED for row in _rows(benchmark, number))


def _rows(benchmark: Benchmark, number: int) -> Iterator[Row]:
    name = f"gavin_yau_{number}"
    high_order = methods.over_seeds(benchmark, methods.hosrsm, name)
    yield {
        "Example": number,
        "Paper": PUBLISHED[number],
        "True": cells.probability(get_problem(name).failure_probability),
        "Our degrees": cells.listed(methods.probed_degrees(name)),
        "`hosrsm`": _error_and_runs(high_order),
        "Warned": high_order.warned,
        "Quadratic": _error_and_runs(methods.over_seeds(benchmark, methods.quadratic, name)),
        "Default study": _error_and_runs(
            methods.over_seeds(benchmark, methods.default, name, N_DEFAULT_SEEDS)
        ),
    }
    for key, value in REMEDIES.get(number, {}).items():
        remedied = methods.over_seeds(benchmark, methods.hosrsm, name, **{key: value})
        yield {"Example": f"`{key}={value:_}`", "`hosrsm`": remedied.error}


def _error_and_runs(summary: methods.Summary) -> str:
    return f"{summary.error} ({summary.median_calls})"
