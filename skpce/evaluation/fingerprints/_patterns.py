"""Paths with wildcards."""

import glob
import os
import re

from skpce.evaluation._audit import unheard

# These come and go by the work of a run store, or of Python.
_PASSING = re.compile(r"-journal$|-waiting-\d+-\w+$|__pycache__")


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
