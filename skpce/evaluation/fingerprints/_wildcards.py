"""Paths with wildcards: what they match, and where a command line or a script has them."""

import glob
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from skpce.evaluation._audit import unheard

# These come and go by the work of a run store, or of Python.
_PASSING = re.compile(r"-journal$|-waiting-\d+-\w+$|__pycache__")
# These stars match no files: in arithmetic, escaped, or as the label of a case.
_OTHER_STARS = re.compile(r"""\(\(.*?\)\)|\\\*|(?m:^\s*[^\s(]*\))|\$[*?]""")
_QUOTED = re.compile(r"""(?:"[^"\n]*"|'[^'\n]*')""")
_LIKE_A_PATH = re.compile(r"[\w .~$/\\*?\[\]-]*(\*\.[A-Za-z]|[A-Za-z]/\*)[\w./\\*?\[\]-]*")
_SUBSTITUTION = re.compile(r"\$\(([^()]*)\)|`([^`]*)`")


def has_wildcard(text: str) -> bool:
    """Tell whether a shell would expand this text."""
    return "*" in text or "?" in text or "]" in text.partition("[")[2]


def is_pattern(path: str) -> bool:
    """Tell whether a full path has wildcards. Those in a folder that exists are its name."""
    return has_wildcard(path) and has_wildcard(path[len(existing_part(path)) :])


def existing_part(path: str) -> str:
    """Return the longest start of a full path that exists."""
    with unheard():
        while not os.path.exists(path) and path != os.path.dirname(path):
            path = os.path.dirname(path)
    return path


def matches(pattern: str) -> list[str]:
    """Return the full paths that a pattern matches, in order."""
    root = existing_part(pattern)
    with unheard():
        names = glob.glob(os.path.relpath(pattern, root), root_dir=root, recursive=True)
    names = sorted(name for name in names if not _PASSING.search(name))
    return [os.path.normpath(os.path.join(root, name)) for name in names]


def patterns_in(text: str, folders: list[str], *, is_shell: bool) -> list[str]:
    """Return the patterns in a text as full paths, as seen from each of the folders."""
    if not has_wildcard(text):
        return []
    text = os.path.expandvars(text)
    if is_shell:
        places = list(_shell_words(text, folders))
    else:
        # Elsewhere a star is mostly a product, so the text has to look like a path.
        names = [text, *(quoted[1:-1] for quoted in _QUOTED.findall(text))]
        places = list(product(folders, filter(_is_like_a_path, names)))
    paths = set()
    for folder, name in places:
        # A path may start with a variable for the folder of the script.
        name = name.partition("/")[2] if name.startswith("$") else os.path.expanduser(name)
        if has_wildcard(name) and "$" not in name and "\0" not in name:
            paths.add(os.path.normpath(os.path.join(folder, name)))
    return list(filter(is_pattern, paths))


def _shell_words(text: str, folders: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each word of a shell's text with each folder in which the shell may expand it."""
    current = folders[:1]
    visited = list(folders)
    for program, *arguments in _commands(text):
        if program == "cd" and arguments:
            target = os.path.expanduser(arguments[-1])
            current = folders if "$" in target else [os.path.join(one, target) for one in current]
            visited += [*current, os.path.join(folders[0], target)]
        # What is only deleted cannot alter a result.
        elif program not in ("rm", "del"):
            for word in (program, *arguments):
                # A subshell may have left a folder again. A lone star matches too much for a guess.
                yield from product(current if word == "*" else visited, [word])


def _as_expanded(quoted: re.Match[str]) -> str:
    """Drop a quoted text with wildcards, unless a program such as `find` may take it for paths."""
    text = quoted[0]
    return text if _is_like_a_path(text[1:-1]) or not has_wildcard(text) else "''"


def _is_like_a_path(text: str) -> bool:
    return len(text) < 300 and bool(_LIKE_A_PATH.fullmatch(text))


def _commands(text: str) -> Iterator[list[str]]:
    """Yield the words of each simple command in a shell's text."""
    text = _OTHER_STARS.sub(" ", text.replace("\\\n", " "))
    lines = ["".join(groups) for groups in _SUBSTITUTION.findall(text)]
    for line in [*_SUBSTITUTION.sub("$_", text).splitlines(), *lines]:
        words = shlex.shlex(_QUOTED.sub(_as_expanded, line), posix=True, punctuation_chars=True)
        words.whitespace_split = True
        command: list[str] = []
        # A quotation may go on in the next line.
        with suppress(ValueError):
            for word in words:
                if word.strip(";&|()"):
                    command.append(word)
                elif command:
                    yield command
                    command = []
        if command:
            yield command
