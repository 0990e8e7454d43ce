"""The plain records that a run store takes and gives."""

from typing import NamedTuple

from skpce._utils import Array
from skpce.evaluation._errors import ModelChanged
from skpce.evaluation._output_names import Layout
from skpce.evaluation.fingerprints import Fingerprint


class Record(NamedTuple):
    """One run. It has outputs, or else an error, and no purpose if version 0.2.0 made it."""

    inputs: list[float]
    outputs: Array | None
    error: str | None
    seconds: float
    purpose: str | None = None


class Inputs(NamedTuple):
    """How many inputs the runs have, and their names if they were given any."""

    size: int
    names: tuple[str, ...] | None

    def merged(self, other: "Inputs", holder: str, remedy: str) -> "Inputs":
        """Return what both say, or refuse other inputs, whose runs would be misread."""
        if self.size != other.size or (self.names and other.names and self.names != other.names):
            raise ValueError(
                f"{holder} holds runs of the inputs {self.names or self.size!s:.500}, but got "
                f"{other.names or other.size!s:.500}: give the same inputs in the same order, or "
                f"{remedy}."
            )
        return Inputs(self.size, self.names or other.names)


class Identity(NamedTuple):
    """What stands for the model of some runs.

    Attributes
    ----------
    fingerprint : Fingerprint or None
        None for the runs of a release that kept none, or one of another form.
    version : str or None
        The user's own text.
    needs_search : bool
        Whether the runs were taken over on the strength of one run, and a search for failure modes
        that they may lack is still to be made.
    """

    fingerprint: Fingerprint | None = None
    version: str | None = None
    needs_search: bool = False

    def check_version(self, version: str | None, holder: str) -> None:
        """Refuse another version than this one, if there are two to compare."""
        if None not in (version, self.version) and version != self.version:
            raise ModelChanged(
                f"{holder} holds runs of model_version={self.version!r}, but got "
                f"model_version={version!r}: use a new store for a changed model, or pass "
                "on_change='check' if its results are the same."
            )

    def check_same_model(self, other: "Identity", holder: str) -> None:
        """Refuse to mix the runs of two models that have been at work at the same time."""
        self.check_version(other.version, holder)
        is_named = self.version is not None and self.version == other.version
        if is_named or not (self.fingerprint and other.fingerprint):
            return
        if self.fingerprint.parts != other.fingerprint.parts:
            raise ModelChanged(
                f"{holder} is in use by another version of the model, which has changed since this "
                "one started: give each version a store of its own."
            )

    def joined(self, later: "Identity") -> "Identity":
        """Return this identity, with all that another of the same model has learned from runs."""
        mine, theirs = self.fingerprint, later.fingerprint
        if not (mine and theirs) or mine.parts != theirs.parts:
            return self
        joined = mine._replace(
            surroundings=mine.surroundings | theirs.surroundings,
            files=mine.files | theirs.files,
            after_runs=mine.after_runs | theirs.after_runs,
            cached=mine.cached | theirs.cached,
        )
        return self._replace(fingerprint=joined)


class Heading(NamedTuple):
    """What some runs have in common: their inputs, their named outputs and their model."""

    inputs: Inputs
    layout: Layout | None
    identity: Identity
