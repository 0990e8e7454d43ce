"""A model that is a program, with input files to fill in and results to read."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from skpce._arrays import masked_as_nan
from skpce._checks import check_choice
from skpce._frames import columns_by_input
from skpce._typing import Array
from skpce._warn import warn
from skpce.evaluation._errors import MissingFileError, RunFailed, SetupError
from skpce.evaluation._fingerprint import file_digest
from skpce.evaluation._processes import end_tree
from skpce.evaluation._signatures import ByName
from skpce.evaluation.external._files import RunFiles
from skpce.evaluation.external._folders import LOG_NAME, RunFolders
from skpce.evaluation.external._templates import Template, check_number_format, input_of

# Rounding is too coarse past this share of an input's range, which is some 0.02 of its standard
# deviation: noise that keeps a study from converging, against warnings about fixed columns.
_COARSEST = 1 / 300
# The same for a constant, as a share of its value. Four digits pass.
_COARSEST_CONSTANT = 1e-3


class ExternalModel:
    """A limit state that fills in a solver's input files, runs it, and reads the margin.

    Each run has a new folder, in which the program starts. What it prints goes to ``skpce.log``
    there. A run fails if the program exits with an error, or if `read` raises or returns no finite
    value. Wrap the model in a `LimitState` for a store, a timeout or parallel runs.

    Parameters
    ----------
    command : list of str or path-like
        The program and its arguments. No shell sees them. They may hold placeholders.
    templates : dict
        For each file to write in the run's folder, the path of its template. In that, ``{{name}}``
        or ``{{name:8.3f}}`` stands for an input. The templates are read once, now.
    read : callable
        Gets the run's folder as a `Path`, and then any inputs that it names. It returns g, or
        several margins as a list or a dict.
    prepare : callable, optional
        Gets the inputs that it names, and returns a dict of further placeholders, such as a mesh.
    files : list of str or path-like, default=()
        Files or folders to copy into the run's folder as they are.
    folder : str or path-like, optional
        Where to make the runs' folders; by default among the system's temporary files.
    keep : {"failed", "all", "none"}, default="failed"
        Which of them to keep.
    number_format : str, default=".12g"
        The format of a number whose placeholder has none. The default takes at most 19 characters.

    Examples
    --------
    >>> import sys
    >>> from skpce import ExternalModel
    >>> model = ExternalModel(
    ...     [sys.executable, "-c", "print({{force}} / 314.16)"],
    ...     templates={},
    ...     read=lambda folder, strength: strength - float((folder / "skpce.log").read_text()),
    ... )
    >>> round(model(force=62832, strength=300), 6)
    100.0
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        templates: Mapping[Any, Any],
        read: Callable[..., Any],
        prepare: Callable[..., Mapping[str, Any]] | None = None,
        files: Iterable[Any] = (),
        folder: Any = None,
        keep: str = "failed",
        number_format: str = ".12g",
    ) -> None:
        words, self._number_format = _checked_command(command), check_number_format(number_format)
        if not callable(read):
            raise TypeError(f"read={read!r:.80} is not valid: pass a function of the run's folder.")
        if not (prepare is None or callable(prepare)):
            raise TypeError(f"prepare={prepare!r:.80} is not valid: pass a function, or None.")
        if not isinstance(folder, str | os.PathLike | None):
            raise TypeError(f"folder={folder!r:.80} is not valid: pass a folder's name, or None.")
        parent = None if folder is None else Path(folder).expanduser().absolute()
        self._command = [Template(word, "The command", number_format) for word in words]
        self._files = RunFiles(templates, files, number_format, parent)
        self._folders = RunFolders(parent, check_choice("keep", keep, ("failed", "all", "none")))
        self._read, self._prepare = ByName(read, 1), prepare and ByName(prepare)
        self._home, self._warned = Path.cwd(), set[str]()

    def __call__(self, /, **inputs: Any) -> Any:
        """Make one run, as a trial of the setup.

        Parameters
        ----------
        **inputs
            A value for each input, by name.

        Returns
        -------
        object
            What `read` returns.
        """
        self._check_names(inputs)
        values = inputs | self._prepared(inputs)
        words = [word.filled(values) for word in self._command]
        program, folder = self._program(words[0]), self._make_folder(inputs)
        try:
            self._files.write(folder, values)
            code = _run([str(folder / program), *words[1:]], folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if code:
            ending = f"exit code {code}" if code > 0 else f"signal {-code}"
            raise self._failure(f"ran {words[0]!r}, which ended with {ending}", folder, words)
        try:
            result = self._read(inputs, folder)
        except (Exception, SystemExit) as error:
            deed = f"ran {words[0]!r}, but read raised {type(error).__name__}: {error}"
            raise self._failure(deed, folder, words) from error
        if _lacks_a_value(result):
            raise self._failure(f"ran {words[0]!r}, but read returned {result!r:.200}", folder, [])
        self._folders.close(folder, has_failed=False)
        return result

    def __repr__(self) -> str:
        # A report quotes this, and its reader has no use for this machine's folders.
        texts = (word.text for word in self._command)
        words = [os.path.basename(text) if os.path.isabs(text) else text for text in texts]
        return f"ExternalModel({words!r}, templates={self._files.template_names!r})"

    def _by_name(self, x: Array, names: Sequence[str] | None) -> dict[str, Any]:
        """Return one point as a run's inputs, or a matrix as their columns."""
        names = names or [f"x{column}" for column in range(x.shape[-1])]
        return {name: x[..., at][()] for name, at in columns_by_input(names).items()}

    def _fingerprint_parts(self) -> list[Any]:
        words = [word.text for word in self._command]
        # An argument that is a file, such as a script, counts by its content, and so may move.
        named = [self._home / words[0] if os.sep in words[0] else None, *map(Path, words[1:])]
        for place, path in enumerate(named):
            with suppress(OSError, ValueError):
                if path and path.is_absolute() and path.is_file():
                    words[place] = file_digest(path)
        prepare = self._prepare and self._prepare.func
        return [words, self._number_format, self._files.contents(), self._read.func, prepare]

    def _check_points(self, X: Array, names: Sequence[str] | None) -> None:
        """Refuse a setup that cannot run these points, and warn, once, of one that blurs them."""
        columns = self._by_name(X, names)
        self._check_names(columns)
        messages = {f"changed {path}": _changed(path) for path in self._files.changed_templates()}
        for template in self._templates():
            if self._prepare is None:
                template.check(self._by_name(X[0], names))
            for name, style in template.placeholders(columns):
                source = input_of(name, columns)
                if source in columns and _is_blurred(template, source, columns[source], style):
                    lost = "the spread" if np.ptp(columns[source], axis=0).any() else "a part"
                    messages[source] = (
                        f"The format {style or self._number_format!r} rounds away {lost} of "
                        f"the input {source!r}, so the solver gets other points than the ones "
                        "asked for: give it more digits."
                    )
        for name in self._ignored(columns):
            if np.ptp(columns[name], axis=0).any():
                messages[name] = (
                    f"The input {name!r} has no effect, since no template has {{{{{name}}}}}, and "
                    "neither prepare nor read takes it: add it to one of them."
                )
        for subject in sorted(messages.keys() - self._warned):
            self._warned.add(subject)
            warn(messages[subject])

    def _ignored(self, inputs: Mapping[str, Any]) -> list[str]:
        """Return the inputs that no placeholder names, and that neither prepare nor read takes."""
        used = {
            input_of(name, inputs)
            for template in self._templates()
            for name, _ in template.placeholders(inputs)
        }
        for func in filter(None, (self._read, self._prepare)):
            used.update(name for name in inputs if func.takes(name))
        return [name for name in inputs if name not in used]

    def _aftermath(self, inputs: Mapping[str, Any]) -> str:
        """Say where to look after a run that was ended from outside."""
        folder = self._folders.latest(inputs)
        return self._folders.close_failed(folder) if folder else ""

    def _templates(self) -> list[Template]:
        return [*self._command, *self._files.templates.values()]

    def _check_names(self, inputs: Mapping[str, Any]) -> None:
        for argument, func in (("read", self._read), ("prepare", self._prepare)):
            if func and (missing := func.missing(inputs)):
                raise SetupError(
                    f"{argument} takes the arguments {missing}, but the inputs are "
                    f"{list(inputs)!r:.300}: give distribution as a dict with those names."
                )

    def _prepared(self, inputs: dict[str, Any]) -> dict[str, Any]:
        further = self._prepare(inputs) if self._prepare else {}
        if not isinstance(further, Mapping):
            raise SetupError(
                f"prepare returned {further!r:.80}: return a dict of values by placeholder."
            )
        return dict(further)

    def _program(self, name: str) -> Path:
        """Return the program's path, which is relative if it is one of the run's own files."""
        if self._files.has(name):
            return Path(name)
        found = shutil.which(self._home / Path(name).expanduser() if os.sep in name else name)
        if found is None:
            raise MissingFileError(
                f"command starts with {name!r}, which is no program that can be run here: install "
                "it, make it executable, or give its full path."
            )
        return Path(found).absolute()

    def _make_folder(self, inputs: Mapping[str, Any]) -> Path:
        try:
            return self._folders.make(inputs)
        except OSError as error:
            raise SetupError(
                f"No folder could be made for the run ({error}): free some space, or choose "
                "another with folder=."
            ) from error

    def _failure(self, deed: str, folder: Path, words: list[str]) -> RunFailed:
        hints = [
            f"If it needs {word!r}, list that in files: it starts in a folder of its own. "
            for word in words[1:]
            if os.path.isfile(self._home / word) and not os.path.exists(folder / word)
        ]
        return RunFailed(deed, "".join(hints) + self._folders.close_failed(folder))


def _checked_command(command: Any) -> list[str]:
    is_list = isinstance(command, list | tuple) and len(command)
    if not (is_list and all(isinstance(word, str | os.PathLike) for word in command)):
        raise TypeError(
            f"command={command!r:.200} is not valid: pass a list of texts, the program and then "
            "each argument, as in ['ccx', 'beam']. No shell splits or expands them."
        )
    return [os.fspath(word) for word in command]


def _run(words: list[str], folder: Path) -> int:
    with (folder / LOG_NAME).open("wb") as log:
        try:
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
            )
        except OSError as error:
            raise SetupError(
                f"command starts with {words[0]!r}, which could not be started ({error}): make it "
                "executable, or put its interpreter before it."
            ) from error
    try:
        return process.wait()
    except BaseException:
        if process.poll() is None:
            end_tree(process.pid)
            process.wait()
        raise


def _lacks_a_value(result: Any) -> bool:
    parts = masked_as_nan(list(result.values()) if isinstance(result, Mapping) else [result])
    try:
        return not all(np.isfinite(np.asarray(part, dtype=float)).all() for part in parts)
    except (TypeError, ValueError):
        # A result of the wrong type is a fault of read, which the LimitState names.
        return False


def _is_blurred(template: Template, name: str, values: Array, style: str | None) -> bool:
    """Tell whether a format moves these values by much beside their range, or their size."""
    column = values.reshape(len(values), -1)[:200, 0]
    texts = template.formatted(name, column, style).split("\n")
    try:
        errors = np.abs(np.array(texts, dtype=float) - column)
    except ValueError:
        return False
    return bool(errors.max() > (_COARSEST * np.ptp(column) or _COARSEST_CONSTANT * abs(column[0])))


def _changed(path: Path) -> str:
    return (
        f"The template {str(path)!r} has changed since this ExternalModel read it, and the runs "
        "use the old text: make the model again to use the new one."
    )
