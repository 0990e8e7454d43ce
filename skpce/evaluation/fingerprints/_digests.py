"""Digests of files, folders and programs."""

import ast
import hashlib
import os
import shutil
import sys
import time
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from skpce.evaluation._audit import unheard
from skpce.evaluation.fingerprints._wildcards import existing_part, is_pattern, matches

ABSENT = "absent"
# The clock that stamps files moves in steps of up to this length, on most file systems.
CLOCK_STEP_SECONDS = 0.02
_DEFINITIONS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


class Content(NamedTuple):
    """A file of a model that counts by what it holds, wherever it lies.

    Attributes
    ----------
    kind : str
        What messages call it, such as "template".
    path : str
        Where it is.
    digest : str or None
        None if it is not to be had on this machine, which is no change of the model.
    """

    kind: str
    path: str
    digest: str | None


def digest_of(name: str | os.PathLike[str]) -> str:
    """Return the digest of a file, a folder, a program on the PATH, or the matches of a pattern.

    Anything but a program is given by its full path. A pattern without matches is absent.
    """
    with unheard():
        path = Path(name if os.path.isabs(name) else shutil.which(name) or name)
        try:
            if path.is_absolute() and is_pattern(str(path)):
                root = existing_part(str(path))
                names = [os.path.relpath(one, root) for one in matches(str(path))]
                return _short(ascii(names).encode()) if names else ABSENT
            if path.is_dir():
                members = [one for one in sorted(path.iterdir()) if one.name != "__pycache__"]
                return _short(ascii([(one.name, digest_of(one)) for one in members]).encode())
            return _file_digest(path) if path.is_absolute() and path.is_file() else ABSENT
        except OSError:
            return ABSENT


def is_this_python(path: str) -> bool:
    """Tell whether a program is this interpreter, which counts by its version alone."""
    return os.path.realpath(path) == os.path.realpath(sys.executable)


def clock_step(status: os.stat_result) -> float:
    """Return how much earlier than the true time a file may be stamped."""
    # Some file systems of clusters keep whole seconds.
    return CLOCK_STEP_SECONDS if status.st_mtime_ns % 10**9 else 1.0


def _file_digest(path: Path) -> str:
    status = path.stat()
    stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    # A file that was written just now could be written again and keep its stamp.
    is_settled = time.time() - status.st_ctime > clock_step(status)
    read = _read_digest if is_settled else _read_digest.__wrapped__
    return read(path, stamp)


@lru_cache(maxsize=16_384)
def _read_digest(path: Path, stamp: tuple[int, ...]) -> str:
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError, RecursionError):
            return _short(_without_comments(path.read_bytes()).encode(errors="backslashreplace"))
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except PermissionError:
        # A licensed program may be open to run, but not to read.
        return _short(ascii(stamp[1:3]).encode())


def _without_comments(source: bytes) -> str:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(tree)


def _short(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
