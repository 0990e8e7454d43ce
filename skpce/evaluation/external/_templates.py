"""Text with placeholders, such as ``{{E}}`` or ``{{E:8.3f}}``, that a run's values replace."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from skpce._checks import check_size
from skpce._warn import warn
from skpce.evaluation._errors import MissingFileError, SetupError

MAX_TEMPLATE_BYTES = 2**30
_PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]+)\}\}")
_POINT_OF_FIELD = re.compile(r"(.*)\[(\d+)\]")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
# A deck in any code page passes through unchanged.
_ENCODING = {"encoding": "utf-8", "errors": "surrogateescape"}


class Template:
    """A text to fill in. `label` says which, in messages."""

    def __init__(self, text: str, label: str, number_format: str) -> None:
        self.text, self._label, self._number_format = text, label, number_format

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
            self._value(name, values)

    def filled(self, values: Mapping[str, Any]) -> str:
        """Return the text with these values, which are not searched for placeholders in turn."""

        def text_for(match: re.Match[str]) -> str:
            name, style = _parsed(match[1], values)
            return self.formatted(name, self._value(name, values), style)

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
        if style is None:
            return str(value) if isinstance(value, str | Integral) else self._number(value)
        try:
            is_count = style.endswith("d") and isinstance(value, float) and value.is_integer()
            text = format(int(value) if is_count else value, style)  # type: ignore[arg-type]
        except ValueError as error:
            raise SetupError(
                f"{self._label} has {{{{{name}:{style}}}}}, which cannot show {value!r:.80} "
                f"({error}): use a format of Python's, such as 12.5e."
            ) from None
        if (width := _WIDTH.match(style)[1]) and len(text) > int(width):  # type: ignore[index]
            warn(
                f"{self._label} has {{{{{name}:{style}}}}}, but the value needs {len(text)} "
                "characters. In a deck of fixed columns, that shifts the rest of the line: use "
                "fewer digits, or leave the width out."
            )
        return text

    def _number(self, value: Any) -> str:
        return format(float(value), self._number_format)

    def _value(self, name: str, values: Mapping[str, Any]) -> Any:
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


def _parsed(content: str, names: Collection[str]) -> tuple[str, str | None]:
    # A name may hold a colon itself.
    for whole in (content, content.strip()):
        if whole in names:
            return whole, None
    name, colon, style = content.rpartition(":")
    return (name.strip(), style.rstrip()) if colon else (style.strip(), None)
