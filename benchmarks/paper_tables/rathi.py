"""Tables 1, 3, 5 and 7 of Rathi, Sharma and Chakraborty, and their Figure 4."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from page import table
from running import Benchmark
from scipy import stats

from paper_tables import cells, methods
from skpce import HermitePCERegressor, JointDistribution, MLSPCERegressor
from skpce.problems import get_problem

USUAL_LEVELS = (2, 2, 1, 1)


@dataclass(frozen=True)
class Row:
    """A method with its options, and the probability and calls that the paper prints for it.

    With ``n_seeds=0`` it is not run. Only a key row is run without --full.
    """

    label: str
    method: methods.Method
    probability: float | None = None
    calls: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    n_seeds: int | None = None
    is_key: bool = False


def _key(row: Row) -> Row:
    return replace(row, is_key=True)


def _sampling(probability: float, calls: int, n_samples: int | None = None) -> Row:
    options = {"n_samples": n_samples or calls}
    return Row("Monte Carlo", methods.monte_carlo, probability, calls, options)


def _collocation(degree: int | Sequence[int], probability: float, calls: int) -> Row:
    label = f"SRSM, order {cells.listed(np.atleast_1d(degree))}"
    return Row(label, methods.collocation, probability, calls, {"degree": degree})


def _sequential(
    levels: Sequence[int], probability: float, calls: int, n_seeds: int | None = None
) -> Row:
    label = "Sequential" if levels == USUAL_LEVELS else f"Sequential, levels {cells.listed(levels)}"
    return Row(label, methods.sequential, probability, calls, {"levels": levels}, n_seeds)


@dataclass(frozen=True)
class Example:
    """One of the paper's tables, and the seeds that we can afford."""

    n_seeds: int
    rows: Sequence[Row]


EXAMPLES = {
    "franke": Example(
        n_seeds=10,
        rows=[
            _sampling(0.02459, 10**6),
            _key(Row("FORM", methods.form, 0.02714, 36)),
            _key(Row("SORM", methods.sorm, 0.02386, 56)),
            _collocation(4, 0.03489, 25),
            _collocation(6, 0.03142, 49),
            _collocation(8, 0.02968, 81),
            _key(_collocation(10, 0.02812, 121)),
            _key(Row("HO-SRSM", methods.high_order, 0.02647, 70)),
            _key(_sequential((2, 2, 1, 1), 0.02446, 36)),
        ],
    ),
    "clutch": Example(
        n_seeds=3,
        rows=[
            _sampling(0.00130, 10**5),
            Row("FORM", methods.form),
            Row("SORM", methods.sorm),
            _key(_collocation(3, 0.00116, 256)),
            _collocation(5, 0.00120, 1296),
            _collocation(7, 0.00118, 4096),
            _key(Row("HO-SRSM", methods.high_order, 0.00094, 192)),
            _sequential((2, 2, 2, 2), 0.00125, 164),
            _sequential((2, 2, 2, 1), 0.00130, 132),
            # Five grids are printed, but these four give the printed calls.
            _key(_sequential((2, 2, 1, 1), 0.00124, 100, n_seeds=10)),
            _sequential((2, 1, 1, 1, 1), 0.00116, 77),
        ],
    ),
    "kink": Example(
        n_seeds=3,
        rows=[
            _sampling(0.000396, 10**6),
            Row("FORM", methods.form),
            Row("SORM", methods.sorm),
            _key(_collocation(2, 0.000422, 59046)),
            # These points are past the size limit of a grid.
            replace(_collocation(3, 0.000417, 1048576), n_seeds=0),
            # Of the eleven printed orders, these ten give the printed calls.
            _collocation((2, 2, 1, 1, 1, 1, 2, 2, 2, 4), 0.000400, 19440),
            _key(Row("HO-SRSM", methods.high_order, 0.000430, 1804)),
            _key(_sequential((2, 2, 1, 1), 0.000387, 504, n_seeds=10)),
        ],
    ),
    "plate": Example(
        n_seeds=1,
        rows=[
            # The paper's 10,000 solves would take eight minutes.
            _sampling(0.1906, 10**4, n_samples=1000),
            _key(Row("FORM", methods.form, 0.1965, 220)),
            _key(Row("SORM", methods.sorm, 0.1963, 751)),
            _collocation((1, 1, 1, 1, 1, 1, 1, 4, 1), 0.2187, 1280),
            _collocation((1, 1, 1, 1, 1, 1, 1, 5, 1), 0.2632, 1536),
            # The degrees that we find have 7,991 terms, which take 16,000 solves.
            Row("HO-SRSM", methods.high_order, 0.1900, 3324, n_seeds=0),
            _key(_sequential((2, 2, 1, 1, 1), 0.1975, 456)),
            _key(Row("Default study", methods.default, n_seeds=5)),
        ],
    ),
}
# Their runs do not depend on the seed; only the integration of a surface does, by 0.5%.
_DETERMINISTIC = (methods.form, methods.sorm, methods.collocation)


