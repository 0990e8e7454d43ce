"""Write one section of docs/measurements.md, and leave the others as they are.

A section lies between the lines ``<!--name-->`` and ``<!--/name-->``. To add one, put such a pair
where it belongs on the page. The pair stays empty until its script first writes it.
"""

import os
import subprocess
import textwrap
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import skpce

PAGE = Path(__file__).resolve().parents[1] / "docs" / "measurements.md"
UNCOMMITTED = " with uncommitted changes"
SECONDS_TO_WAIT = 30

# The cells of one row, by their headings.
Row = Mapping[str, object]


@dataclass(frozen=True)
class Section:
    """What a script says about its tables.

    Attributes
    ----------
    name : str
        The name in the page's markers, and on the script's command line.
    heading : str
        Other pages link to it.
    text : str
        What is measured, and how. It quotes no result.
    """

    name: str
    heading: str
    text: str

    def introduction(self) -> str:
        """Return the heading and the text, as Markdown."""
        return f"### {self.heading}\n\n{textwrap.dedent(self.text).strip()}"

    def render(self, tables: Sequence[str], caption: str) -> str:
        """Return the whole section, as Markdown."""
        return "\n\n".join([self.introduction(), *tables, caption])


def table(rows: Iterable[Row]) -> str:
    """Return a Markdown table. A cell that a row lacks is left empty."""
    rows = list(rows)
    if not rows:
        raise ValueError("Nothing was measured, so there is no table.")
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    lines = [headings, *([str(row.get(heading, "")) for heading in headings] for row in rows)]
    header, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([header, "|---" * len(headings) + "|", *body])


def revision() -> str:
    """Return the commit of the skpce that is imported, or its version outside a clone."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(Path(skpce.__file__).parent), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")
        changes = UNCOMMITTED if git("status", "--porcelain", ".") else ""
        return f"commit {git('rev-parse', '--short', 'HEAD')}{changes}"
    except (OSError, subprocess.CalledProcessError):
        return skpce.__version__


def caption(command: str, measured_at: str) -> str:
    """Return the line that says how a section's tables were measured."""
    return f"*`{command}`, skpce {measured_at}, {os.cpu_count()} cores.*"


def surroundings(text: str, name: str) -> tuple[str, str]:
    """Return the text of a page before a section and after it, with the markers."""
    opening, closing = f"<!--{name}-->\n", f"<!--/{name}-->\n"
    before, _, rest = text.partition(opening)
    if text.count(opening) != 1 or rest.count(closing) != 1:
        raise ValueError(f"The page needs one line {opening.strip()}, then one {closing.strip()}.")
    return before + opening, closing + rest.partition(closing)[2]


def write(section: Section, tables: Sequence[str], caption: str, page: Path = PAGE) -> None:
    """Replace one section of the page. Several processes may do so at once."""
    # The next version of the page is also its lock: renaming it publishes it and frees the page.
    draft = page.with_suffix(".lock")
    _create_alone(draft)
    try:
        before, after = surroundings(page.read_text(encoding="utf-8"), section.name)
        text = f"{before}\n{section.render(tables, caption)}\n\n{after}"
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(page)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _create_alone(lock: Path) -> None:
    """Create a file, waiting while another process has it."""
    deadline = time.monotonic() + SECONDS_TO_WAIT
    while time.monotonic() < deadline:
        try:
            lock.touch(exist_ok=False)
            return
        except FileExistsError:
            time.sleep(0.01)
    raise TimeoutError(f"{lock} is still there. Delete it if no benchmark is writing the page.")
