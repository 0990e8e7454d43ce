"""The tables and sentences of a fitted study, for its summary and for its report."""

from collections.abc import Sequence

import numpy as np

from skpce._utils import (
    Report,
    Table,
    columns_by_input,
    design_point_columns,
    headline,
    number,
    span,
    with_unit,
)
from skpce.distributions import JointDistribution, characteristic_factors
from skpce.rare_events import index_of
from skpce.reliability import FailureMode, ReliabilityResult, failing_outputs
from skpce.reporting._notes import checks_of, remarks_of
from skpce.reporting._record_parts import (
    MOST_PAIRS,
    given_part,
    inputs_part,
    provenance_part,
    run_counts,
)
from skpce.reporting._verdict import explanation_of, verdict_of

# Past this many outputs, only the likeliest few are listed.
_MOST_LISTED = 16
_N_LIKELIEST = 5
# A summary gives so many modes in full. The report has them all.
_MOST_MODES = 4
_MOST_SUSPECTS = 15


def reliability_summary(result: ReliabilityResult) -> Report:
    """Return the summary of a study."""
    return [
        "Reliability study (failure is g <= 0)",
        verdict_of(result)[0],
        *result_part(result),
        *inputs_part(result, MOST_PAIRS),
        *given_part(result),
        *(
            part
            for name, check in checks_of(result).items()
            for part in (
                *[f"Check {name}:"] * (name is not None),
                *modes_part(check, _MOST_MODES),
                *outputs_part(check),
            )
        ),
        *remarks_of(result),
        *provenance_part(result),
    ]


def result_part(result: ReliabilityResult) -> Report:
    """Return the probability, and what it took."""
    facts = headline(
        result.failure_probability,
        result.confidence_interval,
        result.reliability_index,
        result.hasofer_lind_index,
    )
    if result.target_probability is not None:
        facts.append(["Target index", f"{index_of(result.target_probability):.3f}"])
    if result.verdicts:
        names = [name for name, one in checks_of(result).items() if one is result.governing]
        facts.insert(0, ["Governing check", str(names[0])])
    facts += run_counts(result, "left out, so not ruled safe")
    if np.any(result.noise_std):
        scatters = (_scatter(one) for one in checks_of(result).values() if np.any(one.noise_std))
        facts.append(["Scatter of g", ". ".join(scatters)])
    if len(result.suspect_runs):
        # Runs are numbered from 1, as in the report's table.
        numbers = ", ".join(str(row + 1) for row in result.suspect_runs[:_MOST_SUSPECTS])
        more = ", ..." * (len(result.suspect_runs) > _MOST_SUSPECTS)
        facts.append(["Suspect runs", f"{len(result.suspect_runs)}: run {numbers}{more}"])
    facts.append(["Converged", f"{'yes' if result.converged else 'NO'}: {explanation_of(result)}"])
    facts.append(["Method", result.method])
    if result.system is not None:
        facts.append(["System", _system(result.governing)])
    return [*_checks_part(result), Table(facts, n_left=2, has_header=False)]


def _checks_part(result: ReliabilityResult) -> Report:
    """Return a row for each of several checks."""
    rows = [["Check", "Verdict", "Target index", "Index", "95% interval", "Probability"]]
    for name, check in checks_of(result).items():
        if name is not None:
            lower, upper = map(index_of, check.confidence_interval[::-1])
            rows.append(
                [
                    name,
                    {True: "PASSES", False: "FAILS", None: "UNDECIDED"}[check.meets_target],
                    f"{index_of(check.target_probability or 0.0):.4g}",
                    f"{check.reliability_index:.3f}",
                    f"{lower:.3f} to {upper:.3f}",
                    f"{check.failure_probability:.3e}",
                ]
            )
    return [Table(rows, n_left=2)] * (len(rows) > 1)


def modes_part(result: ReliabilityResult, most_modes: int | None = None) -> Report:
    """Return each mode's design point, with its factors."""
    failing = [[_label(result, output) for output in own] for own in failing_outputs(result)]
    parts = tables_of_modes(result.distribution, result.modes, failing, most_modes)
    if result.posterior is not None and result.modes:
        parts.append("Design points and means are those given the evidence.")
    return parts


