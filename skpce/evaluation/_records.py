"""The plain records that a run store takes and gives."""

from typing import NamedTuple

from skpce._typing import Array
from skpce.evaluation._output_names import Layout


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
    """What stands for a model: the fingerprints that it is known by, and the user's own text."""

    fingerprints: tuple[str, ...] = ()
    version: str | None = None

    def check_version(self, version: str | None, holder: str) -> None:
        """Refuse another version than this one, if there are two to compare."""
        if None not in (version, self.version) and version != self.version:
            raise ValueError(
                f"{holder} holds runs of model_version={self.version!r}, but got "
                f"model_version={version!r}: use a new store for a changed model."
            )


class Heading(NamedTuple):
    """What some runs have in common: their inputs, their named outputs and their model."""

    inputs: Inputs
    layout: Layout | None
    identity: Identity
