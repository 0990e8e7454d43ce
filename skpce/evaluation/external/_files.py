"""The files that each run of an external program starts with."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from skpce.evaluation._errors import MissingFileError, SetupError
from skpce.evaluation.external._folders import LOG_NAME, POINT_NAME
from skpce.evaluation.external._templates import Template
from skpce.evaluation.fingerprints import Content, digest_of


class RunFiles:
    """Templates to fill in and files to copy, by their paths within a run's folder.

    Parameters
    ----------
    templates, files, number_format
        As for `ExternalModel`.
    parent : Path or None
        Where the runs' folders are made.
    """

    def __init__(self, templates: Any, files: Any, number_format: str, parent: Path | None) -> None:
        if not isinstance(templates, Mapping):
            raise TypeError(
                f"templates={templates!r:.200} is not valid: pass a dict such as "
                "{'beam.inp': 'beam.inp.template'}, with the file to write and then its template."
            )
        if isinstance(files, str | os.PathLike | Mapping) or not isinstance(files, Iterable):
            raise TypeError(f"files={files!r:.200} is not valid: pass a list of paths.")
        sources = [(_inner(name), _source("templates", path)) for name, path in templates.items()]
        copied = [(Path(path.name), path) for path in (_source("files", one) for one in files)]
        names = [Path(LOG_NAME), Path(POINT_NAME), *(name for name, _ in sources + copied)]
        if twice := [str(name) for name in names if names.count(name) > 1]:
            raise ValueError(
                f"A run's folder would get two files named {twice[0]!r}: rename one, or list it "
                "only once in templates and files."
            )
        for _, path in copied:
            if not path.exists():
                raise MissingFileError(f"files has {str(path)!r}, which is not there: mend it.")
            if parent and parent.resolve().is_relative_to(path.resolve()):
                raise ValueError(
                    f"files has {str(path)!r}, which holds the runs' own folders: list the files "
                    "in it, or choose another folder."
                )
        self.templates = {name: Template.from_file(path, number_format) for name, path in sources}
        self._sources = dict(sources)
        self._copied = dict(copied)
        self._modes = {name: path.stat().st_mode for name, path in sources}
        self._digests = {path: digest_of(path) for _, path in sources + copied}
        self._stamps = {path: _stamp(path) for path in self._digests}

    @property
    def template_names(self) -> dict[str, str]:
        """The name of each file to write, with that of its template."""
        return {str(name): path.name for name, path in self._sources.items()}

    def has(self, name: str) -> bool:
        """Tell whether this path lies among the files of a run."""
        return any(Path(name).is_relative_to(own) for own in (*self._sources, *self._copied))

    def contents(self) -> dict[str, Content]:
        """Return each file by its name in a run's folder, as it would be put there now."""
        contents = {}
        for name, path in self._sources.items():
            contents[name.as_posix()] = Content("template", str(path), self._digests[path])
        for name, path in self._copied.items():
            contents[name.as_posix()] = Content("file", str(path), digest_of(path))
        return contents

    def changed_templates(self) -> list[Path]:
        """Return the templates that have been edited since they were read."""
        return [path for path in self._sources.values() if path.exists() and self._differs(path)]

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        """Put them all in a run's folder."""
        try:
            for name, path in self._copied.items():
                if self._differs(path):
                    raise SetupError(
                        f"files has {str(path)!r}, which has changed since this ExternalModel was "
                        "made, so its runs would be of two models: restore it, or make the model "
                        "again."
                    )
                (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / name)
            for name, template in self.templates.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                template.write(folder / name, values)
                (folder / name).chmod(self._modes[name] | 0o200)
        except OSError as error:
            raise SetupError(
                f"The files of a run could not be written ({error}): free some space, and see "
                "that whatever is in files can be reached from where the run is made."
            ) from error

    def _differs(self, path: Path) -> bool:
        return _stamp(path) != self._stamps[path] and digest_of(path) != self._digests[path]


def _inner(name: Any) -> Path:
    path = Path(name) if isinstance(name, str | os.PathLike) else Path()
    if not path.parts or path.anchor or ".." in path.parts:
        raise ValueError(
            f"templates has the key {name!r}, which is no file within a run's folder: pass a name "
            "such as 'beam.inp'. The template's own path is the value."
        )
    return path


def _source(argument: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\n" in os.fspath(path):
        raise TypeError(f"{argument} has {path!r:.80}, which is no path: pass a file's name.")
    return Path(os.path.abspath(Path(path).expanduser()))


def _stamp(path: Path) -> list[tuple[int, int]]:
    """Return what changes with a file or a folder, and is quicker to get than its digest."""
    states = [one.stat() for one in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return [(state.st_size, state.st_mtime_ns) for state in states]
