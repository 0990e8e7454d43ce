"""The report of an optimal design: its page and its facts."""

from dataclasses import fields
from functools import partial
from typing import Any

from skpce.optimization import OptimalDesign
from skpce.plotting import OptimizationDisplay
from skpce.reporting._facts import FORMAT_VERSION, mode_facts, plain, runs_facts, with_common_facts
from skpce.reporting._figures import Plot
from skpce.reporting._notes import PURPOSES, assumptions_of_any, remarks_on_runs, warnings_of
from skpce.reporting._page import (
    Page,
    failed_runs_of,
    html_of,
    list_of,
    plots_of,
    runs_of,
    warnings_list,
)
from skpce.reporting._record_parts import inputs_part, provenance_part
from skpce.reporting._runs import MOST_OUTPUTS, output_labels, values_table
from skpce.reporting._summary import tables_of_modes

_LOCAL = "No cheaper design is safe in a part of the bounds that no run has been near."


def optimum_page(result: OptimalDesign) -> Page:
    """Return its page."""
    _, verdict, *tables = result._report()
    caption = "The cost and the reliability index after each step."
    plots = plots_of([Plot(partial(OptimizationDisplay.from_result, result), 3.6, caption)])
    sections = {"Result": html_of(tables), "Plots": plots}
    if record := result.record:
        fate = "count as failures" if record.counts_failures else "are left out, and not ruled safe"
        sections = {
            "Result": sections["Result"],
            "Warnings": warnings_list(_warnings(result)),
            "Inputs at this design": html_of(inputs_part(record)),
            **{
                f"Failure modes{f': {label}' * (len(result.modes) > 1)}": html_of(
                    tables_of_modes(record.distribution, modes, [()] * len(modes))
                )
                for label, modes in zip(result.labels, result.modes, strict=True)
            },
            "Plots": plots,
            "What the intervals assume": list_of([*assumptions_of_any(record), _LOCAL]),
            "Failed runs": failed_runs_of(record, fate),
            "Runs": runs_of(record, values_table(record, "g"), PURPOSES),
            "How to repeat it": html_of(provenance_part(record)),
        }
    sentences = [str(verdict), "Failure is g \N{LESS-THAN OR EQUAL TO} 0."]
    return Page("Design optimisation", sentences, result.converged, sections)


def optimum_facts(result: OptimalDesign) -> dict[str, Any]:
    """Return its facts. Each has the name and the shape of the record's attribute."""
    names = [field.name for field in fields(result) if field.name not in ("modes", "record")]
    own = {name: getattr(result, name) for name in (*names, "converged")}
    own["verdict"] = result._report()[1]
    if (record := result.record) is None:
        return plain({"format_version": FORMAT_VERSION} | own)
    labels = output_labels(record)[:MOST_OUTPUTS]
    own |= {
        "modes": {
            label: [mode_facts(record, mode, []) for mode in modes]
            for label, modes in zip(result.labels, result.modes, strict=True)
        },
        "warnings": _warnings(result),
        "assumptions": [*assumptions_of_any(record), _LOCAL],
        "runs": runs_facts(record, {label: column for column, label in enumerate(labels)}),
    }
    return with_common_facts(record, own)


def _warnings(result: OptimalDesign) -> list[str]:
    assert result.record is not None
    return warnings_of(result.record, remarks_on_runs(result.record))
