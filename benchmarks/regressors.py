"""Our regressors under short names, and the printing of their results."""

from collections.abc import Iterator
from functools import partial

import skpce

REGRESSORS = {
    "PCE": skpce.PCERegressor,
    "Hermite": skpce.HermitePCERegressor,
    "HighOrder": skpce.HighOrderPCERegressor,
    "MLS": skpce.MLSPCERegressor,
    "PCKriging": partial(skpce.PCKrigingRegressor, random_state=0),
}

Table = Iterator[list[str]]


def print_table(title: str, rows: Table) -> None:
    """Print the rows as Markdown, each as soon as it is known."""
    print(f"\n## {title}\n")
    for number, row in enumerate(rows):
        print("|", " | ".join(row), "|", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
