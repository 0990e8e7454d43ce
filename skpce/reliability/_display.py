"""How a fitted study shows in a notebook."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config

from skpce._html import as_html
from skpce.reliability._summary import report_of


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
