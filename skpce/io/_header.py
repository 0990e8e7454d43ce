"""Which column of a header holds which input or result."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from skpce.io._text import as_text_cell

# This finds the unit in "E [MPa]", "E (MPa)", "E / MPa", "E, MPa" and "E in MPa". It finds none in
# "E[3]", which is a point of a random field.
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


def loose_key(text: str) -> str:
    """Return a text without what people vary: case, spacing, and the forms of one character."""
    return _strict_key(text).casefold()


def words_of(text: str) -> str:
    """Return the words and numbers of a text in lower case, with one space between them."""
    without_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", without_camel_case.casefold()))


def match_columns(titles: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns that could hold each name that is found: one, unless that is unclear.

    Exact matches come first. Each looser way of comparing sees only what is still unmatched.
    """
    # Each pair makes a key of a name, and a key of a title. They match if the keys are equal.
    comparisons: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (as_text_cell, str),
        (str.strip, str.strip),
        (_strict_key, _strict_key),
        (_strict_key, lambda title: _strict_key(without_unit(title))),
        (loose_key, loose_key),
        (loose_key, lambda title: loose_key(without_unit(title))),
    ]
    found: dict[str, list[int]] = {}
    unmatched = dict(enumerate(titles))
    for key_of_name, key_of_title in comparisons:
        if len(found) == len(names):
            break
        columns = defaultdict(list)
        for column, title in unmatched.items():
            columns[key_of_title(title)].append(column)
        wanted = defaultdict(list)
        for name in names:
            if name not in found:
                wanted[key_of_name(name)].append(name)
        for key, names_with_key in wanted.items():
            if key and len(names_with_key) == 1 and key in columns:
                found[names_with_key[0]] = columns[key]
                for column in columns[key]:
                    del unmatched[column]
    return found


def _strict_key(text: str) -> str:
    """Return a text without spacing, punctuation or variant characters, but with its case."""
    text = unicodedata.normalize("NFKC", text).strip().lstrip("#%'")
    return re.sub(r"[\s_\-.*:\ufeff\u200b]+", "", text)
