"""The tables and sentences of a fitted study, for its summary and for its report."""

from typing import Any

import numpy as np

from skpce._utils import (
    Report,
    Table,
    columns_by_input,
    design_point_columns,
    headline,
    number,
    with_unit,
)
from skpce.active_learning import system_for
from skpce.distributions import RandomField, correlated_pairs, describe, input_laws
from skpce.rare_events import index_of
from skpce.reliability._corners import ADVICE
from skpce.reliability._modes import Mode, modes_of
from skpce.reliability._verdict import explanation_of, verdict_of

# Past this many outputs, only the likeliest few are listed.
_MOST_LISTED, _N_LIKELIEST = 16, 5
# A summary gives so many correlations, and so many modes in full. The report has them all.
_MOST_PAIRS, _MOST_MODES = 20, 4
# Two moments fix these laws, whose SciPy parameters would only puzzle.
_IN_WORDS = {
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbel_r": "Gumbel",
    "gumbel_l": "Gumbel for minima",
    "uniform": "uniform",
}
_MODEL_FACTS = {
    "model": "Model",
    "model_version": "Model version",
    "fingerprint": "Model fingerprint",
    "store": "Run store",
}


def report_of(study: Any) -> Report:
    """Return the summary of a fitted `SequentialReliabilityEstimator`."""
    return [
        "Reliability study (failure is g <= 0)",
        verdict_of(study)[0],
        *result_part(study),
        *inputs_part(study, _MOST_PAIRS),
        *modes_part(study, _MOST_MODES),
        *outputs_part(study),
        *remarks_of(study),
        *provenance_part(study),
    ]


def result_part(study: Any) -> Report:
    """Return the probability, and what it took."""
    n_failed = len(study.failed_X_)
    n_given = len(study.y_train_) + n_failed - study.n_calls_ + study._n_checks
    facts = headline(
        study.failure_probability_,
        study.confidence_interval_,
        study.reliability_index_,
        study.hasofer_lind_index_,
    )
    if study._target is not None:
        facts.append(["Target index", f"{index_of(study._target):.3f}"])
    facts.append(["Model runs", f"{study.n_calls_}" + f" new, {n_given} reused" * (n_given > 0)])
    if any(study._n_stored):
        why = " (other constants, outside a law, or verification runs)" * (study._n_stored[1] > 0)
        facts.append(["Stored runs", "{} used, {} left out".format(*study._n_stored) + why])
    if n_failed:
        fate = "counted as failures" if study._counted_failures else "left out, so not ruled safe"
        facts.append(["Runs without a value", f"{n_failed}, {fate}"])
    facts.append(["Converged", f"{'yes' if study.converged_ else 'NO'}: {explanation_of(study)}"])
    facts.append(["Method", study._method])
    if study._system is not None:
        facts.append(["System", _system(study)])
    return [Table(facts, n_left=2, has_header=False)]


def inputs_part(study: Any, most_pairs: int | None = None) -> Report:
    """Return the laws and their moments, and the strongest correlations or all."""
    joint = study._joint
    rows = [["Input", "Law", "Mean", "Standard deviation"]]
    for name, law in input_laws(joint).items():
        moments = (number(value, ".6g") for value in moments_of(law))
        rows.append([with_unit(name, joint.units), _law(law), *moments])
    parts: Report = [Table(rows, n_left=2)]
    if pairs := sorted(correlated_pairs(joint), key=lambda pair: -abs(pair[3])):
        is_stated = pairs[0][2] is not None
        rows = [["Input", "Input", *["Correlation"] * is_stated, "In the Gaussian copula"]]
        for first, second, *values in pairs[:most_pairs]:
            rows.append([first, second, *(f"{rho:.4g}" for rho in values if rho is not None)])
        parts.append(Table(rows, n_left=2))
        if len(rows) <= len(pairs):
            parts.append(f"These are the strongest of {len(pairs):,} correlations.")
    else:
        parts.append("The inputs are independent.")
    for name, field in joint.fields.items():
        parts.append(
            f"The field {name} has {len(field.points):,} points and {field.n_terms:,} terms, which "
            f"leave out {1 - field.retained:.2%} of its variance. The interval omits that part. "
            f"Its kernel is {field.kernel}, of length {field.length}."
        )
    return parts


