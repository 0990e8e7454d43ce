"""The runs of a study, as a report lists them."""

from skpce._utils import Array, Table, columns_by_input, span, with_unit
from skpce.learning import StudyRecord
from skpce.reliability import ReliabilityResult

# Past this many outputs, a run is listed with only its lowest.
MOST_OUTPUTS = 16


def output_labels(result: StudyRecord, symbol: str = "g") -> list[str]:
    """Return a name for each output."""
    if result.output_names or result.y_train.ndim == 1:
        return list(result.output_names or [symbol])
    return [f"{symbol}[{output}]" for output in range(result.y_train.shape[1])]


def outputs_of(result: ReliabilityResult) -> tuple[Array, Array]:
    """Return the runs' outputs as columns, and whether the system fails in each run."""
    return result.outputs, result.margins(result.outputs) <= 0


def runs_table(result: ReliabilityResult) -> Table:
    """Return every run that has a value."""
    Y, fails = outputs_of(result)
    labels = output_labels(result)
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
