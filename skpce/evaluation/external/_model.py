"""A model that is a program, with input files to fill in and results to read."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from skpce._utils import Array, UpgradeMixin, check_choice, columns_by_input, masked_as_nan, warn
from skpce.evaluation._errors import MissingFileError, RunFailed, SetupError
from skpce.evaluation._processes import end_tree
from skpce.evaluation._signatures import ByName
from skpce.evaluation._supervision import supervise
from skpce.evaluation.external._exit_codes import ONLY_SUCCESS, checked_exit_codes
from skpce.evaluation.external._files import RunFiles
from skpce.evaluation.external._folders import LOG_NAME, RunFolders
from skpce.evaluation.external._rounding import check_rounding
from skpce.evaluation.external._templates import (
    DEFAULT_FORMAT,
    Template,
    check_number_format,
    input_of,
)
from skpce.evaluation.fingerprints import Content, digest_of, is_this_python

# `prepare` may be slow, so a placeholder that it fills is checked at no more points than this.
_MOST_PREPARED = 8
_MOST_CHECKED = 200


class ExternalModel(UpgradeMixin):
    """A limit state that fills in a solver's input files, runs it, and reads the margin.

    Each run has a new folder, in which the program starts. What it prints goes to ``skpce.log``
    there. A run fails if the program's exit code is not among `ok_exit_codes`, or if `read` raises
    or returns no finite value. Wrap the model in a `LimitState` for a store, a timeout or parallel
    runs.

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
        A real number is written with a point, and a count without one.
    ok_exit_codes : int or list of int, default=(0,)
        The exit codes after which `read` is still called, as for a solver that reports collapse by
        one. 0 is always among them. If the solver uses the same code for other errors, have `read`
        raise for those. A run that is ended by a signal or a timeout always fails.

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
        number_format: str = DEFAULT_FORMAT,
        ok_exit_codes: int | Iterable[int] = ONLY_SUCCESS,
    ) -> None:
        words = _checked_command(command)
        self._number_format = check_number_format(number_format)
        self._ok_exit_codes = checked_exit_codes(ok_exit_codes)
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
        self._read = ByName(read, 1)
        self._prepare = prepare and ByName(prepare)
        self._home = Path.cwd()
        self._warned: set[str] = set()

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
        check_rounding(self._templates(), [values])
        return self._run(inputs, values)

    def _run(self, inputs: dict[str, Any], values: dict[str, Any] | None = None) -> Any:
        """Make a run whose setup has been checked. `values` include what `prepare` returns."""
        values = values or inputs | self._prepared(inputs)
        words = [word.filled(values) for word in self._command]
        program = self._program(words[0])
        folder = self._make_folder(inputs)
        try:
            self._files.write(folder, values)
            code = _exit_code_of([str(folder / program), *words[1:]], folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        ran = f"ran {words[0]!r}"
        if code:
            ending = f"exit code {code}" if code > 0 else f"signal {-code}"
            ran += f", which ended with {ending}"
        if code not in self._ok_exit_codes:
            raise self._failure(ran, folder, words, self._advice_on_exit_code(code))
        try:
            result = self._read(inputs, folder)
        except (Exception, SystemExit) as error:
            deed = f"{ran}, but read raised {type(error).__name__}: {error}"
            raise self._failure(deed, folder, words) from error
        if _lacks_a_value(result):
            raise self._failure(f"{ran}, but read returned {result!r:.200}", folder, [])
        self._folders.close(folder, has_failed=False)
        return result

    def __repr__(self) -> str:
        # A report quotes this, and its reader has no use for this machine's folders.
        texts = (word.text for word in self._command)
        words = [os.path.basename(text) if os.path.isabs(text) else text for text in texts]
        return f"ExternalModel({words!r}, templates={self._files.template_names!r})"

    def _fingerprint_parts(self) -> dict[str, Any]:
        words = [word.text for word in self._command]
        parts: dict[str, Any] = {
            f"file {name}": one for name, one in self._files.contents().items()
        }
        if not self._files.has(words[0]):
            parts["program"] = self._program_content(words[0])
            words[0] = "" if os.sep in words[0] else words[0]
        # An argument that is a file, such as a script, counts by its content, and so may move.
        for place, word in enumerate(words[1:], start=1):
            if os.path.isabs(word) and os.path.isfile(word):
                parts[f"argument {place}"] = Content("file", word, digest_of(word))
                words[place] = ""
        # The default is left out, so that stores made before this option existed still match.
        if self._ok_exit_codes != ONLY_SUCCESS:
            parts["ok_exit_codes"] = self._ok_exit_codes
        return parts | {
            "command": words,
            "number_format": self._number_format,
            "read": self._read.func,
            "prepare": self._prepare and self._prepare.func,
        }

    def _program_content(self, name: str) -> Content | str:
        try:
            path = str(self._program(name))
        except MissingFileError:
            # A store can be read on a machine that lacks the solver.
            return Content("program", name, None)
        return "Python" if is_this_python(path) else Content("program", path, digest_of(path))

    def _check_points(
        self, X: Array, names: Sequence[str] | None, counts: Sequence[int], *, may_prepare: bool
    ) -> None:
        """Refuse a setup that would not give the solver these points. Warn of an unused input.

        With `may_prepare`, `prepare` is called for a few of them, if a format could be too coarse.
        """
        points = [inputs_by_name(x, names, counts) for x in _spread_over(X, _MOST_CHECKED)]
        self._check_names(points[0])
        self._warn_of_edits()
        templates = self._templates()
        for template in templates if self._prepare is None else ():
            template.check(points[0])

        placeholders = [one for template in templates for one in template.placeholders(points[0])]
        has_formats = self._number_format != DEFAULT_FORMAT or any(
            style for _, style in placeholders
        )
        if not (self._prepare and has_formats):
            check_rounding(templates, points)
        elif may_prepare:
            check_rounding(templates, self._with_prepared(_spread_over(points, _MOST_PREPARED)))

        for name in self._ignored(points[0]):
            if np.ptp([point[name] for point in points], axis=0).any():
                self._warn_once(
                    f"The input {name!r} has no effect, since no template has {{{{{name}}}}}, and "
                    "neither prepare nor read takes it: add it to one of them."
                )

    def _with_prepared(self, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
        filled = []
        for point in points:
            # A point at which `prepare` raises is left for its run to report.
            with suppress(Exception, SystemExit):
                filled.append(point | self._prepared(point))
        return filled

    def _warn_of_edits(self) -> None:
        for path in self._files.changed_templates():
            self._warn_once(
                f"The template {str(path)!r} has changed since this ExternalModel read it, and the "
                "runs use the old text: make the model again to use the new one."
            )

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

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

    def _advice_on_exit_code(self, code: int) -> str:
        """Say how to accept this code, unless it is negative and so stands for a signal."""
        if code < 0:
            return ""
        return (
            "If that code reports a result, such as collapse, and no fault, pass "
            f"ok_exit_codes={(*self._ok_exit_codes, code)} to the ExternalModel. "
        )

    def _failure(self, deed: str, folder: Path, words: list[str], advice: str = "") -> RunFailed:
        hints = [
            f"If it needs {word!r}, list that in files: it starts in a folder of its own. "
            for word in words[1:]
            if os.path.isfile(self._home / word) and not os.path.exists(folder / word)
        ]
        return RunFailed(deed, "".join(hints) + advice + self._folders.close_failed(folder))


def inputs_by_name(x: Array, names: Sequence[str] | None, counts: Sequence[int]) -> dict[str, Any]:
    """Return one point as a run's inputs. Those in the columns `counts` become integers."""
    names = names or [f"x{column}" for column in range(len(x))]
    inputs = {}
    for name, at in columns_by_input(names).items():
        is_count = at in counts and float(x[at]).is_integer()
        inputs[name] = int(x[at]) if is_count else x[at]
    return inputs


def _spread_over(points: Any, size: int) -> Any:
    """Return no more than so many of the points, the first and the last among them."""
    rows = np.unique(np.linspace(0, len(points) - 1, size).round().astype(int))
    return [points[row] for row in rows]


def _checked_command(command: Any) -> list[str]:
    is_list = isinstance(command, list | tuple) and len(command)
    if not (is_list and all(isinstance(word, str | os.PathLike) for word in command)):
        raise TypeError(
            f"command={command!r:.200} is not valid: pass a list of texts, the program and then "
            "each argument, as in ['ccx', 'beam']. No shell splits or expands them."
        )
    return [os.fspath(word) for word in command]


def _exit_code_of(words: list[str], folder: Path) -> int:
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
        supervise(process)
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
