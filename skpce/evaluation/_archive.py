"""The runs of one limit state: in memory, and in its store if it has one."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from skpce._utils import Array, UpgradeMixin
from skpce.evaluation._connection import Locked
from skpce.evaluation._output_names import Layout
from skpce.evaluation._records import Heading, Identity, Inputs, Record
from skpce.evaluation._runs import RunValues, row_keys, run_values
from skpce.evaluation._side_file import SideFile, take_in_side_files
from skpce.evaluation._store import Store

# Quick runs share one commit for this long. That spares a slow disk, and a power cut loses little.
_SECONDS_BETWEEN_COMMITS = 1.0


class Archive(UpgradeMixin, RunValues):
    """Runs of known inputs. Each reaches the memory first, so a failing disk loses none.

    Attributes
    ----------
    purposes : dict
        Why a study asked for a point, oldest first; None for a stored run of version 0.2.0. The
        runs of anything but a study have no entry.
    gradients : dict
        For each point that has one, an array of shape (n_outputs, n_inputs).
    layout : dict or None
        The keys of the outputs and their sizes, if the model has returned a dict.
    identity : Identity
        What stands for the model of the runs.
    has_changed_model : bool
        Whether a changed model was ever accepted on the strength of one run.
    """

    layout: Layout | None = None
    identity = Identity()
    _stored_identity = Identity()
    has_changed_model = False
    _side_file: SideFile | None = None
    _committed_at = 0.0

    def __init__(self, store: Any) -> None:
        super().__init__()
        self.store = None if store is None else Store(store)
        self.inputs: Inputs | None = None
        self.purposes: dict[bytes, str | None] = {}
        self.gradients: dict[bytes, Array] = {}
        self._unsaved: list[Record] = []
        if self.store:
            take_in_side_files(self.store)
            self.has_changed_model = self.store.has_changed_model
        self.refresh(is_first=True)

    @property
    def n_inputs(self) -> int:
        """The number of inputs; 0 before the first call."""
        return self.inputs.size if self.inputs else 0

    @property
    def label(self) -> str:
        """What holds the runs, for messages."""
        return self.store.label if self.store else "this LimitState"

    def expect(self, n_inputs: int, names: Sequence[str] | None, *, is_first: bool = False) -> None:
        """Catch up with the store, and refuse other inputs than those of the runs."""
        self.save()
        self.refresh(is_first=is_first)
        self._accept_inputs(Inputs(n_inputs, None if names is None else tuple(names)))

    def refresh(self, *, is_first: bool = False) -> None:
        """Take in what the store has gained, from this process or another.

        The first look of an analysis takes the store's word on whose runs they are, and the model
        is then checked against that. Any later look refuses the runs of another model.
        """
        if self.store is None:
            return
        heading, records = self.store.read_new()
        if heading is None:
            return
        inputs, layout, stored_identity = heading
        if is_first and stored_identity != self._stored_identity:
            self.identity = stored_identity
            self._stored_identity = stored_identity
        elif not is_first and records:
            stored_identity.check_same_model(self.identity, self.label)
        self.layout = self.layout or layout
        if records:
            if self.inputs:
                inputs = inputs.merged(self.inputs, *self._holder_and_remedy())
            self.inputs = inputs
            keys = row_keys(np.array([record.inputs for record in records]))
            for key, record in zip(keys, records, strict=True):
                self._take_in(key, record)

    def add_values(self, X: Array, y: Array, seconds: float, gradients: Array | None) -> None:
        """Keep runs that took `seconds` each."""
        keys = row_keys(X)
        self.values.update(zip(keys, run_values(y), strict=True))
        if gradients is not None:
            self.gradients.update(zip(keys, gradients, strict=True))
        if self.failures:
            for key in keys:
                self.failures.pop(key, None)
        if self.store and len(X):
            # Adding 0 turns -0.0 into 0.0, so that the store sees one point in them.
            rows = zip(keys, (X + 0.0).tolist(), y.reshape(len(X), -1), strict=True)
            self._unsaved += [
                Record(
                    x,
                    outputs,
                    None,
                    seconds,
                    self.purposes.get(key, "given"),
                    gradient=self.gradients.get(key),
                )
                for key, x, outputs in rows
            ]

    def add_failure(self, x: Array, reason: str, seconds: float) -> None:
        """Keep a run that gave no value."""
        (key,) = row_keys(x[None])
        self.failures[key] = reason
        if self.store:
            purpose = self.purposes.get(key, "given")
            self._unsaved.append(Record((x + 0.0).tolist(), None, reason, seconds, purpose))

    @property
    def is_saved(self) -> bool:
        """Whether the store, if any, has every run."""
        return not self._unsaved

    def save(self, *, wait: bool = True) -> None:
        """Commit the runs that the store lacks. While it is locked, they lie in a side file."""
        if not (self.store and self._unsaved):
            return
        try:
            self.store.write(self._heading(), self._unsaved, wait=False)
        except Locked:
            self._put_aside(durably=True)
            if not wait:
                return
            self.store.write(self._heading(), self._unsaved)
        except KeyboardInterrupt:
            self._put_aside(durably=True)
            raise
        finally:
            self._committed_at = time.monotonic()
        self._unsaved = []
        if self._side_file:
            self._side_file.remove()

    def save_soon(self) -> None:
        """Keep quick runs safe from a kill, and commit them only now and then."""
        if time.monotonic() - self._committed_at > _SECONDS_BETWEEN_COMMITS:
            self.save(wait=False)
        elif self._unsaved:
            self._put_aside(durably=False)

    def adopt(self, identity: Identity, *, in_store: bool) -> None:
        """Take the runs for those of this model. A read-only store cannot keep a note of that."""
        self.identity = identity
        if in_store and self.store and self.store.is_writable:
            self.store.accept(identity, self.has_changed_model)

    def save_identity(self, *, wait: bool) -> None:
        """Tell the store what has been learned about the model since its last run was saved."""
        if self.store and self.store.is_writable:
            # Without this note, the next start may ask for a check. No run or result is lost.
            with suppress(OSError):
                self.store.add_to_identity(self.identity, wait=wait)

    def forget_failures(self) -> None:
        """Drop the runs without a value, so that they are made again."""
        if self.failures and self.store and self.store.is_writable:
            self.store.forget_failures()
        self.failures.clear()

    def forget_gradients(self, X: Array) -> None:
        """Drop the gradients of some runs, which have proved wrong."""
        for key in row_keys(X):
            self.gradients.pop(key, None)
        if self.store and self.store.is_writable:
            self.store.forget_gradients((X + 0.0).tolist())

    def _take_in(self, key: bytes, record: Record) -> None:
        """Remember a stored run. A point has one value here, so repeats and signs are left out."""
        if record.repeat or record.signs is not None:
            return
        if record.purpose != "given":
            self.purposes.setdefault(key, record.purpose)
        if (outputs := record.outputs) is not None:
            self.values.setdefault(key, outputs if len(outputs) > 1 else float(outputs[0]))
            self.failures.pop(key, None)
            if record.gradient is not None:
                self.gradients.setdefault(key, record.gradient)
        elif key not in self.values:
            self.failures[key] = str(record.error)

    def _heading(self) -> Heading:
        assert self.inputs
        return Heading(self.inputs, self.layout, self.identity)

    def _put_aside(self, *, durably: bool) -> None:
        assert self.store
        self._side_file = self._side_file or SideFile(self.store)
        self._side_file.keep(self._heading(), self._unsaved, durably=durably)

    def _accept_inputs(self, inputs: Inputs) -> None:
        """Take these for the inputs, unless runs that must be kept have others."""
        if self.inputs and (self.values or (self.failures and self.store)):
            inputs = self.inputs.merged(inputs, *self._holder_and_remedy())
        elif inputs != self.inputs:
            self.failures.clear()
        self.inputs = inputs

    def _holder_and_remedy(self) -> tuple[str, str]:
        """Return the words for a message that refuses other inputs."""
        if self.store is None:
            return "This LimitState", "make a new LimitState for other inputs"
        return self.store.label, "use another store"
