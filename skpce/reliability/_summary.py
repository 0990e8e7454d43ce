"""What the report of a fitted study says, as text or in a notebook."""

from typing import Any

import numpy as np

from skpce._frames import columns_by_input
from skpce._report import Report, Table, design_point_columns, headline, span, with_unit
from skpce._stops import EXPLANATIONS
from skpce.active_learning import output_sizes, system_for
from skpce.distributions import RandomField, describe, input_laws
from skpce.reliability._corners import ADVICE

# Past this many outputs, only the likeliest few are listed.
_MOST_LISTED, _N_LIKELIEST = 16, 5


def report_of(study: Any) -> Report:
    """Return the report of a fitted `SequentialReliabilityEstimator`."""
    n_failed = len(study.failed_X_)
    n_given = len(study.y_train_) + n_failed - study.n_calls_
    reason = study.stop_reason_
    explanation = EXPLANATIONS[reason]
    if reason == "data_only" and study.converged_:
        explanation = "the given runs are enough"
    facts = [
        *headline(
            study.failure_probability_,
            study.confidence_interval_,
            study.reliability_index_,
            study.hasofer_lind_index_,
        ),
        ["Model runs", f"{study.n_calls_}" + (f" new, {n_given} reused" if n_given > 0 else "")],
        ["Converged", f"{'yes' if study.converged_ else 'NO'}: {explanation}"],
        ["Method", study._method],
    ]
    if n_failed:
        fate = "counted as failures" if study._counted_failures else "left out, so not ruled safe"
        facts.insert(5, ["Runs without a value", f"{n_failed}, {fate}"])
    if any(study._n_stored):
        facts.insert(5, ["Stored runs", "{} used, {} left out".format(*study._n_stored)])
    if study._system is not None:
        facts.append(["System", _system(study)])
    parts: Report = ["Reliability study (failure is g <= 0)"]
    parts += [Table(facts, n_left=2, has_header=False), _inputs(study)]
    if study._joint.is_correlated:
        parts.append("The inputs are correlated through a Gaussian copula.")
    for name, field in study._joint.fields.items():
        parts.append(
            f"The field {name} has {len(field.points):,} points and {field.n_terms:,} terms, which "
            f"leave out {1 - field.retained:.2%} of its variance. The interval omits that part."
        )
    if study._assumed_monotonic:
        parts.append("The search for failure modes relied on the signs in monotonic_cst.")
    if study._has_corners:
        parts.append(ADVICE)
    if not len(study.design_points_):
        parts.append("No design point was found.")
    if study.y_train_.ndim > 1:
        parts += _components(study)
    if len(study.design_points_) > 1:
        parts += [_modes(study), "The inputs' importance and safety factors are those of mode 1."]
    if reason == "data_only" and not study.converged_:
        parts.append("These runs do not settle the question: go by the interval, or add runs.")
    if study.hasofer_lind_index_ < 0:
        parts.append("The model fails at the inputs' medians: check that g <= 0 means failure.")
    outputs = study.y_train_.reshape(len(study.y_train_), -1)
    margins = system_for(study._system, outputs.shape[1]).margin(outputs)
    if study.failure_probability_ and margins.min() > 0 and not n_failed:
        parts.append("No run failed: the failure region is the surrogate's extrapolation.")
    return parts


def _inputs(study: Any) -> Table:
    joint = study._joint
    laws, means = input_laws(joint), joint._means()
    columns = [
        ["Input", *(with_unit(name, joint.units) for name in laws)],
        ["Law", *map(_kind, laws.values())],
        ["Mean", *(span(means[at], ".6g") for at in columns_by_input(joint.names).values())],
        *design_point_columns(
            joint.names,
            study.design_point_,
            study.importance_factors_,
            study.partial_safety_factors_,
        ),
    ]
    return Table([list(row) for row in zip(*columns, strict=True)], n_left=2)


def _kind(law: Any) -> str:
    if isinstance(law, RandomField):
        return f"{_kind(law.law)} field"
    first, *others = describe(law).split("(")
    return (
        "constant" if isinstance(law, float) else " ".join([first, *others[: first == "truncated"]])
    )


def _system(study: Any) -> str:
    if isinstance(study._system, str):
        n_outputs = study.y_train_.size // len(study.y_train_)
        return study._system + f", of {n_outputs:,} outputs" * (n_outputs > _MOST_LISTED)
    if study.output_names_:
        return str([[study.output_names_[output] for output in cut] for cut in study._system])
    return str(study._system)


def _label(study: Any, output: int) -> str:
    return study.output_names_[output] if study.output_names_ else str(output)


def _components(study: Any) -> Report:
    probabilities, intervals = study.component_probabilities_, study.component_intervals_
    shown, remarks = np.arange(len(probabilities)), []
    if len(shown) > _MOST_LISTED:
        shown = np.lexsort((-intervals[:, 1], -probabilities))[:_N_LIKELIEST]
        remarks = [
            f"These are the {len(shown)} outputs that are likeliest to fail. "
            "component_probabilities_ has them all."
        ]
    rows = [["Output", "Probability", "95% interval"]]
    for output in shown.tolist():
        interval = "{:.3e} to {:.3e}".format(*intervals[output])
        rows.append([_label(study, output), f"{probabilities[output]:.3e}", interval])
    return [Table(rows, n_left=1), *remarks]


def _failing_outputs(study: Any) -> list[str]:
    """Return the cut set that fails at each design point, or a dash where the model breaks down."""
    system = system_for(study._system, study.y_train_.shape[1])
    margins = study.estimator_.predict(study.design_points_) / output_sizes(study.y_train_)
    cuts: Any = np.arange(margins.shape[1])[:, None] if system.is_series else system.cut_sets
    if not system.is_series:
        margins = np.array([margins[:, cut].max(axis=1) for cut in cuts]).T
    return [
        ", ".join(_label(study, output) for output in cuts[row.argmin()])
        if row.min() < 1e-3
        else "-"
        for row in margins
    ]


def _modes(study: Any) -> Table:
    joint, indices = study._joint, study._mode_indices
    if indices is None:
        indices = np.linalg.norm(joint.to_standard(study.design_points_), axis=1)
    rows = [
        ["Failure mode", *(str(mode + 1) for mode in range(len(indices)))],
        ["Share", *(f"{share:.1%}" for share in study.mode_shares_)],
        ["Index", *(f"{np.copysign(index, study.hasofer_lind_index_):.3f}" for index in indices)],
    ]
    if study.y_train_.ndim > 1:
        rows.append(["Failing outputs", *_failing_outputs(study)])
    for name, at in columns_by_input(joint.names).items():
        values = (span(point[at], ".6g") for point in study.design_points_)
        rows.append([with_unit(name, joint.units), *values])
    return Table(rows, n_left=1)
