"""Writing a report to a file."""

import json
from typing import Any

from skpce._utils import as_path, replace_file
from skpce.reliability import ReliabilityResult
from skpce.reporting._facts import facts_of
from skpce.reporting._page import page_of


def write_report(result: ReliabilityResult, path: Any) -> None:
    """Write the report of a fitted study, in the form that the file's name asks for."""
    path = as_path(path)
    if path.suffix.lower() not in (".html", ".htm", ".json"):
        raise ValueError(
            f"path={str(path)!r} is not valid: end it with .html or .json. For a PDF, print the "
            "page from a browser."
        )
    if path.suffix.lower() == ".json":
        text = json.dumps(facts_of(result), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    else:
        text = page_of(result)
    replace_file(path, text.encode(errors="replace"))
