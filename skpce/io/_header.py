"""Which column of a header holds which input or result."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from skpce.io._text import as_text_cell

# "E [MPa]", "E (MPa)", "E / MPa", "E, MPa" and "E in MPa", but not a field's "E[3]".
_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[{](?!\d+\]$)([^()\[\]{}]*)[)\]}]|(?:\s/|,|\sin\s)\s*(\S+))\s*$", re.DOTALL
)


def titles_of(cells: Sequence[Any]) -> list[str]:
    """Return a row's cells as texts."""
    return ["" if cell is None else str(cell) for cell in cells]


def unit_of(title: str) -> str | None:
    """Return the unit that follows a name, if any does."""
    match = _UNIT.fullmatch(title)
    return match and (match[2] or match[3])


def without_unit(title: str) -> str:
    """Return a name without any unit that follows it."""
    match = _UNIT.fullmatch(title)
    return match[1] if match else title


def loosely(text: str) -> str:
    """Return a text without what people vary: case, spacing, and the forms of one character."""
    return _tightly(text).casefold()


def words_of(text: str) -> str:
    """Return the words and numbers of a text in lower case, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def match_columns(titles: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns that could hold each name that is found: one, unless that is unclear.

    Exact matches come first. Each looser way of comparing sees only what is still unmatched.
    """
    ways: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (as_text_cell, str),
        (str.strip, str.strip),
        (_tightly, _tightly),
        (_tightly, lambda title: _tightly(without_unit(title))),
        (loosely, loosely),
        (loosely, lambda title: loosely(without_unit(title))),
    ]
    found: dict[str, list[int]] = {}
    free = dict(enumerate(titles))
    for of_name, of_title in ways:
        if len(found) == len(names):
            break
        columns, wanted = defaultdict(list), defaultdict(list)
        for column, title in free.items():
            columns[of_title(title)].append(column)
        for name in names:
            if name not in found:
                wanted[of_name(name)].append(name)
        for key, alike in wanted.items():
            if key and len(alike) == 1 and key in columns:
                found[alike[0]] = columns[key]
                for column in columns[key]:
                    del free[column]
    return found


def _tightly(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lstrip("#%'")
    return re.sub(r"[\s_\-.*:\ufeff\u200b]+", "", text)
