"""Text with placeholders, such as ``{{E}}`` or ``{{E:8.3f}}``, that a run's values replace."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from skpce._utils import check_size, warn
from skpce.evaluation._errors import MissingFileError, SetupError

MAX_TEMPLATE_BYTES = 2**30
_PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]+)\}\}")
_POINT_OF_FIELD = re.compile(r"(.*)\[(\d+)\]")
_FORMAT = re.compile(
    r"(?P<alignment>.?[<>=^])?(?P<flags>[-+ ]?z?#?)(?P<zeros>0?)(?P<width>\d*)(?P<rest>.*)"
)
_WITHOUT_A_POINT = re.compile(r"([-+ ]?\d+)((?:[eE][-+]\d+)?)")
DEFAULT_FORMAT = ".12g"
# CalculiX reads this many characters of a number and drops the rest, which may be its exponent.
_MOST_CHARACTERS = 20
# A deck in any code page passes through unchanged.
_ENCODING = {"encoding": "utf-8", "errors": "surrogateescape"}


class Template:
    """A text to fill in. `label` says which, in messages."""

    def __init__(self, text: str, label: str, number_format: str) -> None:
        self.text = text
        self._label = label
        self._number_format = number_format

    def describe(self, name: str, style: str | None) -> str:
        """Return the start of a message about one placeholder."""
        if style is None:
            return f"{self._label} has {{{{{name}}}}} with number_format={self._number_format!r}"
        return f"{self._label} has {{{{{name}:{style}}}}}"

    @classmethod
    def from_file(cls, path: Path, number_format: str) -> "Template":
        """Read a template, with its line ends as they are."""
        label = f"The template {str(path)!r}"
        if not path.is_file():
            raise MissingFileError(f"{label} is not there: mend its path in templates.")
        remedy = "Move what does not change to an included file, and list that in files."
        check_size(label, path.stat().st_size, MAX_TEMPLATE_BYTES, "bytes", remedy)
        text = path.read_bytes().decode(**_ENCODING)
        if "\0" in text:
            raise SetupError(
                f"{label} is binary or UTF-16: save it as UTF-8, or list it in files if it has "
                "nothing to fill in."
            )
        return cls(text, label, number_format)

    def placeholders(self, names: Collection[str]) -> Iterator[tuple[str, str | None]]:
        """Yield each placeholder's name and its own format, if it has one."""
        for content in dict.fromkeys(_PLACEHOLDER.findall(self.text)):
            yield _parsed(content, names)

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a placeholder that none of these values can fill."""
        for name, _ in self.placeholders(values):
            self.value(name, values)

    def filled(self, values: Mapping[str, Any]) -> str:
        """Return the text with these values, which are not searched for placeholders in turn."""

        def text_for(match: re.Match[str]) -> str:
            name, style = _parsed(match[1], values)
            return self.formatted(name, self.value(name, values), style)

        return _PLACEHOLDER.sub(text_for, self.text)

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        """Write the filled text."""
        path.write_bytes(self.filled(values).encode(**_ENCODING))

    def formatted(self, name: str, value: Any, style: str | None) -> str:
        """Return a value as text: a number in plain digits, and an array with one on each line."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple) and not any(np.ndim(item) for item in value):
            return "\n".join(self.formatted(name, item, style) for item in value)
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if not isinstance(value, str | Real):
            raise SetupError(
                f"{self._label} has {{{{{name}}}}}, which is {value!r:.80}: have prepare return a "
                "text, a number or a flat list."
            )
        if style is None and isinstance(value, str | Integral):
            return str(value)
        try:
            text = _as_text(value, style or self._number_format, is_own=style is not None)
        except ValueError as error:
            raise SetupError(
                f"{self.describe(name, style)}, which cannot show {value!r:.80} ({error}): use a "
                "format of Python's, such as 12.5e."
            ) from None
        if not isinstance(value, str) or _width(style):
            self._warn_if_too_long(name, style, text)
        return text

    def _warn_if_too_long(self, name: str, style: str | None, text: str) -> None:
        if (width := _width(style)) and len(text) > width:
            warn(
                f"{self.describe(name, style)}, but the value needs {len(text)} characters. In a "
                "deck of fixed columns, that shifts the rest of the line: use fewer digits, or "
                "leave the width out."
            )
        elif not width and len(text.strip()) > _MOST_CHARACTERS:
            warn(
                f"{self.describe(name, style)}, which writes {len(text.strip())} characters. Some "
                f"solvers, such as CalculiX, read only {_MOST_CHARACTERS}, and so get another "
                "number: use fewer digits, or give the placeholder a width if yours reads them all."
            )

    def value(self, name: str, values: Mapping[str, Any]) -> Any:
        """Return what a placeholder stands for."""
        if name in values:
            return values[name]
        match = _POINT_OF_FIELD.fullmatch(name)
        if match and np.ndim(field := values.get(match[1], 0)) and int(match[2]) < len(field):
            return field[int(match[2])]
        raise SetupError(
            f"{self._label} has {{{{{name}}}}}, but the names are {list(values)!r:.300}: spell it "
            "as in the distribution's dict, or have prepare return it."
        )


def check_number_format(style: Any) -> str:
    """Return a format that writes a float as a number."""
    try:
        float(format(-1234.5, style))
    except (TypeError, ValueError):
        raise ValueError(
            f"number_format={style!r} is not valid: pass a format of Python's for a float, such "
            "as '.12g' or '.8e', without braces or a per cent sign."
        ) from None
    return style


def input_of(name: str, names: Collection[str]) -> str:
    """Return the input that a placeholder takes its value from, which may be a whole field."""
    match = _POINT_OF_FIELD.fullmatch(name)
    return match[1] if match and name not in names else name


def _as_text(value: Any, style: str, *, is_own: bool) -> str:
    """Format a value. A real gets a point, since many solvers would take it for an integer."""
    if isinstance(value, str):
        return format(value, style)
    if style.endswith("d") and float(value).is_integer():
        return format(int(value), style)
    # A placeholder that asks for no decimals means that.
    if isinstance(value, Integral) or (is_own and style.endswith(".0f")):
        return format(value, style)
    alignment, flags, zeros, width, rest = _FORMAT.fullmatch(style).groups("")  # type: ignore[union-attr]
    plain = _WITHOUT_A_POINT.fullmatch(format(float(value), flags + rest))
    if plain is None:
        return format(float(value), style)
    digits, exponent = plain.groups()
    has_room = not width or len(plain[0]) + 2 <= int(width)
    text = f"{digits}.{'0' * has_room}{exponent}"
    if zeros or alignment.endswith("="):
        return text.zfill(int(width or 0))
    return format(text, (alignment or ">") + width)


def _width(style: str | None) -> int:
    return int(_FORMAT.fullmatch(style or "")["width"] or 0)  # type: ignore[index]


def _parsed(content: str, names: Collection[str]) -> tuple[str, str | None]:
    # A name may hold a colon itself.
    for whole in (content, content.strip()):
        if whole in names:
            return whole, None
    name, colon, style = content.rpartition(":")
    return (name.strip(), style.rstrip()) if colon else (style.strip(), None)
