"""The summary and the report of either kind of study."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from skpce._utils import Report, as_path, replace_file
from skpce.reliability import ReliabilityResult
from skpce.reporting._facts import reliability_facts
from skpce.reporting._reliability_page import reliability_page
from skpce.reporting._response import response_facts, response_page, response_summary
from skpce.reporting._summary import reliability_summary
from skpce.response import ResponseResult


class _Writers(NamedTuple):
    summary: Callable[[Any], Report]
    page: Callable[[Any], str]
    facts: Callable[[Any], dict[str, Any]]


_WRITERS = {
    ReliabilityResult: _Writers(reliability_summary, reliability_page, reliability_facts),
    ResponseResult: _Writers(response_summary, response_page, response_facts),
}


def summary_of(result: ReliabilityResult | ResponseResult) -> Report:
    """Return the summary of a fitted study."""
    return _WRITERS[type(result)].summary(result)


def write_report(result: ReliabilityResult | ResponseResult, path: Any) -> None:
    """Write the report of a fitted study, in the form that the file's name asks for."""
    path = as_path(path)
    if path.suffix.lower() not in (".html", ".htm", ".json"):
        raise ValueError(
            f"path={str(path)!r} is not valid: end it with .html or .json. For a PDF, print the "
            "page from a browser."
        )
    writers = _WRITERS[type(result)]
    if path.suffix.lower() == ".json":
        text = (
            json.dumps(writers.facts(result), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        )
    else:
        text = writers.page(result)
    replace_file(path, text.encode(errors="replace"))
