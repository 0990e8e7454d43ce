"""The summary and the report of any kind of study."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from skpce._utils import Report, as_path, replace_file, write_report
from skpce.optimization import OptimalDesign
from skpce.reliability import ReliabilityResult
from skpce.reporting._facts import reliability_facts
from skpce.reporting._optimum import optimum_facts, optimum_page
from skpce.reporting._page import Page
from skpce.reporting._reliability_page import reliability_page
from skpce.reporting._response import response_facts, response_page, response_summary
from skpce.reporting._summary import reliability_summary
from skpce.response import ResponseResult


class _Writers(NamedTuple):
    summary: Callable[[Any], Report]
    page: Callable[[Any], Page]
    facts: Callable[[Any], dict[str, Any]]


_WRITERS = {
    ReliabilityResult: _Writers(reliability_summary, reliability_page, reliability_facts),
    ResponseResult: _Writers(response_summary, response_page, response_facts),
    OptimalDesign: _Writers(OptimalDesign._report, optimum_page, optimum_facts),
}


def summary_of(result: ReliabilityResult | ResponseResult) -> Report:
    """Return the summary of a fitted study."""
    return _WRITERS[type(result)].summary(result)


@write_report.register
def _write(
    result: ReliabilityResult | ResponseResult | OptimalDesign,
    path: Any,
    title: Any = None,
    notes: Any = None,
) -> None:
    """Write the report of a result, in the form that the file's name asks for."""
    path = as_path(path)
    if path.suffix.lower() not in (".html", ".htm", ".json"):
        raise ValueError(
            f"path={str(path)!r} is not valid: end it with .html or .json. For a PDF, print the "
            "page from a browser."
        )
    if not isinstance(title, str | None):
        raise TypeError(f"title={title!r:.80} is not valid: pass a text, or None.")
    paragraphs = [] if notes is None else [notes] if isinstance(notes, str) else notes
    if not (
        isinstance(paragraphs, list | tuple) and all(isinstance(one, str) for one in paragraphs)
    ):
        raise TypeError(f"notes={notes!r:.80} is not valid: pass a text, a list of texts, or None.")
    writers = _WRITERS[type(result)]
    if path.suffix.lower() == ".json":
        facts = writers.facts(result) | {"title": title, "notes": list(paragraphs)}
        text = json.dumps(facts, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    else:
        text = writers.page(result).html(title, paragraphs)
    replace_file(path, text.encode(errors="replace"))
