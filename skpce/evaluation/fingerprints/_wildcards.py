"""The patterns that a command line or a script has in place of the names of files."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from skpce.evaluation.fingerprints._patterns import has_wildcard, is_pattern

# These stars match no files: in arithmetic, escaped, or as the label of a case.
_OTHER_STARS = re.compile(r"""\(\(.*?\)\)|\\\*|(?m:^\s*[^\s(]*\))|\$[*?]""")
_QUOTED = re.compile(r"""(?:"[^"\n]*"|'[^'\n]*')""")
_LIKE_A_PATH = re.compile(r"[\w .~$/\\*?\[\]-]*(\*\.[A-Za-z]|[A-Za-z]/\*)[\w./\\*?\[\]-]*")
_SUBSTITUTION = re.compile(r"\$\(([^()]*)\)|`([^`]*)`")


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
    current, visited = folders[:1], list(folders)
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
