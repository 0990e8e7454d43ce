"""The runs of a study, as a report lists them."""

from typing import Any

from skpce._utils import Array, Table, columns_by_input, span, with_unit
from skpce.active_learning import system_for

# Past this many outputs, a run is listed with only its lowest.
MOST_OUTPUTS = 16


def output_labels(study: Any) -> list[str]:
    """Return a name for each output."""
    if study.output_names_ or study.y_train_.ndim == 1:
        return list(study.output_names_ or ["g"])
    return [f"g[{output}]" for output in range(study.y_train_.shape[1])]


def outputs_of(study: Any) -> tuple[Array, Array]:
    """Return the runs' outputs as columns, and whether the system fails in each run."""
    Y = study.y_train_.reshape(len(study.y_train_), -1)
    return Y, system_for(study._system, Y.shape[1]).margin(Y) <= 0


def runs_table(study: Any) -> Table:
    """Return every run that has a value."""
    (Y, fails), labels = outputs_of(study), output_labels(study)
    is_long = len(labels) > MOST_OUTPUTS
    header = ["Lowest output", "Its value"] if is_long else labels
    rows = [["Run", "Purpose", "Outcome", *header, *input_labels(study)]]
    for row, (x, y) in enumerate(zip(study.X_train_, Y, strict=True)):
        values = [labels[y.argmin()], f"{y.min():.6g}"] if is_long else [f"{g:.6g}" for g in y]
        outcome = "fails" if fails[row] else "safe"
        rows.append([str(row + 1), study.purposes_[row], outcome, *values, *_cells(study, x)])
    return Table(rows, n_left=3)


def failed_runs_table(study: Any) -> Table:
    """Return every run that has none."""
    runs = enumerate(zip(study._failed_purposes, study.failed_X_, strict=True), start=1)
    rows = [[f"F{number}", purpose, *_cells(study, x)] for number, (purpose, x) in runs]
    return Table([["Run", "Purpose", *input_labels(study)], *rows], n_left=2)


def input_labels(study: Any) -> list[str]:
    """Return each input's name with its unit."""
    return [with_unit(name, study._joint.units) for name in columns_by_input(study._joint.names)]


def _cells(study: Any, x: Array) -> list[str]:
    return [span(x[at], ".7g") for at in columns_by_input(study._joint.names).values()]
