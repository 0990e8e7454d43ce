"""Paths that keep their meaning when a project is moved."""

import os
from contextlib import suppress
from typing import NamedTuple


class Place(NamedTuple):
    """A path in full, and as seen from the model's script and from the working directory."""

    full: str
    from_script: str
    from_working_folder: str

    def matches(self, other: "Place") -> bool:
        """Tell whether two places are the same in any of these ways."""
        return any(mine == theirs for mine, theirs in zip(self, other, strict=True))


class Anchors(NamedTuple):
    """The folders that move with a project."""

    script_folder: str
    working_folder: str

    def place_of(self, path: str) -> Place:
        """Return the place of a full path. A program's bare name stays as it is."""
        # On Windows, no relative path leads to another drive.
        with suppress(ValueError):
            if os.path.isabs(path):
                return Place(path, *(os.path.relpath(path, folder) for folder in self))
        return Place(path, path, path)

    def paths_of(self, place: Place) -> list[str]:
        """Return where a place of an earlier start may be now."""
        if not os.path.isabs(place.full):
            return [place.full]
        pairs = zip(self, place[1:], strict=True)
        moved = [os.path.normpath(os.path.join(folder, path)) for folder, path in pairs]
        return list(dict.fromkeys([place.full, *moved]))
