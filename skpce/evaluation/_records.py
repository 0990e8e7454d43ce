"""The plain records that a run store takes and gives."""

from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.evaluation._errors import ModelChanged
from skpce.evaluation._output_names import Layout
from skpce.evaluation.fingerprints import Fingerprint

# The fields of a `Record` that hold arrays.
ARRAY_FIELDS = ("outputs", "signs", "gradient", "forecast_mean", "forecast_std")


class Record(NamedTuple):
    """One finished run. It has observed values, or only their signs, or nothing.

    Attributes
    ----------
    inputs : list of float
        The physical point.
    outputs : ndarray of shape (n_outputs,) or None
        The values, all finite.
    error : str or None
        Why there are no values. A run with signs may have such a reason too.
    seconds : float
        How long the run took.
    purpose : str or None
        Why it was asked for. None if version 0.2.0 made it.
    repeat : int
        0 for the first run at these inputs. Runs that are meant to repeat it count on from 1.
        The inputs and this number identify a run, so that writing it twice does no harm.
    signs : ndarray of shape (n_outputs,) or None
        +1 or -1 for each output, in place of `outputs`.
    gradient : ndarray of shape (n_outputs, n_inputs) or None
        In physical units, with NaN where a derivative is unknown.
    forecast_mean, forecast_std : ndarray of shape (n_outputs,) or None
        What the surrogate predicted when the run was asked for, with NaN for an output that it
        did not predict. Either both are given, or neither.
    """

    inputs: list[float]
    outputs: Array | None
    error: str | None
    seconds: float
    purpose: str | None = None
    repeat: int = 0
    signs: Array | None = None
    gradient: Array | None = None
    forecast_mean: Array | None = None
    forecast_std: Array | None = None

    def check(self) -> None:
        """Raise a `ValueError` unless the fields fit together."""
        if not (isinstance(self.repeat, int) and self.repeat >= 0):
            raise ValueError("a run's repeat must be an int from 0")
        if self.outputs is not None and not np.isfinite(self.outputs).all():
            raise ValueError("a run's outputs must be finite")
        if self.signs is not None and self.outputs is not None:
            raise ValueError("a run cannot have both outputs and signs")
        if self.signs is not None and not (np.abs(self.signs) == 1).all():
            raise ValueError("a run's signs must be 1 or -1")
        if (self.forecast_mean is None) != (self.forecast_std is None):
            raise ValueError("a run's forecast needs both a mean and a standard deviation")

        sizes = set()
        for name in ARRAY_FIELDS:
            if (array := getattr(self, name)) is not None:
                shape = np.shape(array)
                shape_per_output = (len(self.inputs),) if name == "gradient" else ()
                if not shape or not shape[0] or shape[1:] != shape_per_output:
                    raise ValueError(f"a run's {name} cannot have the shape {shape}")
                sizes.add(shape[0])
        if len(sizes) > 1:
            raise ValueError("a run's arrays must agree on the number of outputs")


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
        mine = self.fingerprint
        theirs = later.fingerprint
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
