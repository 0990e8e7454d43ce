"""The files and programs that a deck, a script or a command line names.

Each solver has its own way to include a file. All of them write its name, so any word that names an
existing file is taken for one that the solver reads.
"""

import mmap
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise

from skpce.evaluation.fingerprints._wildcards import matches, patterns_in

_SCRIPT_SUFFIXES = (".sh", ".bash", ".py", ".tcl", ".bat", ".cmd", ".ps1")
_SHELL = re.compile(r"\b((ba|da|z|k|t?c)?sh|bat|cmd)(\.exe)?(\s|$)")
# A line of a deck is looked at if it has a separator of folders, a suffix that is not the exponent
# of a number, or a word for including. That passes quickly over the numbers of a mesh.
_HINTS = [
    re.compile(one)
    for one in (rb"/", rb"\\", rb"\.[A-Za-z](?![-+\d])", rb"INC", rb"Inc", rb"inc", rb"source")
]
_WORD = re.compile(r"""[^\s"'`,;=(){}\[\]<>|&]+""")
_NUMBER = re.compile(r"[-+\d.eEdD]*\d\.?")
# A path with spaces is in quotes or braces, or else takes the rest of its line.
_PHRASES = [re.compile(one) for one in (r'"(.+?)"', r"'(.+?)'", r"\{(.+?)\}", r"[= \t](/.*\S)")]
_COMMENT = re.compile(rb"(?m)^[ \t]*#.*")
# A file is taken for binary if it has a zero among so many first bytes.
_SAMPLE_BYTES = 4096


def mentions(
    command: Iterable[str], decks: Iterable[str], folder: str, ignored: Collection[str]
) -> set[str]:
    """Return what a program may use: files and patterns by their full paths, programs by name.

    Parameters
    ----------
    command : iterable of str
        The program and its arguments, or a line for a shell.
    decks : iterable of str
        The files that were written for it.
    folder : str
        Where it starts.
    ignored : collection of str
        Files that do not count when another file names them.
    """
    found = set(decks)
    command = list(command)
    # A command in one piece is a line for a shell, and so is what follows a shell's -c.
    lines = [
        line
        for before, line in pairwise(command)
        if re.fullmatch(r"-[a-z]*c", before) and any(map(_SHELL.search, command))
    ]
    for argument in command:
        is_shell = len(command) == 1 or argument in lines
        found.update(set(_matched_in(argument, [folder], is_shell=is_shell)).difference(ignored))
        found.update(_named_in(argument, [folder], is_script=True))
        found.update(_existing([argument], [folder]))
    unread = [path for path in found if os.path.isabs(path)]
    while unread:
        path = unread.pop()
        for name in _named_in_file(path, folder):
            if name not in found and name not in ignored:
                found.add(name)
                if os.path.isabs(name):
                    unread.append(name)
    return found


def _named_in_file(path: str, folder: str) -> list[str]:
    is_script = path.endswith(_SCRIPT_SUFFIXES)
    is_shell = bool(_SHELL.fullmatch(os.path.splitext(path)[1][1:]))
    text = b""
    # An empty file cannot be mapped, which is a ValueError.
    with (
        suppress(OSError, ValueError),
        open(path, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        is_script |= data[:2] == b"#!"
        is_shell |= data[:2] == b"#!" and bool(_SHELL.search(os.fsdecode(data.readline())))
        if b"\0" not in data[:_SAMPLE_BYTES]:
            text = _COMMENT.sub(b"", data) if is_script else b"\n".join(_lines_with_a_hint(data))
    folders = [folder, os.path.dirname(path)]
    names = _named_in(os.fsdecode(text), folders, is_script=is_script)
    if is_script:
        names += _matched_in(os.fsdecode(text), folders, is_shell=is_shell)
    return names


def _matched_in(text: str, folders: list[str], *, is_shell: bool) -> list[str]:
    """Return the patterns in a text, so that a new match shows, and the files that they match."""
    patterns = patterns_in(text, folders, is_shell=is_shell)
    return patterns + [path for one in patterns for path in matches(one) if os.path.isfile(path)]


def _lines_with_a_hint(data: mmap.mmap) -> Iterator[bytes]:
    for pattern in _HINTS:
        end = 0
        while hint := pattern.search(data, end):
            start = data.rfind(b"\n", 0, hint.start()) + 1
            end = data.find(b"\n", hint.end()) + 1 or len(data)
            yield data[start:end]


def _named_in(text: str, folders: list[str], *, is_script: bool) -> list[str]:
    text = os.path.expandvars(text)
    words = [word for word in set(_WORD.findall(text)) if not _NUMBER.fullmatch(word)]
    names = words + [phrase for pattern in _PHRASES for phrase in set(pattern.findall(text))]
    # A path may start with a variable or an expression for the folder of the file that has it.
    names += [word.partition("/")[2] for word in words if word.startswith(("$", "/"))]
    if not is_script:
        return _existing(names, folders)
    # A Python script names its modules without their suffix.
    names += [word.replace(".", os.sep) + ".py" for word in words]
    # CalculiX and Abaqus take the name of a job, and add the suffix of its deck themselves.
    names += [word + ".inp" for word in words]
    programs = [word for word in words if os.sep not in word and shutil.which(word)]
    return _existing(names, folders) + programs


def _existing(names: list[str], folders: list[str]) -> list[str]:
    names = [os.path.expanduser(name) for name in names if "\0" not in name]
    paths = {os.path.join(folder, name) for folder in folders for name in names}
    return [os.path.normpath(path) for path in paths if os.path.isfile(path)]
