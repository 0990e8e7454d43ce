"""The tables that every kind of study has: its inputs, its count of runs, and its provenance."""

import math
from typing import Any

from skpce._utils import Report, Table, number, with_unit
from skpce.distributions import (
    RandomField,
    copula_edges,
    copulas_part,
    correlated_pairs,
    describe,
    fractile_of,
    input_laws,
    is_whole,
    moments_of,
    results_behind,
)
from skpce.evidence import evidence_part
from skpce.learning import StudyRecord

# A summary gives so many correlations. The report has them all.
MOST_PAIRS = 20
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
    "coarse_model": "Coarse model",
    "coarse_model_version": "Its version",
    "coarse_fingerprint": "Its fingerprint",
    "coarse_store": "Its run store",
}


def run_counts(result: StudyRecord, fate_of_skipped: str) -> list[list[str]]:
    """Return rows of a table, on the runs that were made, reused or in vain."""
    n_failed = len(result.failed_X)
    n_given = len(result.y_train) + n_failed - result.n_calls + result.n_checks
    runs = f"{result.n_calls} new, {n_given} reused" if n_given > 0 else f"{result.n_calls}"
    facts = [["Model runs", runs], *result.guidance]
    if result.n_replayed or result.n_unused:
        stored = f"{result.n_replayed} used, {result.n_unused} left out"
        if result.n_unused:
            stored += " (other constants, outside a law, or verification runs)"
        facts.append(["Stored runs", stored])
    if n_failed:
        fate = "counted as failures" if result.counts_failures else fate_of_skipped
        facts.append(["Runs without a value", f"{n_failed}, {fate}"])
    return facts


def inputs_part(result: StudyRecord, most_pairs: int | None = None) -> Report:
    """Return the laws and their moments, the strongest correlations or all, and the copulas."""
    joint = result.distribution
    rows = [["Input", "Law", "Mean", "Standard deviation"]]
    for name, law in input_laws(joint).items():
        moments = (number(value, ".6g") for value in moments_of(law))
        rows.append([with_unit(name, joint.units), _law(law), *moments])
    if joint.characteristic:
        rows[0] += ["Characteristic value", "Its fractile"]
        for row, name in zip(rows[1:], input_laws(joint), strict=True):
            value = joint.characteristic.get(name, math.nan)
            row += [number(value, ".6g"), _per_cent(fractile_of(joint, name, value))]
    parts: Report = [Table(rows, n_left=2)]
    if pairs := sorted(correlated_pairs(joint), key=lambda pair: -abs(pair[3])):
        is_stated = pairs[0][2] is not None
        rows = [["Input", "Input", *["Correlation"] * is_stated, "In the Gaussian copula"]]
        for first, second, *values in pairs[:most_pairs]:
            rows.append([first, second, *(f"{rho:.4g}" for rho in values if rho is not None)])
        parts.append(Table(rows, n_left=2))
        if len(rows) <= len(pairs):
            parts.append(f"These are the strongest of {len(pairs):,} correlations.")
    parts += copulas_part(copula_edges(joint))
    if not joint.is_correlated:
        parts.append("The inputs are independent.")
    for name, law in input_laws(joint).items():
        if n_results := results_behind(law):
            parts.append(
                f"{name} rests on {n_results:,} results, and its law allows for that doubt."
            )
    for name, field in joint.fields.items():
        scope = f"leave out {1 - field.retained:.2%} of its variance. The interval omits that part"
        if is_whole(field):
            scope = "stand for the whole field"
        parts.append(
            f"The field {name} has {len(field.points):,} points and {field.n_terms:,} terms, which "
            f"{scope}. Its kernel is {field.kernel}, of length {field.length}."
        )
    return parts


def given_part(result: StudyRecord) -> Report:
    """Return any evidence, and what it did to the inputs."""
    return [] if result.posterior is None else evidence_part(result.posterior)


def provenance_part(result: StudyRecord) -> Report:
    """Return what it takes to repeat the study."""
    known = result.provenance
    rows = [[_MODEL_FACTS[name], text] for name, text in known.model.items()]
    versions = ", ".join(f"{name} {version}" for name, version in known.versions.items())
    date = known.finished_at and f"{known.finished_at[:10]} {known.finished_at[11:16]} UTC"
    rows += [
        ["Seed", "not known" if known.seed is None else str(known.seed)],
        ["Versions", versions or "skpce 0.2.0 or earlier"],
        ["Date", date or "not known"],
    ]
    return [Table(rows, n_left=2, has_header=False)]


def _per_cent(share: float) -> str:
    if math.isnan(share):
        return "-"
    # Both tails keep two digits.
    tail = max(min(share, 1 - share), 1e-8)
    return f"{share:.{max(math.ceil(-math.log10(tail)) - 1, 1)}%}"


def _law(law: Any) -> str:
    if isinstance(law, RandomField):
        return f"{_law(law.law)} field"
    if isinstance(law, float):
        return "constant"
    if hasattr(law, "given"):
        return f"{_IN_WORDS.get(law.family, law.family)} given {', '.join(law.given)}"
    if hasattr(law, "n_results"):
        return f"predictive, from {law.n_results:,} results"
    kind = describe(law).partition("(")[0]
    is_shifted = kind == "lognorm" and law.support()[0] != 0
    return describe(law) if is_shifted else _IN_WORDS.get(kind, describe(law))
