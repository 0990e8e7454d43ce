"""A report as one HTML page, with no script and nothing to fetch."""

import base64
from html import escape
from importlib.resources import files

from skpce._utils import Report, Table, html_of_parts
from skpce.reliability import ReliabilityResult, Sensitivities, sensitivities_of, sensitivities_part
from skpce.reporting._figures import pictures_of
from skpce.reporting._notes import PURPOSES, assumptions_of, warnings_of
from skpce.reporting._runs import failed_runs_table, runs_table
from skpce.reporting._summary import (
    inputs_part,
    modes_part,
    outputs_part,
    provenance_part,
    result_part,
)
from skpce.reporting._verdict import verdict_of

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# A wider table is split, so that it fits a printed page.
_MOST_COLUMNS = 9


def page_of(result: ReliabilityResult) -> str:
    """Return the page of a fitted study, with all of the user's text escaped."""
    headline, *sentences = verdict_of(result)
    sensitivities = sensitivities_of(result)
    sections = {
        "Result": _html(result_part(result)),
        "Warnings": _list(warnings_of(result)) or _html(["There were none."]),
        "Inputs": _html(inputs_part(result)),
        "Failure modes": _html(modes_part(result)),
        "Sensitivities of the reliability index": _html(sensitivities_part(sensitivities)),
        "Outputs": _html(outputs_part(result)),
        "Plots": _plots(result, sensitivities),
        "What the interval assumes": _list(assumptions_of(result)),
        "Failed runs": _failed_runs(result),
        "Runs": _runs(result),
        "How to repeat it": _html(provenance_part(result)),
    }
    body = "\n".join(
        f"<section>\n<h2>{title}</h2>\n{html}\n</section>"
        for title, html in sections.items()
        if html
    )
    is_good = result.converged if result.target_probability is None else result.meets_target
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>Reliability study</title>
<style>
{files("skpce.reporting").joinpath("_page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<main>
<h1>Reliability study</h1>
<div class="verdict{"" if is_good else " doubtful"}">
<p><strong>{escape(headline)}</strong></p>
<p>{escape(" ".join(sentences))} Failure is g &le; 0.</p>
</div>
{body}
</main>
</body>
</html>
"""


def _html(parts: Report) -> str:
    return html_of_parts(parts, max_rows=None)


def _list(texts: list[str]) -> str:
    return (
        "".join(["<ul>\n", *(f"<li>{escape(t)}</li>\n" for t in texts), "</ul>"]) if texts else ""
    )


def _plots(result: ReliabilityResult, sensitivities: Sensitivities) -> str:
    try:
        pictures = pictures_of(result, sensitivities)
    except ImportError:
        return _html(["The plots are left out, since matplotlib is not installed."])
    # As images, the plots cannot clash in their ids.
    figures = (
        f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(svg).decode()}"><figcaption>{escape(caption)}</figcaption></figure>\n'
        for svg, caption in pictures
    )
    return f'<div class="plots">\n{"".join(figures)}</div>'


def _failed_runs(result: ReliabilityResult) -> str:
    if not len(result.failed_X):
        return ""
    fate = "count as failures" if result.counts_failures else "are left out, and not ruled safe"
    html = _html([f"The model gave no value in these runs, which {fate}."])
    html += _html(_split(failed_runs_table(result)))
    for number, text in enumerate(result.failure_reasons, start=1):
        reason, _, details = text.partition("\n")
        html += _html([f"F{number}: {reason}"]) + f"<pre>{escape(details)}</pre>" * bool(details)
    return html


def _runs(result: ReliabilityResult) -> str:
    counts = {purpose: int((result.purposes == purpose).sum()) for purpose in PURPOSES}
    rows = [[name, PURPOSES[name].capitalize(), str(n)] for name, n in counts.items() if n]
    key = Table([["Purpose", "Why it was run", "Runs"], *rows], n_left=2)
    return _html([key]) + f'<div class="runs">{_html(_split(runs_table(result)))}</div>'


def _split(table: Table) -> Report:
    """Return tables of a few columns each, which all start with the first."""
    n_rest = len(table.rows[0]) - 1
    width = -(-n_rest // -(-n_rest // _MOST_COLUMNS))
    return [
        Table([[row[0], *row[start : start + width]] for row in table.rows], n_left)
        for start in range(1, n_rest + 1, width)
        for n_left in [table.n_left if start == 1 else 1]
    ]
