"""A fitted study as text for a report."""

from typing import Any

import numpy as np

from skpce.distributions._laws import describe
from skpce.reliability._stops import EXPLANATIONS
from skpce.reliability._system import system_for


def summarise(study: Any) -> str:
    """Return the report of a fitted `SequentialReliabilityEstimator`."""
    n_failed = len(study.failed_X_)
    n_given = len(study.y_train_) + n_failed - study.n_calls_
    facts = [
        ["Failure probability", f"{study.failure_probability_:.3e}"],
        ["95% interval", "{:.3e} to {:.3e}".format(*study.confidence_interval_)],
        ["Reliability index", f"{study.reliability_index_:.3f}"],
        ["Hasofer-Lind index", _number(study.hasofer_lind_index_, ".3f")],
        ["Model runs", f"{study.n_calls_}" + (f" new, {n_given} reused" if n_given > 0 else "")],
        ["Converged", f"{'yes' if study.converged_ else 'NO'}: {EXPLANATIONS[study.stop_reason_]}"],
        ["Method", study._method],
    ]
    if n_failed:
        fate = "counted as failures" if study._counted_failures else "left out, so not ruled safe"
        facts.insert(5, ["Runs without a value", f"{n_failed}, {fate}"])
    if study._system is not None:
        facts.append(["System", str(study._system)])
    parts = ["Reliability study (failure is g <= 0)", _table(facts, n_left=2), _inputs(study)]
    if study._joint._root is not None:
        parts.append("The inputs are correlated through a Gaussian copula.")
    if not len(study.design_points_):
        parts.append("No design point was found.")
    if study.y_train_.ndim > 1:
        parts.append(_components(study))
    if len(study.design_points_) > 1:
        parts.append(_modes(study))
    if study.stop_reason_ == "data_only" and not study.converged_:
        parts.append("These runs do not settle the question: go by the interval, or add runs.")
    if study.hasofer_lind_index_ < 0:
        parts.append("The model fails at the inputs' medians: check that g <= 0 means failure.")
    outputs = study.y_train_.reshape(len(study.y_train_), -1)
    margins = system_for(study._system, outputs.shape[1]).margin(outputs)
    if study.failure_probability_ and margins.min() > 0 and not n_failed:
        parts.append("No run failed: the failure region is the surrogate's extrapolation.")
    return "\n\n".join(parts)


def _inputs(study: Any) -> str:
    joint = study._joint
    rows = [["Input", "Law", "Mean", "Design point", "Importance", "Safety factor"]]
    for i, (name, law, mean) in enumerate(
        zip(joint.names, joint.marginals, joint._means(), strict=True)
    ):
        rows.append(
            [
                name,
                "constant" if isinstance(law, float) else describe(law).split("(")[0],
                _number(mean, ".6g"),
                _number(study.design_point_[i], ".6g"),
                _number(study.importance_factors_[i], ".1%"),
                _number(study.partial_safety_factors_[i], ".3f"),
            ]
        )
    return _table(rows, n_left=2)


def _components(study: Any) -> str:
    rows = [["Output", "Probability", "95% interval"]]
    for output, interval in enumerate(study.component_intervals_):
        probability = study.component_probabilities_[output]
        rows.append([str(output), f"{probability:.3e}", "{:.3e} to {:.3e}".format(*interval)])
    return _table(rows, n_left=1)


def _modes(study: Any) -> str:
    indices = np.linalg.norm(study._joint.to_standard(study.design_points_), axis=1)
    rows = [
        ["Failure mode", *(str(number + 1) for number in range(len(indices)))],
        ["Share", *(f"{share:.1%}" for share in study.mode_shares_)],
        ["Index", *(f"{np.copysign(index, study.hasofer_lind_index_):.3f}" for index in indices)],
    ]
    for name, values in zip(study._joint.names, study.design_points_.T, strict=True):
        rows.append([name, *(f"{value:.6g}" for value in values)])
    return _table(rows, n_left=1)


def _number(value: float, style: str) -> str:
    return "-" if np.isnan(value) else format(value, style)


def _table(rows: list[list[str]], n_left: int) -> str:
    """Align the first `n_left` columns to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < n_left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