def tables_of_modes(
    joint: JointDistribution,
    modes: Sequence[FailureMode],
    failing: Sequence[Sequence[str]],
    most_modes: int | None = None,
) -> Report:
    """Return those of `modes_part`, given the labels of the outputs that fail in each mode."""
    parts: Report = []
    for place, (mode, outputs) in enumerate(zip(modes, failing, strict=True)):
        title = (
            f"Failure mode {place + 1} has {mode.share:.1%} of the probability, at an index of "
            f"{mode.index:.3f}."
        )
        if outputs:
            title += f" Failing outputs: {', '.join(outputs)}."
        parts.append(title)
        if most_modes is None or place < most_modes:
            parts.append(_mode_table(joint, mode))
    if not modes:
        return ["No design point was found."]
    return [
        *parts,
        "Alpha is positive for a resistance and negative for a load, and the importance is its "
        "square. The safety factor is the mean over the design value for a resistance, and the "
        "inverse for a load."
        + " The partial factor has the characteristic value in place of the mean."
        * bool(joint.characteristic),
    ]


def outputs_part(result: ReliabilityResult) -> Report:
    """Return the probability of each output of a system, or of the likeliest."""
    if result.y_train.ndim == 1:
        return []
    probabilities = result.component_probabilities
    intervals = result.component_intervals
    shown = np.arange(len(probabilities))
    remarks = []
    if len(shown) > _MOST_LISTED:
        shown = np.lexsort((-intervals[:, 1], -probabilities))[:_N_LIKELIEST]
        remarks = [
            f"These are the {len(shown)} outputs that are likeliest to fail. "
            "component_probabilities_ has them all."
        ]
    rows = [["Output", "Probability", "95% interval"]]
    for output in shown.tolist():
        interval = "{:.3e} to {:.3e}".format(*intervals[output])
        rows.append([_label(result, output), f"{probabilities[output]:.3e}", interval])
    return [Table(rows, n_left=1), *remarks]


def _mode_table(joint: JointDistribution, mode: FailureMode) -> Table:
    inputs = columns_by_input(joint.names)
    point, *factors = design_point_columns(joint.names, mode.point, mode.alphas**2, mode.factors)
    # A field has one for all its points, with the sign that most of them have.
    parts = (mode.alphas[at] for at in inputs.values())
    alphas = (np.copysign(np.linalg.norm(part), part.sum()) for part in parts)
    columns = [
        ["Input", *(with_unit(name, joint.units) for name in inputs)],
        point,
        ["Alpha", *(number(alpha, "+z.3f") for alpha in alphas)],
        *factors,
    ]
    if joint.characteristic:
        partial = characteristic_factors(joint, mode.point, mode.alphas)
        columns.append(["Partial factor", *(span(partial[at], ".3f") for at in inputs.values())])
    return Table([list(row) for row in zip(*columns, strict=True)], n_left=1)


def _scatter(result: ReliabilityResult) -> str:
    stds = np.atleast_1d(result.noise_std)
    sizes = f"{stds.max():.3g}"
    if 1 < len(stds) <= _MOST_LISTED:
        noisy = np.flatnonzero(stds).tolist()
        sizes = ", ".join(f"{stds[at]:.3g} in {_label(result, at)}" for at in noisy)
    fate = "filtered out" if result.filter_noise else "counted toward failure"
    return f"standard deviation {sizes}; {fate}"


def _system(result: ReliabilityResult) -> str:
    if isinstance(result.system, str):
        n_outputs = result.outputs.shape[1]
        is_long = n_outputs > _MOST_LISTED
        return f"{result.system}, of {n_outputs:,} outputs" if is_long else result.system
    if result.output_names:
        return str([[result.output_names[output] for output in cut] for cut in result.system])
    return str(result.system)


def _label(result: ReliabilityResult, output: int) -> str:
    return result.output_names[output] if result.output_names else str(output)
