"""The facts of a report as plain data, for programs to read."""

import math
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input
from skpce.distributions import correlated_pairs, describe, input_laws
from skpce.rare_events import index_of
from skpce.reliability import Mode, modes_of, moments_of, verdict_of
from skpce.reports._notes import assumptions_of, warnings_of
from skpce.reports._runs import MOST_OUTPUTS, output_labels, outputs_of

FORMAT_VERSION = 1
_ATTRIBUTES = (
    "failure_probability",
    "confidence_interval",
    "reliability_index",
    "hasofer_lind_index",
    "converged",
    "meets_target",
    "stop_reason",
    "n_calls",
)


def facts_of(study: Any) -> dict[str, Any]:
    """Return them as dicts, lists, texts and numbers. What is not finite is None."""
    joint, known, labels = study._joint, study._provenance, output_labels(study)
    pair_keys = ("first", "second", "correlation", "copula_correlation")
    facts = {
        "format_version": FORMAT_VERSION,
        "verdict": " ".join(verdict_of(study)),
        **{name: getattr(study, f"{name}_") for name in _ATTRIBUTES},
        "target_index": None if study._target is None else round(index_of(study._target), 12),
        "method": study._method,
        "system": study._system,
        "warnings": warnings_of(study),
        "assumptions": assumptions_of(study),
        "inputs": [
            {"name": name, "unit": joint.units.get(name), "law": describe(law)}
            | dict(zip(("mean", "std"), moments_of(law), strict=True))
            for name, law in input_laws(joint).items()
        ],
        "correlations": [dict(zip(pair_keys, one, strict=True)) for one in correlated_pairs(joint)],
        "modes": [_mode(study, mode, labels) for mode in modes_of(study)],
        "sensitivities": vars(study.sensitivities()),
        "outputs": _outputs(study, labels),
        "history": study.history_,
        "runs": _runs(study, labels),
        "failed_runs": [
            {"purpose": purpose, "inputs": _by_input(study, x), "reason": reason}
            for purpose, x, reason in zip(
                study._failed_purposes, study.failed_X_, study._failure_reasons, strict=True
            )
        ],
        "failed_runs_count_as_failures": study._counted_failures,
        "model": known.model,
        "seed": known.seed,
        "versions": known.versions,
        "date": known.finished_at,
    }
    return _plain(facts)


def _mode(study: Any, mode: Mode, labels: list[str]) -> dict[str, Any]:
    return {
        "share": mode.share,
        "index": mode.index,
        "outputs": [labels[output] for output in mode.outputs],
        "design_point": _by_input(study, mode.point),
        "alpha": _by_input(study, mode.alphas),
        "partial_safety_factors": _by_input(study, mode.factors),
    }


def _outputs(study: Any, labels: list[str]) -> dict[str, Any]:
    """Return columns, since there can be 100,000 outputs."""
    names = ["component_probabilities", "component_intervals"]
    if hasattr(study, "cumulative_probabilities_"):
        names += ["cumulative_probabilities", "cumulative_intervals"]
    return {"names": labels} | {name: getattr(study, f"{name}_") for name in names}


def _runs(study: Any, labels: list[str]) -> list[dict[str, Any]]:
    runs = []
    for purpose, x, y, fails in zip(
        study.purposes_, study.X_train_, *outputs_of(study), strict=True
    ):
        shown = range(len(y)) if len(y) <= MOST_OUTPUTS else [y.argmin()]
        outputs = {labels[output]: y[output] for output in shown}
        inputs = _by_input(study, x)
        runs.append({"purpose": purpose, "inputs": inputs, "outputs": outputs, "fails": fails})
    return runs


def _by_input(study: Any, values: Array) -> dict[str, Any]:
    return {name: values[at] for name, at in columns_by_input(study._joint.names).items()}


def _plain(thing: Any) -> Any:
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, dict):
        return {key: _plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [_plain(item) for item in thing]
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
