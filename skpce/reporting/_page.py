"""A report as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Sequence
from functools import partial
from html import escape
from importlib.resources import files
from typing import NamedTuple

from skpce._utils import Report, Table, html_of_parts
from skpce.evidence import most_changed
from skpce.learning import StudyRecord
from skpce.plotting import PosteriorDisplay
from skpce.reporting._figures import Plot, pictures_of
from skpce.reporting._record_parts import given_part
from skpce.reporting._runs import failed_runs_table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# A wider table is split, so that it fits a printed page.
_MOST_COLUMNS = 9
_MOST_POSTERIORS = 4


class Page(NamedTuple):
    """The `kind` of study, a `verdict` that starts with its headline, and `sections` of HTML."""

    kind: str
    verdict: list[str]
    is_good: bool
    sections: dict[str, str]

    def html(self, title: str | None, notes: Sequence[str]) -> str:
        """Return the page, with the user's own title and notes."""
        own = "".join(f'<p class="note">{escape(note)}</p>\n' for note in notes)
        return _html(self._replace(sections={"Notes": own} | self.sections), title)


def _html(page: Page, title: str | None) -> str:
    kind, (headline, *sentences), is_good, sections = page
    subtitle = f'<p class="kind">{kind}</p>\n' if title else ""
    title = escape(title or kind)
    body = "\n".join(
        f"<section>\n<h2>{escape(heading)}</h2>\n{html}\n</section>"
        for heading, html in sections.items()
        if html
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{files("skpce.reporting").joinpath("_page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<main>
<h1>{title}</h1>
{subtitle}<div class="verdict{"" if is_good else " doubtful"}">
<p><strong>{escape(headline)}</strong></p>
<p>{escape(" ".join(sentences))}</p>
</div>
{body}
</main>
</body>
</html>
"""


def html_of(parts: Report) -> str:
    """Return sentences and whole tables, with all of the user's text escaped."""
    return html_of_parts(parts, max_rows=None)


def list_of(texts: list[str]) -> str:
    """Return a list with bullets; nothing if it is empty."""
    return (
        "".join(["<ul>\n", *(f"<li>{escape(t)}</li>\n" for t in texts), "</ul>"]) if texts else ""
    )


def warnings_list(warnings: list[str]) -> str:
    """Return a list of the warnings, or a sentence if there were none."""
    return list_of(warnings) or html_of(["There were none."])


def plots_of(plots: Iterable[Plot]) -> str:
    """Return the plots as figures, or a sentence if they cannot be drawn."""
    try:
        pictures = pictures_of(plots)
    except ImportError:
        return html_of(["The plots are left out, since matplotlib is not installed."])
    # As images, the plots cannot clash in their ids.
    figures = (
        f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(svg).decode()}"><figcaption>{escape(caption)}</figcaption></figure>\n'
        for svg, caption in pictures
    )
    return f'<div class="plots">\n{"".join(figures)}</div>'


def evidence_of(result: StudyRecord) -> str:
    """Return any evidence, with a plot of each of the inputs that it has changed most."""
    if result.posterior is None:
        return ""
    plots = (
        Plot(
            partial(PosteriorDisplay.from_result, result.posterior, inputs=name),
            2.6,
            f"The law of {name} before and after the evidence.",
        )
        for name in most_changed(result.posterior)[:_MOST_POSTERIORS]
    )
    return html_of(given_part(result)) + plots_of(plots)


def failed_runs_of(result: StudyRecord, fate: str) -> str:
    """Return the runs without a value, and their reasons. `fate` says what became of them."""
    if not len(result.failed_X):
        return ""
    html = html_of([f"The model gave no value in these runs, which {fate}."])
    html += html_of(_split(failed_runs_table(result)))
    for number, text in enumerate(result.failure_reasons, start=1):
        reason, _, details = text.partition("\n")
        html += html_of([f"F{number}: {reason}"]) + f"<pre>{escape(details)}</pre>" * bool(details)
    return html


def runs_of(result: StudyRecord, table: Table, purposes: dict[str, str]) -> str:
    """Return a `table` of the runs, after a key to those of the `purposes` that occur."""
    counts = {purpose: int((result.purposes == purpose).sum()) for purpose in purposes}
    rows = [[name, purposes[name].capitalize(), str(n)] for name, n in counts.items() if n]
    key = Table([["Purpose", "Why it was run", "Runs"], *rows], n_left=2)
    return html_of([key]) + f'<div class="runs">{html_of(_split(table))}</div>'


def _split(table: Table) -> Report:
    """Return tables of a few columns each, which all start with the first."""
    n_rest = len(table.rows[0]) - 1
    width = -(-n_rest // -(-n_rest // _MOST_COLUMNS))
    return [
        Table([[row[0], *row[start : start + width]] for row in table.rows], n_left)
        for start in range(1, n_rest + 1, width)
        for n_left in [table.n_left if start == 1 else 1]
    ]
