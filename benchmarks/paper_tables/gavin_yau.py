"""Gavin and Yau's four examples: the degrees, and `hosrsm` beside two other methods."""

from collections.abc import Iterator

from paper_tables import markdown, methods
from skpce.problems import get_problem

N_SEEDS = 10
# The default study takes seconds, and varies far less.
N_DEFAULT_SEEDS = 5
# The paper's degrees and probability by example, where we have them.
PUBLISHED = {1: ("3, 2", ""), 2: ("2, 2, 3", "0.0372"), 3: ("", "5.3e-3"), 4: ("", "0.196")}


def tables() -> Iterator[str]:
    """Yield the examples' degrees and probabilities, and then each method's errors."""
    yield markdown.table(
        "Degrees and probabilities",
        ["Example", "Paper's degrees", "Our degrees", "Paper's probability", "True probability"],
        map(_example_row, PUBLISHED),
    )
    yield markdown.table(
        "Errors over seeds",
        ["Example", "Method", *methods.COLUMNS],
        ([str(number), *row] for number in PUBLISHED for row in _method_rows(number)),
    )


def _example_row(number: int) -> list[str]:
    name, (degrees, probability) = f"gavin_yau_{number}", PUBLISHED[number]
    truth = markdown.probability(get_problem(name).failure_probability)
    return [str(number), degrees, markdown.listed(methods.probed_degrees(name)), probability, truth]


def _method_rows(number: int) -> Iterator[list[str]]:
    name = f"gavin_yau_{number}"
    yield ["`hosrsm`", *methods.cells(methods.hosrsm, name, N_SEEDS)]
    if number == 1:
        # Only about 100 of the usual million samples fail, and their noise hides the surface's.
        more_samples = methods.cells(methods.hosrsm, name, N_SEEDS, n_samples=10**7)
        yield ["`hosrsm`, 1e7 samples", *more_samples]
    if number == 4:
        # In the corners of the usual box the building strikes its stops, and g plunges.
        yield ["`hosrsm`, `h_reg=2`", *methods.cells(methods.hosrsm, name, N_SEEDS, h_reg=2)]
    yield ["Quadratic", *methods.cells(methods.quadratic, name, N_SEEDS)]
    yield ["Our default", *methods.cells(methods.default, name, N_DEFAULT_SEEDS)]
