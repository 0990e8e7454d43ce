"""How a fitted study and the classical methods' records show in a notebook."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config

from skpce._html import as_html
from skpce._report import Report, Table, number
from skpce.reliability._stops import EXPLANATIONS
from skpce.reliability._summary import design_point_columns, headline, report_of


class StudyDisplayMixin:
    """Show the summary in place of scikit-learn's diagram, once there is a result."""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, a property: it must be absent under ``display="text"``.
        if _shows_result(self):
            return lambda: as_html(report_of(self))
        return super()._repr_html_  # type: ignore[misc]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if _shows_result(self):
            return {"text/plain": repr(self), "text/html": self._repr_html_()}
        return super()._repr_mimebundle_(**kwargs)  # type: ignore[misc]


def _shows_result(study: Any) -> bool:
    return "failure_probability_" in vars(study) and get_config()["display"] != "text"


def result_html(result: Any, method: str) -> str:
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
            result.design_point, result.importance_factors, result.partial_safety_factors
        )
        rows = zip(["Input", *result.names], *columns, strict=True)
        report.append(Table([list(row) for row in rows], n_left=1))
    return as_html(report)
