"""The runs of an optimisation, from the store or else from the model."""

import numpy as np

from skpce._utils import Array
from skpce.active_learning import SETTINGS, Runs, output_sizes
from skpce.distributions import can_take
from skpce.evaluation import BudgetSpent, StandardLedger, row_keys


class Supply:
    """Gives the runs that are asked for, unless the store has others that have not been used.

    The store is read as a log. What lies before the run that is asked for comes first, and for
    free. So a restart goes the same way as the first start, and the runs of any other analysis
    count too.
    """

    def __init__(self, ledger: StandardLedger) -> None:
        self._ledger = ledger
        self._sizes: Array | None = None
        X, purposes = ledger.remembered()
        rows = [
            row for row in np.flatnonzero(can_take(ledger.joint, X)) if purposes[row] != "verify"
        ]
        runs = [(X[row], purposes[row] or "given") for row in rows]
        self._waiting = dict(zip(row_keys(X[rows]), runs, strict=True)) if rows else {}

    def get(self, X: Array, purposes: list[str]) -> tuple[Runs, list[int] | None]:
        """Return further runs, and their rows in X; None if they are stored ones instead.

        It raises `BudgetSpent` if none is left. There may be fewer than were asked for.
        """
        ledger, rows = self._ledger, self._ledger.new_rows(X) if len(X) else []
        rows = rows[: int(min(ledger.remaining, len(rows)))]
        keys = set(row_keys(X[rows])) if rows else set()
        earlier = []
        for key, run in self._waiting.items():
            if key in keys:
                break
            earlier.append(run)
        if earlier:
            ledger.remaining += len(earlier)
            return self._run(np.array([x for x, _ in earlier]), [p for _, p in earlier]), None
        if not rows:
            raise BudgetSpent
        return self._run(X[rows], [purposes[row] for row in rows]), rows

    def lacks(self, X: Array) -> bool:
        """Tell whether any of these points has not been got yet."""
        return bool(self._ledger.new_rows(X))

    @property
    def has_stored(self) -> bool:
        """Whether any stored runs have not been used."""
        return bool(self._waiting)

    def _run(self, X: Array, purposes: list[str]) -> Runs:
        self._ledger.note_purposes(X, purposes)
        Y = self._ledger.run(X).reshape(len(X), -1)
        for key in row_keys(X):
            self._waiting.pop(key, None)
        if Y.shape[1] > SETTINGS.most_own_processes:
            # A long series system is taken as its least margin, in the units of its first runs.
            if self._sizes is None:
                self._sizes = output_sizes(Y[np.isfinite(Y).all(axis=1)])
            Y = (Y / self._sizes).min(axis=1)
        return Runs.of(self._ledger.joint, X, Y, purposes)
