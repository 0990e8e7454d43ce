"""Whether the runs so far are those of this model, so that an edit never gets an old answer."""

from collections.abc import Mapping
from typing import Any

from skpce._utils import warn
from skpce.distributions import JointDistribution
from skpce.evaluation._archive import Archive
from skpce.evaluation._errors import ModelChanged
from skpce.evaluation._records import Identity
from skpce.evaluation._spot_check import Rerun, SpotCheck
from skpce.evaluation.fingerprints import (
    SCHEME,
    FileUse,
    Fingerprint,
    KnownFiles,
    Survey,
    altered_entries,
    edited_entries,
)

_MOST_LISTED = 5
_IF_UPDATED = " (edited, or written by a call outside the study, since the latest run updated it)"
_OLD_FAILURES = (
    " That keeps the runs without a value too: to retry those, run DELETE FROM runs WHERE outputs "
    "IS NULL on the store."
)


class ModelCheck:
    """Keeps one analysis to one model: before its first run, and from each run to the next.

    Parameters
    ----------
    runs : Archive
        The runs so far.
    func : object
        The model.
    version : str or None
        The user's `model_version`.
    on_change : {"raise", "check"}
        As for `LimitState`.

    Attributes
    ----------
    files : KnownFiles or None
        The model's files. None if a `version` stands for the model, and nothing is watched.
    """

    def __init__(self, runs: Archive, func: Any, version: str | None, on_change: str) -> None:
        self._runs = runs
        self._func = func
        self._version = version
        self._on_change = on_change
        self._has_started = False
        self._is_running = False
        self._changed_files: list[str] = []
        self.files: KnownFiles | None = None

    def start(
        self, rerun: Rerun, joint: JointDistribution | None, surroundings: Mapping[str, str]
    ) -> None:
        """Refuse the runs of another model, and let new runs bear the identity of this one.

        `joint` is the law of the inputs, if the analysis has one. It tells which runs lie far out.
        `surroundings` are added to those of the fingerprint.
        """
        runs = self._runs
        held = runs.identity if len(runs) else Identity()
        if self._on_change == "raise":
            held.check_version(self._version, runs.label)
        identity = held
        is_tested = False
        if self._version is None or self._version != held.version:
            identity, is_tested = self._compared(held, rerun, surroundings)
        if self._version is not None:
            self.files = None
            identity = Identity(None, self._version, identity.needs_search)

        if identity.needs_search and joint is not None:
            SpotCheck(runs, rerun).far_ones(joint, skips_nearest=is_tested)
            identity = identity._replace(needs_search=False)
        elif identity.needs_search and is_tested and self._on_change == "raise":
            warn(
                f"The runs in {runs.label} have no fingerprint that can be compared with the "
                "model's, as after an upgrade of skpce or Python, or if the model alters its own "
                "data. It gives the same value at the run nearest to g = 0, so they are all used. "
                "One run proves little: if it has been edited since, do not use these runs."
            )

        is_news = (
            is_tested
            or identity.version != held.version
            or identity.needs_search != held.needs_search
        )
        runs.adopt(self._with_files(identity), in_store=is_news and bool(runs.values))
        self._has_started = True

    def before_runs(self) -> None:
        """Refuse to go on if a file of the model has changed since the last run."""
        if self.files:
            self._refuse_changed(self.files.refresh() + self.files.edited_updates(), "")
            self._is_running = True
            # After a kill, the next start must know that a run may have altered its files.
            if self.files.mark_updates(are_final=False) and self._has_started:
                self._runs.identity = self._with_files(self._runs.identity)
                self._runs.save_identity(wait=True)

    def after_runs(self) -> None:
        """Note that no run is under way any more."""
        self._is_running = False

    def after_run(self, use: FileUse | None, *, has_value: bool) -> None:
        """Note the files of a run before it is kept, and refuse it if one of them has changed."""
        if self.files:
            changed = self.files.add(use, has_value=has_value) if use else []
            self._refuse_changed(changed, " The run that was under way is not kept.")
            self.files.follow_updates()
            if self._has_started:
                self._runs.identity = self._with_files(self._runs.identity)

    def finish(self, *, wait: bool) -> None:
        """Note what the model has made of its own data by running, such as a counter or a cache."""
        identity = self._runs.identity
        if not (self._has_started and self.files and identity.fingerprint):
            return
        later = Survey(self._func)
        altered = {
            label: later.fingerprint.parts.get(label)
            for label in self._survey.fingerprint.differing_parts(later.fingerprint)
            # A file that no run wrote was edited by someone else.
            if label not in later.contents or self.files.is_output(later.contents[label].path)
        }
        held = identity.fingerprint
        cached = altered_entries(
            held.cached, self._survey.fingerprint.cached, later.fingerprint.cached
        )
        has_ended = not self._is_running and self.files.mark_updates(are_final=True)
        if altered or cached or has_ended:
            held = held._replace(after_runs=held.after_runs | altered, cached=held.cached | cached)
            self._runs.identity = self._with_files(identity._replace(fingerprint=held))
            self._runs.save_identity(wait=wait)

    def _compared(
        self, held: Identity, rerun: Rerun, surroundings: Mapping[str, str]
    ) -> tuple[Identity, bool]:
        """Return the identity that the runs are to have, and whether one was made again for it."""
        runs = self._runs
        if self._version is not None and not len(runs):
            return held, False
        survey = Survey(self._func)
        self._survey = survey
        now = survey.fingerprint
        now = now._replace(surroundings=now.surroundings | dict(surroundings))
        old = held.fingerprint
        store_path = str(runs.store.path) if runs.store else None
        self.files = KnownFiles(survey, old.files if old else {}, store_path)

        changes = []
        for name in self.files.changed:
            remark = _IF_UPDATED if self.files.is_updated(name) else ""
            changes.append(_file_title(name) + remark)
        is_comparable = False
        if old and old.scheme == SCHEME:
            labels, is_comparable = _edited_parts(old, now, survey)
            changes += [survey.title(label) for label in labels]
            labels, are_known = edited_entries(old.cached, now.cached)
            changes += [f"the cached result of {label.split()[0]!r}" for label in labels]
            is_comparable &= are_known and self.files.is_certain
            now = now._replace(after_runs=dict.fromkeys(old.after_runs, ""))
        if None not in (self._version, held.version):
            changes.insert(0, "model_version")

        if old and is_comparable and not changes and old.shares_surroundings(now):
            old = old._replace(
                surroundings=old.surroundings | now.surroundings, cached=now.cached | old.cached
            )
            return held._replace(fingerprint=old), False
        if not runs.values:
            # It never gave a value, and has probably been mended.
            runs.forget_failures()
            self.files = KnownFiles(survey, {}, store_path)
            return Identity(now), False
        if changes and self._on_change == "raise":
            raise ModelChanged(self._refusal(changes))
        SpotCheck(runs, rerun).nearest_one()
        runs.has_changed_model |= bool(changes)
        version = None if changes else held.version
        # Where a change is known, the user has vouched for it.
        needs_search = held.needs_search or not (is_comparable or changes)
        return Identity(now, version, needs_search), True

    def _with_files(self, identity: Identity) -> Identity:
        if not (self.files and identity.fingerprint):
            return identity
        fingerprint = identity.fingerprint._replace(files=self.files.recorded)
        return identity._replace(fingerprint=fingerprint)

    def _refuse_changed(self, names: list[str], remark: str) -> None:
        # Other runs may be under way, and must be refused as well.
        self._changed_files += names
        if self._changed_files:
            changes = _listed([_file_title(name) for name in self._changed_files])
            raise ModelChanged(
                f"The model has changed while its runs were being made. What differs: {changes}."
                f"{remark} Restore that and start again, which reuses the runs so far. Otherwise: "
                f"{self._remedies()}"
            )

    def _refusal(self, changes: list[str]) -> str:
        runs = self._runs
        remark = _OLD_FAILURES if runs.store and runs.failures else ""
        return (
            f"The model has changed since the runs in {runs.label} were made. What differs: "
            f"{_listed(changes)}. {self._remedies()}{remark}"
        )

    def _remedies(self) -> str:
        if self._runs.store is None:
            return (
                "Make a new LimitState for a changed model. If the change cannot alter any "
                "result, set its on_change='check', and one run will test that."
            )
        return (
            "Use a new store for a changed model. If the change cannot alter any result, pass "
            "LimitState(..., on_change='check'), and one run will test that."
        )


def _edited_parts(old: Fingerprint, now: Fingerprint, survey: Survey) -> tuple[list[str], bool]:
    """Return the parts that have been edited, and whether all the others are known to be the same.

    A part that the model alters by running may be in a state that no stored run has left. That can
    be the work of an edit, or of runs that were made elsewhere.
    """
    unavailable = {label for label, content in survey.contents.items() if content.digest is None}
    differing = [label for label in old.differing_parts(now) if label not in unavailable]
    expected = old.after_runs | dict.fromkeys(survey.unfinished, "")
    edited = [label for label in differing if label not in expected]
    are_known = all(
        now.parts.get(label) == expected[label] for label in differing if label in expected
    )
    return edited, are_known


def _file_title(name: str) -> str:
    return f"the file {name!r}" if "/" in name or "\\" in name else f"the program {name!r}"


def _listed(changes: list[str]) -> str:
    changes = list(dict.fromkeys(changes))
    n_more = len(changes) - _MOST_LISTED
    listed = ", ".join(changes[:_MOST_LISTED])
    return f"{listed} and {n_more} more" if n_more > 0 else listed
