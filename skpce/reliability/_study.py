"""A study under way: it gets runs from the model or the store, and keeps the table of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.active_learning import Options, Runs, State, by_position
from skpce.distributions import can_take
from skpce.evaluation import StandardLedger, row_keys
from skpce.reliability._progress import Progress


class Study:
    """The one part of a study that changes. A refinement asks it for runs.

    Every stored run that fits the inputs counts. Those that no study made are taken at once, like
    given rows. Those of studies wait in order, and each is taken in place of a run that is asked
    for, so a restart needs no new run until they are used up.

    Parameters
    ----------
    options : Options
        What the user has asked.
    given : Runs
        Runs already paid for; there may be none.
    ledger : StandardLedger
        The model, its budget and its store.
    progress : Progress
        Keeps the history.
    output_names : tuple of str or None
        Those of the given runs, if they have any. Otherwise the model's own are taken.

    Attributes
    ----------
    runs : Runs
        The table so far.
    took_other_runs : bool
        Whether the latest runs came from the store, in place of different ones that were asked for.
    """

    def __init__(
        self,
        options: Options,
        given: Runs,
        ledger: StandardLedger,
        progress: Progress,
        output_names: tuple[str, ...] | None = None,
    ) -> None:
        self.options, self.runs, self.ledger, self.progress = options, given, ledger, progress
        self.took_other_runs, self.output_names = False, output_names
        self._state: State | None = None
        self._has_model_names = False
        ledger.add(given.X, given.Y[:, 0] if given.Y.shape[1] == 1 else given.Y)
        X, purposes = ledger.remembered()
        fits = can_take(options.joint, X)
        if len(X):
            progress.say(f"Found {len(X)} stored runs, of which {fits.sum()} fit the inputs")
        # Version 0.2.0 kept no purposes, but each of its studies starts at the origin.
        origin = options.joint.from_standard(np.zeros(options.n_inputs))
        unlabelled = X[[purpose is None for purpose in purposes]]
        are_of_a_study = np.isclose(unlabelled, origin, rtol=1e-9, atol=0).all(axis=1).any()
        self._waiting: dict[bytes, tuple[Array, str]] = {}
        at_once = []
        for row, key in zip(np.flatnonzero(fits), row_keys(X[fits]), strict=True):
            if purposes[row] == "given" or (purposes[row] is None and not are_of_a_study):
                at_once.append(row)
            elif purposes[row] != "verify":
                self._waiting[key] = X[row], purposes[row] or "given"
        if len(given):
            self._name_outputs()
        self._add_for_free(X[at_once], "given")

    @property
    def state(self) -> State:
        """What follows from the runs so far."""
        if self._state is None:
            self._state = State.of(self.options, self.runs)
        elif len(self._state.runs) < len(self.runs):
            self._state = self._state.after(self.runs[len(self._state.runs) :])
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        self._state = state

    def announce(self, U: Array, remedy: str = "") -> None:
        """Say what the first design takes, or refuse a budget that cannot pay for it."""
        needed = len(self.ledger.new_rows(self.options.joint.from_standard(U)))
        if needed > self.ledger.remaining:
            raise ValueError(
                f"max_calls leaves {self.ledger.remaining} runs, but the first design needs "
                f"{needed}, new or stored: raise max_calls{remedy}."
            )
        self.progress.say(f"Starting with {needed} runs, of at most {self.ledger.remaining}")

    def run(self, U: Array, purpose: str) -> Array:
        """Return the outputs at exactly these standard-normal points, as columns."""
        return self._add(self.options.joint.from_standard(U), [purpose] * len(U))

    def run_or_take(self, U: Array, purposes: list[str]) -> None:
        """Add as many runs: stored ones while there are any, and otherwise these."""
        X, purposes = self.options.joint.from_standard(U), list(purposes)
        keys, self.took_other_runs = row_keys(X), False
        others = (run for key, run in self._waiting.items() if key not in keys)
        rows = [row for row, key in enumerate(keys) if key not in self._waiting]
        for row, (x, purpose) in zip(rows, others, strict=False):
            X[row], purposes[row], self.took_other_runs = x, purpose, True
        self._add(X, purposes)

    def take_stored(self, n_runs: int | None = None) -> bool:
        """Add some or all of the waiting runs outside the budget, and tell if there were any."""
        taken = list(self._waiting.values())[:n_runs]
        if taken:
            self._add_for_free(np.array([x for x, _ in taken]), [purpose for _, purpose in taken])
            self.took_other_runs = True
        return bool(taken)

    def record(self, probability: float, interval: tuple[float, float] = (np.nan, np.nan)) -> None:
        """Note the current estimate. Replayed runs count, so a restart has the same history."""
        counts = {"replayed": self.n_replayed, "without a value": (~self.runs.has_value).sum()}
        remark = ", ".join(f"{count} {what}" for what, count in counts.items() if count > 0)
        self.progress.record(self.ledger.n_asked, probability, interval, remark and f"  ({remark})")

    @property
    def has_stored(self) -> bool:
        """Whether any stored runs are still waiting."""
        return bool(self._waiting)

    @property
    def n_replayed(self) -> int:
        """The runs that came from the store."""
        return max(self.ledger.n_asked - self.ledger.n_calls + self.ledger.n_checks, 0)

    def _name_outputs(self) -> None:
        """Take the names of the outputs once they show, and put positions in the cut sets."""
        if not self._has_model_names and (names := self.ledger.output_names):
            if self.output_names not in (None, names):
                raise ValueError(
                    f"y has the outputs {self.output_names!r:.300}, but the limit state returns "
                    f"{names!r:.300}: give both the same names in the same order."
                )
            self.output_names, self._has_model_names = names, True
        if (
            system := by_position(self.options.system, self.output_names)
        ) is not self.options.system:
            self.options = replace(self.options, system=system)

    def _add_for_free(self, X: Array, purposes: Any) -> None:
        if len(X):
            self.ledger.remaining += len(X)
            self._add(X, list(np.broadcast_to(purposes, len(X))))

    def _add(self, X: Array, purposes: list[str]) -> Array:
        new = self.ledger.new_rows(X)
        self.ledger.note_purposes(X, purposes)
        Y = self.ledger.run(X).reshape(len(X), -1)
        self._name_outputs()
        if new:
            self.runs += Runs.of(self.options.joint, X[new], Y[new], np.array(purposes)[new])
        for key in row_keys(X):
            self._waiting.pop(key, None)
        return Y
