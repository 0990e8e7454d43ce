"""The runs of a study, as a report lists them."""

import numpy as np

from skpce._utils import Array, Table, columns_by_input, span, with_unit
from skpce.learning import StudyRecord
from skpce.reliability import ReliabilityResult
from skpce.reporting._notes import checks_of

# Past this many outputs, a run is listed with only its lowest.
MOST_OUTPUTS = 16


def output_labels(result: StudyRecord, symbol: str = "g") -> list[str]:
    """Return a name for each output."""
    if result.output_names or result.y_train.ndim == 1:
        return list(result.output_names or [symbol])
    return [f"{symbol}[{output}]" for output in range(result.y_train.shape[1])]


def failing_runs(result: ReliabilityResult) -> Array:
    """Return whether some check fails in each run."""
    checks = checks_of(result).values()
    return np.any([check.margins(check.outputs) <= 0 for check in checks], axis=0)


def listed_outputs(result: ReliabilityResult) -> tuple[list[str], Array]:
    """Return the labels and the columns of the outputs to list. Many readings are left out."""
    checks = checks_of(result).values() if result.outputs.shape[1] > MOST_OUTPUTS else [result]
    labels = [label for check in checks for label in output_labels(check)]
    return labels, np.hstack([check.outputs for check in checks])


def runs_table(result: ReliabilityResult) -> Table:
    """Return every run that has a value."""
    labels, Y = listed_outputs(result)
    fails = failing_runs(result)
    is_long = len(labels) > MOST_OUTPUTS
    header = ["Lowest output", "Its value"] if is_long else labels
    rows = [["Run", "Purpose", "Outcome", *header, *input_labels(result)]]
    for row, (x, y) in enumerate(zip(result.X_train, Y, strict=True)):
        values = [labels[y.argmin()], f"{y.min():.6g}"] if is_long else [f"{g:.6g}" for g in y]
        outcome = "fails" if fails[row] else "safe"
        if row in result.suspect_runs:
            outcome += ", suspect"
        rows.append([str(row + 1), result.purposes[row], outcome, *values, *input_cells(result, x)])
    return Table(rows, n_left=3)


def values_table(result: StudyRecord, symbol: str) -> Table:
    """Return the same for a study whose runs have no outcome. Unnamed outputs get the `symbol`."""
    is_long = result.outputs.shape[1] > MOST_OUTPUTS
    header = ["Outputs"] if is_long else output_labels(result, symbol)
    rows = [["Run", "Purpose", *header, *input_labels(result)]]
    for row, (x, y) in enumerate(zip(result.X_train, result.outputs, strict=True)):
        values = [span(y, ".6g")] if is_long else [f"{value:.6g}" for value in y]
        rows.append([str(row + 1), result.purposes[row], *values, *input_cells(result, x)])
    return Table(rows, n_left=2)


def failed_runs_table(result: StudyRecord) -> Table:
    """Return every run that has none."""
    runs = enumerate(zip(result.failed_purposes, result.failed_X, strict=True), start=1)
    rows = [[f"F{number}", purpose, *input_cells(result, x)] for number, (purpose, x) in runs]
    return Table([["Run", "Purpose", *input_labels(result)], *rows], n_left=2)


def input_labels(result: StudyRecord) -> list[str]:
    """Return each input's name with its unit."""
    return [
        with_unit(name, result.distribution.units)
        for name in columns_by_input(result.distribution.names)
    ]


def input_cells(result: StudyRecord, x: Array) -> list[str]:
    """Return a physical point as text, with a field as its range."""
    return [span(x[at], ".7g") for at in columns_by_input(result.distribution.names).values()]