def moments_of(law: Any) -> tuple[float, float]:
    """Return the mean and the standard deviation of an input, or of a field at any point."""
    law = law.law if isinstance(law, RandomField) else law
    return (law, 0.0) if isinstance(law, float) else (float(law.mean()), float(law.std()))


def modes_part(study: Any, most_modes: int | None = None) -> Report:
    """Return each mode's design point, with its factors."""
    modes, parts = modes_of(study), list[str | Table]()
    for place, mode in enumerate(modes):
        title = f"Failure mode {place + 1} has {mode.share:.1%} of the probability, at an index of "
        outputs = ", ".join(_label(study, output) for output in mode.outputs)
        parts.append(f"{title}{mode.index:.3f}." + f" Failing outputs: {outputs}." * bool(outputs))
        if most_modes is None or place < most_modes:
            parts.append(_mode_table(study._joint, mode))
    if not modes:
        return ["No design point was found."]
    return [
        *parts,
        "Alpha is positive for a resistance and negative for a load, and the importance is its "
        "square. The safety factor is the mean over the design value for a resistance, and the "
        "inverse for a load.",
    ]


def outputs_part(study: Any) -> Report:
    """Return the probability of each output of a system, or of the likeliest."""
    if study.y_train_.ndim == 1:
        return []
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


def remarks_of(study: Any) -> list[str]:
    """Return what a reader should know before relying on the result."""
    outputs = study.y_train_.reshape(len(study.y_train_), -1)
    has_failed = system_for(study._system, outputs.shape[1]).margin(outputs).min() <= 0
    remarks = {
        "The search for failure modes relied on the signs in monotonic_cst.": (
            study._assumed_monotonic
        ),
        ADVICE: study._has_corners,
        "The model passes through a pole, and counts as safe past it. If that is not physical, "
        "truncate the divisor's law, or multiply g by the divisor.": (
            study._region and np.isfinite(study._region.pole_scales).any()
        ),
        "The target index is negative, so it allows failure more often than not: check its sign.": (
            study._target is not None and study.failure_probability_ < 0.5 < study._target
        ),
        "These runs do not settle the question: go by the interval, or add runs.": (
            study.stop_reason_ == "data_only" and not study.converged_
        ),
        "The model fails at the inputs' medians: check that g <= 0 means failure.": (
            study.hasofer_lind_index_ < 0
        ),
        "No failure was found: check that g <= 0 means failure.": (
            study.meets_target_ and not study.failure_probability_
        ),
        "No run had g <= 0: the failure region is the surrogate's extrapolation.": (
            study.failure_probability_ and not has_failed and not len(study.failed_X_)
        ),
        "The model has changed since some of its runs, and only one of those was made again.": (
            study._has_changed_model
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def provenance_part(study: Any) -> Report:
    """Return what it takes to repeat the study."""
    known = study._provenance
    rows = [[_MODEL_FACTS[name], text] for name, text in known.model.items()]
    versions = ", ".join(f"{name} {version}" for name, version in known.versions.items())
    date = known.finished_at and f"{known.finished_at[:10]} {known.finished_at[11:16]} UTC"
    rows += [
        ["Seed", "not known" if known.seed is None else str(known.seed)],
        ["Versions", versions or "skpce 0.2.0 or earlier"],
        ["Date", date or "not known"],
    ]
    return [Table(rows, n_left=2, has_header=False)]


def _mode_table(joint: Any, mode: Mode) -> Table:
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
    return Table([list(row) for row in zip(*columns, strict=True)], n_left=1)


def _law(law: Any) -> str:
    if isinstance(law, RandomField):
        return f"{_law(law.law)} field"
    if isinstance(law, float):
        return "constant"
    kind = describe(law).partition("(")[0]
    is_shifted = kind == "lognorm" and law.support()[0] != 0
    return describe(law) if is_shifted else _IN_WORDS.get(kind, describe(law))


def _system(study: Any) -> str:
    if isinstance(study._system, str):
        n_outputs = study.y_train_.size // len(study.y_train_)
        return study._system + f", of {n_outputs:,} outputs" * (n_outputs > _MOST_LISTED)
    if study.output_names_:
        return str([[study.output_names_[output] for output in cut] for cut in study._system])
    return str(study._system)


def _label(study: Any, output: int) -> str:
    return study.output_names_[output] if study.output_names_ else str(output)
