"""The files that a model's runs have used, gathered from run to run."""

import os
import time

from skpce.evaluation.fingerprints._digests import ABSENT, digest_of
from skpce.evaluation.fingerprints._file_watch import FileUse, FileWatch, wait_for_the_clock
from skpce.evaluation.fingerprints._fingerprint import KnownFile
from skpce.evaluation.fingerprints._survey import Survey
from skpce.evaluation.fingerprints._updated_files import FileState, UpdatedFile


class KnownFiles:
    """The inputs of a model with their digests, and the files that its runs write themselves.

    Parameters
    ----------
    survey : Survey
        The model as it is now.
    recorded : dict
        The files of its earlier runs, perhaps from before the project was moved.
    store : str or None
        The path of its store.

    Attributes
    ----------
    recorded : dict
        Those files, and the ones that later runs add. Each addition makes a new dict.
    changed : list of str
        The recorded inputs that were no longer the same when this object was made.
    is_certain : bool
        False if a file that the runs update had changed in a way that may be their own work.
    """

    def __init__(self, survey: Survey, recorded: dict[str, KnownFile], store: str | None) -> None:
        self._survey = survey
        self._store = store
        self._made_at = time.time()
        self._watch: FileWatch | None = None
        self._inputs: dict[str, str] = {}
        self._outputs: set[str] = set()
        self.recorded: dict[str, KnownFile] = {}
        self.changed: list[str] = []
        self.is_certain = True
        self._updated: dict[str, UpdatedFile] = {}
        self._written_by_programs: set[str] = set()
        for file in recorded.values():
            if file.state is None:
                self._take_over(file)
        self._take_over_updated(recorded)

    def watch(self, *, is_first_run: bool) -> FileWatch:
        """Return how to watch the runs that are about to start."""
        if self._watch is None:
            ignored = frozenset(self._survey.sources)
            named = frozenset(self._survey.named_files()) - ignored
            self._watch = FileWatch(named, ignored, self._store)
            # A quick model that has run without files is spared this wait at each call.
            if is_first_run or named or self.recorded:
                wait_for_the_clock(self._made_at)
        return self._watch

    def add(self, use: FileUse, *, has_value: bool) -> list[str]:
        """Take in the files of a run, and return the inputs that are not what they were."""
        # A run that failed may have missed a file that its solver should have written.
        missing = use.missing if has_value else set()
        used = use.opened | use.named | missing
        edited = self.edited_updates(use.overwritten - self._written_by_programs)
        # Where that happens before a file's words are known, it is the solver's habit.
        self._written_by_programs |= use.overwritten.difference(edited)
        for path, original in use.updated.items():
            # A known input that changes during a run has been edited, unless the run wrote it.
            if path not in self._updated and (path in use.written or path not in self._inputs):
                self._updated[path] = UpdatedFile(path, original)
        self._add_outputs(use, used)
        changed = edited + self.refresh(used | use.altered)
        for path in sorted(used - self._outputs - self._inputs.keys()):
            # A file that is not here was removed by the run, or is on another machine.
            if (digest := digest_of(path)) != ABSENT or path in missing:
                self._inputs[path] = digest
                if not self._is_a_part(path):
                    self._record(path, digest, was_opened=path in use.opened)
        return changed

    def edited_updates(self, paths: set[str] | None = None) -> list[str]:
        """Return which of the files that runs update, or of these, someone else has edited."""
        return [
            path
            for path, file in self._updated.items()
            if (paths is None or path in paths) and file.is_edited()
        ]

    def follow_updates(self) -> None:
        """Record the files that runs update, as the latest run has left them."""
        for path, file in self._updated.items():
            file.follow()
            self._record_updated(path)

    def mark_updates(self, *, are_final: bool) -> bool:
        """Record whether no run is under way, and tell whether that is news."""
        before = self.recorded
        for path, file in self._updated.items():
            file.state = file.state._replace(is_final=are_final)
            self._record_updated(path)
        return self.recorded is not before

    def is_updated(self, path: str) -> bool:
        """Tell whether the runs read this file and then write it."""
        return path in self._updated

    def is_output(self, path: str) -> bool:
        """Tell whether the runs write this file themselves."""
        return path in self._outputs

    def refresh(self, paths: set[str] | None = None) -> list[str]:
        """Take the digests of some inputs again, by default of all, and return the changed ones."""
        changed = []
        for path in sorted(self._inputs.keys() if paths is None else paths & self._inputs.keys()):
            if (digest := digest_of(path)) != self._inputs[path]:
                changed.append(path)
                self._inputs[path] = digest
                if path in self.recorded:
                    self._record(path, digest, self.recorded[path].was_opened)
        return changed

    def _add_outputs(self, use: FileUse, used: set[str]) -> None:
        """Note the files that a run wrote. Only those that a restart could mistake are recorded."""
        # One run has left these for another, as with a cache.
        worth_recording = (used | use.altered) & self._outputs

        # A known input that changes during a run has been edited, unless the run itself wrote it.
        appeared = {path for path in use.altered if self._inputs.get(path, ABSENT) == ABSENT}
        outputs = use.written | appeared
        self._outputs |= outputs
        for path in outputs & self._inputs.keys():
            del self._inputs[path]
            worth_recording.add(path)

        # The place where the model keeps its output may have another name at each start.
        for path in self._survey.full_paths():
            if any((output + os.sep).startswith(path + os.sep) for output in outputs):
                worth_recording.add(path)

        for path in sorted(worth_recording - self._updated.keys()):
            self._record(path, None, was_opened=False)

    def _take_over(self, file: KnownFile) -> None:
        """Compare a recorded file with what is at each of the places where it may be now."""
        paths = self._survey.anchors.paths_of(file.place)
        if file.digest is None:
            self._outputs.update(paths)
            self.recorded[file.place.full] = file
            return
        digests = {path: digest_of(path) for path in paths}
        present = {path: digest for path, digest in digests.items() if digest != ABSENT}
        differing = [path for path, digest in present.items() if digest != file.digest]
        if file.was_opened and not present:
            self.changed.append(file.place.full)
        elif differing:
            self.changed += differing
            for path, digest in present.items():
                self._record(path, digest, file.was_opened)
        else:
            self.recorded[file.place.full] = file
        self._inputs |= present

    def _take_over_updated(self, recorded: dict[str, KnownFile]) -> None:
        """Compare the files that runs update. After a move, several records can lead to one."""
        records: dict[str, list[tuple[str, FileState]]] = {}
        for file in recorded.values():
            if file.state and file.digest:
                paths = self._survey.anchors.paths_of(file.place)
                for path in list(filter(os.path.isfile, paths)) or paths[-1:]:
                    records.setdefault(path, []).append((file.digest, file.state))
        for path, earlier in records.items():
            updated = self._updated[path] = UpdatedFile(path, digest_of(path))
            same = [record for record in earlier if updated.compared(*record) == "same"]
            digest, state = (same or earlier)[-1]
            verdict = updated.compared(digest, state)
            if verdict == "edited":
                self.changed.append(path)
            self.is_certain &= verdict != "unclear"
            updated.resume(state, is_same=bool(same))
            self._outputs.add(path)
            self._record_updated(path)

    def _record_updated(self, path: str) -> None:
        file = self._updated[path]
        self._record(path, file.digest, was_opened=True, state=file.state)

    def _is_a_part(self, path: str) -> bool:
        """Tell whether the fingerprint has this file already, so that its place does not matter."""
        parts = tuple(content.path + os.sep for content in self._survey.contents.values())
        return (path + os.sep).startswith(parts)

    def _record(
        self, path: str, digest: str | None, was_opened: bool, state: FileState | None = None
    ) -> None:
        file = KnownFile(self._survey.anchors.place_of(path), digest, was_opened, state)
        if self.recorded.get(path) != file:
            self.recorded = self.recorded | {path: file}
