"""The ways to split a header whose names are separated by spaces, and may hold spaces too."""

import re
from functools import partial

# Dakota, NumPy and many solvers mark the header as a comment.
_COMMENT_SIGN = re.compile(r"^\s*(?:[#%!$*;]+|//)\s+")
_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
_UNIT = r"(?:\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\})"
_WORD = rf"(?:{_UNIT}|\S)+"
# Words belong together unless a tab, or more than one space, lies between them.
_PHRASES = re.compile(rf'{_QUOTED}|{_WORD}(?: (?!"){_WORD}|\s+{_UNIT}(?!\S))*')
# Each word is a name, and keeps a unit in brackets that follows it.
_WORDS = re.compile(rf"{_QUOTED}|{_WORD}(?:\s+{_UNIT}(?!\S))*")


def _split(pattern: re.Pattern[str], line: str, *, sign_is_name: bool = False) -> list[str]:
    if not sign_is_name:
        line = _COMMENT_SIGN.sub("", line)
    return [_unquoted(name) for name in pattern.findall(line)]


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, name) else name


# The first that lines up with the rows is taken. A "#" can also be the name of the runs' numbers.
WAYS_TO_SPLIT = [
    partial(_split, pattern, sign_is_name=sign_is_name)
    for sign_is_name in (False, True)
    for pattern in (_PHRASES, _WORDS)
]