def tables(benchmark: Benchmark) -> Iterator[str]:
    """Yield the table of the three examples in closed form, and that of Figure 4."""
    yield table(row for name in ("franke", "clutch", "kink") for row in _rows(benchmark, name))
    yield _weibull_table()


def plate_tables(benchmark: Benchmark) -> Iterator[str]:
    """Yield the table of the plate."""
    yield table(_rows(benchmark, "plate"))


def _rows(benchmark: Benchmark, name: str) -> Iterator[dict[str, str]]:
    truth = get_problem(name).failure_probability
    chosen = [row for row in EXAMPLES[name].rows if row.is_key or benchmark.options.full]
    for place, row in enumerate(chosen):
        found = {"Example, truth": "" if place else f"`{name}`, {cells.probability(truth)}"}
        found["Method"] = row.label
        if row.method is methods.high_order:
            found["Method"] += f" ({cells.listed(methods.probed_degrees(name))})"
        if row.probability is not None:
            # The paper's plate is another model, whose truth we do not know.
            error = f"{row.probability / truth - 1:+.1%}"
            found["Paper"] = f"{row.probability:g}" + ("" if name == "plate" else f" ({error})")
            found["Its runs"] = f"{row.calls:,}"
        yield found | _ours(benchmark, row, name)


def _ours(benchmark: Benchmark, row: Row, name: str) -> dict[str, str]:
    if row.n_seeds == 0:
        return {"Our error": "Not run"}
    n_seeds = 1 if row.method in _DETERMINISTIC else row.n_seeds or EXAMPLES[name].n_seeds
    summary = methods.over_seeds(benchmark, row.method, name, n_seeds, **row.options)
    return {
        "Our error": summary.error,
        "Runs": summary.span_of_calls if name == "plate" else summary.median_calls,
        "Seeds": str(min(n_seeds, benchmark.options.seeds)),
    }


def _weibull_table() -> str:
    """Return how well each surface maps a normal to a Weibull variable from nine points."""
    law, values = stats.weibull_min(5.78404, scale=4.96853), np.linspace(0, 8, 9)
    scores = JointDistribution([law]).to_standard(values[:, None])
    queries = np.linspace(-3.5, 3.5, 141)
    surfaces = {"MLS, degree 2": MLSPCERegressor(2, alpha=0)}
    surfaces |= {f"Chaos, degree {degree}": HermitePCERegressor(degree) for degree in (5, 7)}
    mapped = (model.fit(scores, values).predict(queries[:, None]) for model in surfaces.values())
    errors = [f"{np.abs(law.cdf(x) - stats.norm.cdf(queries)).max():.4f}" for x in mapped]
    return table(
        [{"Weibull": "Largest error in the CDF", **dict(zip(surfaces, errors, strict=True))}]
    )
