"""The facts of a report as plain data, for programs to read."""

import math
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input
from skpce.distributions import (
    characteristic_factors,
    conditional_parents,
    copula_edges,
    correlated_pairs,
    describe,
    fractile_of,
    input_laws,
    moments_of,
    results_behind,
)
from skpce.evidence import InputPosterior
from skpce.learning import StudyRecord
from skpce.rare_events import index_of
from skpce.reliability import FailureMode, ReliabilityResult, failing_outputs, sensitivities_of
from skpce.reporting._notes import assumptions_of, checks_of, remarks_of, warnings_of
from skpce.reporting._runs import MOST_OUTPUTS, failing_runs, listed_outputs, output_labels
from skpce.reporting._verdict import verdict_of

FORMAT_VERSION = 1
_OF_A_CHECK = (
    "failure_probability",
    "confidence_interval",
    "reliability_index",
    "hasofer_lind_index",
    "meets_target",
    "suspect_runs",
)
_COMMON_ATTRIBUTES = (
    "converged",
    "stop_reason",
    "n_calls",
    "n_coarse_calls",
    "coarse_use",
    "n_with_gradient",
    "noise_std",
    "filter_noise",
    "method",
)


def reliability_facts(result: ReliabilityResult) -> dict[str, Any]:
    """Return those of a reliability study."""
    checks = {name: _check(check) for name, check in checks_of(result).items()}
    governing = [name for name, check in checks_of(result).items() if check is result.governing]
    own = checks[governing[0]] | {
        "verdict": " ".join(verdict_of(result)),
        "suspect_runs": result.suspect_runs,
        "checks": None if None in checks else checks,
        "warnings": warnings_of(result, remarks_of(result)),
        "assumptions": assumptions_of(result),
        "runs": _runs(result),
        "failed_runs_count_as_failures": result.counts_failures,
    }
    return with_common_facts(result, own)


def _check(result: ReliabilityResult) -> dict[str, Any]:
    labels = output_labels(result)
    target = result.target_probability
    return {
        "verdict": " ".join(verdict_of(result)),
        **{name: getattr(result, name) for name in _OF_A_CHECK},
        "target_index": None if target is None else round(index_of(target), 12),
        "system": result.system,
        "modes": [
            mode_facts(result, mode, [labels[output] for output in outputs])
            for mode, outputs in zip(result.modes, failing_outputs(result), strict=True)
        ],
        "sensitivities": vars(sensitivities_of(result)),
        "outputs": _outputs(result, labels),
    }


def with_common_facts(result: StudyRecord, own: dict[str, Any]) -> dict[str, Any]:
    """Return a study's `own` facts and those that all have, as dicts, lists, texts and numbers.

    What is not finite is None.
    """
    joint = result.distribution
    known = result.provenance
    pair_keys = ("first", "second", "correlation", "copula_correlation")
    facts = {
        "format_version": FORMAT_VERSION,
        **{name: getattr(result, name) for name in _COMMON_ATTRIBUTES},
        **own,
        "inputs": [
            {"name": name, "unit": joint.units.get(name), "law": describe(law)}
            | dict(zip(("mean", "std"), moments_of(law), strict=True))
            | {"n_results": results_behind(law), "given": conditional_parents(joint).get(name, ())}
            | {"characteristic": (value := joint.characteristic.get(name, math.nan))}
            | {"fractile": fractile_of(joint, name, value)}
            for name, law in input_laws(joint).items()
        ],
        "correlations": [dict(zip(pair_keys, one, strict=True)) for one in correlated_pairs(joint)],
        "copulas": [
            {"first": first, "second": second, "given": given}
            | {name: value for name, value in vars(copula).items() if not name.startswith("_")}
            for first, second, given, copula in copula_edges(joint)
        ],
        "evidence": result.posterior and _evidence(result, result.posterior),
        "history": result.history,
        "failed_runs": [
            {"purpose": purpose, "inputs": by_input(result, x), "reason": reason}
            for purpose, x, reason in zip(
                result.failed_purposes, result.failed_X, result.failure_reasons, strict=True
            )
        ],
        "model": known.model,
        "seed": known.seed,
        "versions": known.versions,
        "date": known.finished_at,
    }
    return plain(facts)


def _evidence(result: StudyRecord, posterior: InputPosterior) -> dict[str, Any]:
    return {
        "readings": [
            {"key": key, "stated": stated}
            | {"mean_before": before[0], "std_before": before[1]}
            | {"mean_after": after[0], "std_after": after[1]}
            for key, stated, before, after in posterior.readings
        ],
        "mean": by_input(result, posterior.mean),
        "std": by_input(result, posterior.std),
        "error": posterior.error,
    }


def mode_facts(result: StudyRecord, mode: FailureMode, outputs: list[str]) -> dict[str, Any]:
    """Return those of a failure mode, in which these outputs fail."""
    partial = characteristic_factors(result.distribution, mode.point, mode.alphas)
    return {
        "share": mode.share,
        "index": mode.index,
        "outputs": outputs,
        "design_point": by_input(result, mode.point),
        "alpha": by_input(result, mode.alphas),
        "partial_safety_factors": by_input(result, mode.factors),
        "characteristic_factors": by_input(result, partial),
    }


def _outputs(result: ReliabilityResult, labels: list[str]) -> dict[str, Any]:
    """Return columns, since there can be 100,000 outputs."""
    names = ["component_probabilities", "component_intervals"]
    if result.cumulative_probabilities is not None:
        names += ["cumulative_probabilities", "cumulative_intervals"]
    return {"names": labels} | {name: getattr(result, name) for name in names}


def runs_facts(result: StudyRecord, columns: dict[str, int]) -> list[dict[str, Any]]:
    """Return each run, with the outputs of these labels."""
    return [
        {
            "purpose": purpose,
            "inputs": by_input(result, x),
            "outputs": {label: y[column] for label, column in columns.items()},
        }
        for purpose, x, y in zip(result.purposes, result.X_train, result.outputs, strict=True)
    ]


def _runs(result: ReliabilityResult) -> list[dict[str, Any]]:
    labels, Y = listed_outputs(result)
    runs = runs_facts(result, {})
    for run, y, fails in zip(runs, Y, failing_runs(result), strict=True):
        shown = range(len(y)) if len(y) <= MOST_OUTPUTS else [y.argmin()]
        run |= {"outputs": {labels[output]: y[output] for output in shown}, "fails": fails}
    return runs


def by_input(result: StudyRecord, values: Array) -> dict[str, Any]:
    """Return a value for each column as a dict by name, with an array for a field."""
    return {name: values[at] for name, at in columns_by_input(result.distribution.names).items()}


def plain(thing: Any) -> Any:
    """Return dicts, lists, texts and numbers alone. What is not finite is None."""
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, dict):
        return {key: plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [plain(item) for item in thing]
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
