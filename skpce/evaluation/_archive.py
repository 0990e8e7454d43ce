"""The runs of one limit state: in memory, and in its store if it has one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._typing import Array
from skpce.evaluation._output_names import Layout
from skpce.evaluation._runs import RunValues, row_keys, run_values
from skpce.evaluation._store import Inputs, Record, Store


class Archive(RunValues):
    """Runs of known inputs. Each reaches the memory first, so a failing disk loses none.

    Attributes
    ----------
    purposes : dict
        Why a study asked for a point, oldest first; None for a stored run of version 0.2.0. The
        runs of anything but a study have no entry.
    layout : dict or None
        The keys of the outputs and their sizes, if the model has returned a dict.
    """

    layout: Layout | None = None

    def __init__(self, store: Any) -> None:
        super().__init__()
        self.store = None if store is None else Store(store)
        self.inputs: Inputs | None = None
        self.purposes: dict[bytes, str | None] = {}
        self._unsaved: list[Record] = []
        self.refresh()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.2.0 kept no purposes.
        vars(self).update({"purposes": dict.fromkeys(state["values"])} | state)

    @property
    def n_inputs(self) -> int:
        """The number of inputs; 0 before the first call."""
        return self.inputs.size if self.inputs else 0

    def expect(self, n_inputs: int, names: Sequence[str] | None) -> None:
        """Catch up with the store, and refuse other inputs than those of the runs."""
        self.refresh()
        self._agree(Inputs(n_inputs, None if names is None else tuple(names)))
        self.save()

    def refresh(self) -> None:
        """Take in what the store has gained, from this process or another."""
        if self.store is None:
            return
        inputs, layout, records = self.store.read_new()
        self.layout = self.layout or layout
        if inputs and records:
            if self.inputs:
                inputs = inputs.merged(self.inputs, *self._words())
            self.inputs = inputs
            keys = row_keys(np.array([record.inputs for record in records]))
            for key, (_, outputs, error, _, purpose) in zip(keys, records, strict=True):
                if purpose != "given":
                    self.purposes.setdefault(key, purpose)
                if outputs is not None:
                    self.values.setdefault(key, outputs if len(outputs) > 1 else float(outputs[0]))
                    self.failures.pop(key, None)
                elif key not in self.values:
                    self.failures[key] = str(error)

    def add_values(self, X: Array, y: Array, seconds: float) -> None:
        """Keep runs that took `seconds` each."""
        keys = row_keys(X)
        self.values.update(zip(keys, run_values(y), strict=True))
        for key in keys if self.failures else ():
            self.failures.pop(key, None)
        if self.store and len(X):
            rows = zip(keys, (X + 0.0).tolist(), y.reshape(len(X), -1), strict=True)
            self._unsaved += [
                Record(x, outputs, None, seconds, self.purposes.get(key, "given"))
                for key, x, outputs in rows
            ]

    def add_failure(self, x: Array, reason: str, seconds: float) -> None:
        """Keep a run that gave no value."""
        (key,) = row_keys(x[None])
        self.failures[key] = reason
        if self.store:
            purpose = self.purposes.get(key, "given")
            self._unsaved.append(Record((x + 0.0).tolist(), None, reason, seconds, purpose))

    def save(self) -> None:
        """Commit the runs that the store lacks."""
        if self.store and self.inputs and self._unsaved:
            self.store.write(self.inputs, self._unsaved, self.layout)
            self._unsaved = []

    def _agree(self, inputs: Inputs) -> None:
        if self.inputs and (self.values or (self.failures and self.store)):
            inputs = self.inputs.merged(inputs, *self._words())
        elif inputs != self.inputs:
            self.failures.clear()
        self.inputs = inputs

    def _words(self) -> tuple[str, str]:
        if self.store is None:
            return "This LimitState", "make a new LimitState for other inputs"
        return self.store.label, "use another store"
