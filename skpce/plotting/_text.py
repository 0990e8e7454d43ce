"""Users' names as labels that matplotlib shows as they were written."""

import re
import textwrap

from skpce.plotting._base import matplotlib

_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}


def literal(name: str, width: int = 48, max_lines: int | None = 2) -> str:
    """Return a name wrapped to `width` characters, with no markup left in it.

    One that is too long loses its middle, since similar names tend to differ at their ends.
    """
    lines = textwrap.wrap(name, width)
    if max_lines and len(lines) > max_lines:
        lines = [*lines[: max_lines - 1], "..." + " ".join(name.split())[3 - width :]]
    text = "\n".join(lines)
    settings = matplotlib().rcParams
    if settings["text.usetex"]:
        return re.sub(r"[\\^~<>|$&%#_{}]", lambda hit: _TEX.get(hit[0], "\\" + hit[0]), text)
    # Escapes, unlike an option of one Text, survive when ticks or a legend are made again.
    return text.replace("$", r"\$") if settings["text.parse_math"] else text


def legend_label(name: str | None) -> str | None:
    """Return a name for a legend, which would drop one that starts with an underscore."""
    if not name:
        return None
    label = literal(name, 36)
    return " " + label if label.startswith("_") else label
