"""Tables 1, 3, 5 and 7 of Rathi, Sharma and Chakraborty, and their Figure 4."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from paper_tables import markdown, methods
from skpce import HermitePCERegressor, JointDistribution, MLSPCERegressor
from skpce.problems import get_problem


@dataclass(frozen=True)
class Row:
    """A method with its options, and the probability and calls that the paper prints for it.

    With ``n_seeds=0`` it is not run.
    """

    label: str
    method: methods.Method
    probability: float | None = None
    calls: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    n_seeds: int | None = None


def _sampling(probability: float, calls: int, n_samples: int | None = None) -> Row:
    options = {"n_samples": n_samples or calls}
    return Row("Monte Carlo", methods.monte_carlo, probability, calls, options)


def _collocation(degree: int | Sequence[int], probability: float, calls: int) -> Row:
    label = f"SRSM, order {markdown.listed(np.atleast_1d(degree))}"
    return Row(label, methods.collocation, probability, calls, {"degree": degree})


def _sequential(
    levels: Sequence[int], probability: float, calls: int, n_seeds: int | None = None
) -> Row:
    label = f"Sequential, levels {markdown.listed(levels)}"
    return Row(label, methods.sequential, probability, calls, {"levels": levels}, n_seeds)


@dataclass(frozen=True)
class Example:
    """One of the paper's tables, the degrees of its HO-SRSM, and the seeds that we can afford."""

    table: int
    degrees: Sequence[int]
    n_seeds: int
    rows: Sequence[Row]


EXAMPLES = {
    "franke": Example(
        table=1,
        degrees=(6, 7),
        n_seeds=10,
        rows=[
            _sampling(0.02459, 10**6),
            Row("FORM", methods.form, 0.02714, 36),
            Row("SORM", methods.sorm, 0.02386, 56),
            _collocation(4, 0.03489, 25),
            _collocation(6, 0.03142, 49),
            _collocation(8, 0.02968, 81),
            _collocation(10, 0.02812, 121),
            Row("HO-SRSM", methods.high_order, 0.02647, 70),
            _sequential((2, 2, 1, 1), 0.02446, 36),
        ],
    ),
    "clutch": Example(
        table=3,
        degrees=(5, 2, 2, 5),
        n_seeds=3,
        rows=[
            _sampling(0.00130, 10**5),
            Row("FORM", methods.form),
            Row("SORM", methods.sorm),
            _collocation(3, 0.00116, 256),
            _collocation(5, 0.00120, 1296),
            _collocation(7, 0.00118, 4096),
            Row("HO-SRSM", methods.high_order, 0.00094, 192),
            _sequential((2, 2, 2, 2), 0.00125, 164),
            _sequential((2, 2, 2, 1), 0.00130, 132),
            # Five grids are printed, but these four give the printed calls.
            _sequential((2, 2, 1, 1), 0.00124, 100, n_seeds=10),
            _sequential((2, 1, 1, 1, 1), 0.00116, 77),
        ],
    ),
    "kink": Example(
        table=5,
        degrees=(2, 2, 2, 2, 2, 2, 2, 2, 2, 4),
        n_seeds=3,
        rows=[
            _sampling(0.000396, 10**6),
            Row("FORM", methods.form),
            Row("SORM", methods.sorm),
            _collocation(2, 0.000422, 59046),
            _collocation(3, 0.000417, 1048576),
            # Of the eleven printed orders, these ten give the printed calls.
            _collocation((2, 2, 1, 1, 1, 1, 2, 2, 2, 4), 0.000400, 19440),
            Row("HO-SRSM", methods.high_order, 0.000430, 1804),
            _sequential((2, 2, 1, 1), 0.000387, 504, n_seeds=10),
        ],
    ),
    "plate": Example(
        table=7,
        # Of the eleven printed degrees, these nine give the printed calls.
        degrees=(2, 2, 2, 2, 2, 5, 3, 5, 2),
        n_seeds=1,
        rows=[
            # The paper's 10,000 solves would take eight minutes.
            _sampling(0.1906, 10**4, n_samples=1000),
            Row("FORM", methods.form, 0.1965, 220),
            Row("SORM", methods.sorm, 0.1963, 751),
            _collocation((1, 1, 1, 1, 1, 1, 1, 4, 1), 0.2187, 1280),
            _collocation((1, 1, 1, 1, 1, 1, 1, 5, 1), 0.2632, 1536),
            # The degrees that we find have 7,991 terms, which take 16,000 solves.
            Row("HO-SRSM", methods.high_order, 0.1900, 3324, n_seeds=0),
            _sequential((2, 2, 1, 1, 1), 0.1975, 456),
        ],
    ),
}
# Their runs do not depend on the seed; only the integration of a surface does, by 0.5%.
_DETERMINISTIC = (methods.form, methods.sorm, methods.collocation)


def tables(name: str) -> Iterator[str]:
    """Yield the table of one example, and the degrees of its high-order surface."""
    example, truth = EXAMPLES[name], get_problem(name).failure_probability
    yield markdown.table(
        f"Table {example.table}: `{name}`, true probability {markdown.probability(truth)}",
        ["Method", "Paper", "Its error", "Its calls", *methods.COLUMNS],
        ([row.label, *_published(row, truth), *_ours(row, name)] for row in example.rows),
    )
    yield (
        f"HO-SRSM's degrees are {markdown.listed(example.degrees)} in the paper, and "
        f"{markdown.listed(methods.probed_degrees(name))} here."
    )


def _published(row: Row, truth: float) -> list[str]:
    if row.probability is None:
        return ["", "", ""]
    return [f"{row.probability:g}", f"{row.probability / truth - 1:+.1%}", f"{row.calls:,}"]


def _ours(row: Row, name: str) -> list[str]:
    if row.n_seeds == 0:
        return ["Not run"]
    n_seeds = 1 if row.method in _DETERMINISTIC else row.n_seeds or EXAMPLES[name].n_seeds
    try:
        return methods.cells(row.method, name, n_seeds, **row.options)
    except ValueError as error:
        if "past the limit" not in str(error):
            raise
        return ["Past our size limit"]


def weibull_tables() -> Iterator[str]:
    """Yield how well each surface maps a standard normal to a Weibull variable from nine points."""
    law, values = stats.weibull_min(5.78404, scale=4.96853), np.linspace(0, 8, 9)
    scores = JointDistribution([law]).to_standard(values[:, None])
    queries = np.linspace(-3.5, 3.5, 141)
    surfaces = {"Moving least squares, degree 2": MLSPCERegressor(2, alpha=0)}
    surfaces |= {f"Chaos, degree {degree}": HermitePCERegressor(degree) for degree in (2, 3, 5, 7)}
    mapped = (model.fit(scores, values).predict(queries[:, None]) for model in surfaces.values())
    errors = [f"{np.abs(law.cdf(x) - stats.norm.cdf(queries)).max():.4f}" for x in mapped]
    yield markdown.table(
        "Figure 4: a Weibull variable from nine points",
        ["", *surfaces],
        [["Largest error in the CDF", *errors]],
    )
