"""The frozen records that the classical methods return."""

from dataclasses import dataclass, field
from typing import Any

from skpce._utils import (
    EXPLANATIONS,
    Array,
    Report,
    Table,
    as_html,
    columns_by_input,
    design_point_columns,
    headline,
    number,
    span,
)
from skpce.rare_events import index_of


@dataclass(frozen=True, eq=False)
class Result:
    """What every method reports.

    Attributes
    ----------
    failure_probability : float
        The estimate.
    n_calls : int
        The rows that the model was given.
    stop_reason : str
        "converged", "max_calls", "no_failure_found", "no_safe_point_found", "wide_interval" or
        "search_failed".
    """

    failure_probability: float
    n_calls: int
    stop_reason: str

    @property
    def converged(self) -> bool:
        """Whether the method met its own tolerance."""
        return self.stop_reason == "converged"

    @property
    def reliability_index(self) -> float:
        """The generalised index, ``-ndtri(failure_probability)``."""
        return index_of(self.failure_probability)


@dataclass(frozen=True, eq=False)
class FormResult(Result):
    """A first-order result. What needs a design point is NaN if none was found.

    Attributes
    ----------
    hasofer_lind_index : float
        Distance of the design point in standard space, negative if the medians fail.
    design_point, importance_factors, partial_safety_factors : ndarray of shape (n_inputs,)
        In physical units and input order, as in `SequentialReliabilityEstimator`.
    names : tuple of str
        The inputs.
    fractiles, characteristic_factors : ndarray of shape (n_inputs,) or None
        If the law has `characteristic` values, their fractiles, and the partial factors on them.
    """

    hasofer_lind_index: float
    design_point: Array
    importance_factors: Array
    partial_safety_factors: Array
    names: tuple[str, ...] = field(kw_only=True)
    fractiles: Array | None = field(default=None, kw_only=True)
    characteristic_factors: Array | None = field(default=None, kw_only=True)

    def _repr_html_(self) -> str:
        return _result_html(self, "First-order reliability method")


@dataclass(frozen=True, eq=False)
class SormResult(FormResult):
    """A second-order result.

    Attributes
    ----------
    curvatures : ndarray of shape (n_random - 1,)
        Principal curvatures at the design point, positive where the failure region is convex.
    """

    curvatures: Array

    def _repr_html_(self) -> str:
        return _result_html(self, "Second-order reliability method")


@dataclass(frozen=True, eq=False)
class SamplingResult(Result):
    """A sampled result.

    Attributes
    ----------
    relative_std : float
        The estimate's coefficient of variation; infinite if no failure was seen.
    confidence_interval : (float, float)
        A 95% interval for the sampling error.
    """

    relative_std: float
    confidence_interval: tuple[float, float]

    def _repr_html_(self) -> str:
        return _result_html(self, "Sampling estimate")


def _result_html(result: Any, method: str) -> str:
    """Return the tables of a record, with whatever its method knows."""
    facts = headline(
        result.failure_probability,
        getattr(result, "confidence_interval", None),
        result.reliability_index,
        getattr(result, "hasofer_lind_index", None),
    )
    if hasattr(result, "relative_std"):
        facts.append(["Coefficient of variation", number(result.relative_std, ".1%")])
    if len(curvatures := getattr(result, "curvatures", ())):
        facts.append(["Curvatures", ", ".join(number(value, "z.3g") for value in curvatures)])
    facts += [
        ["Model runs", f"{result.n_calls:,}"],
        ["Converged", "yes" if result.converged else f"NO: {EXPLANATIONS[result.stop_reason]}"],
    ]
    report: Report = [f"{method} (failure is g <= 0)", Table(facts, 2, has_header=False)]
    if hasattr(result, "design_point"):
        columns = design_point_columns(
            result.names,
            result.design_point,
            result.importance_factors,
            result.partial_safety_factors,
        )
        if result.fractiles is not None:
            inputs = columns_by_input(result.names).values()
            columns.append(["Fractile", *(span(result.fractiles[at], ".2%") for at in inputs)])
            columns.append(
                [
                    "Partial factor",
                    *(span(result.characteristic_factors[at], ".3f") for at in inputs),
                ]
            )
        rows = zip(["Input", *columns_by_input(result.names)], *columns, strict=True)
        report.append(Table([list(row) for row in rows], n_left=1))
    return as_html(report)
