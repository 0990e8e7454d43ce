"""The working state of one study, which a refinement drives."""

import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skpce._typing import Array
from skpce.distributions._joint import JointDistribution
from skpce.evaluation._limit_state import row_keys
from skpce.rare_events._mixture import index_of
from skpce.reliability._ledger import StandardLedger
from skpce.reliability._surface import Surface


class Study:
    """The runs so far, the surface through them, and the history of the estimate.

    Parameters
    ----------
    regressor : estimator
        The unfitted surrogate.
    joint : JointDistribution
        The law of the inputs.
    X, y : ndarray
        Runs already paid for; there may be none.
    tol : float
        The relative accuracy that is asked of the probability.
    rng : Generator
        The source of all randomness.
    verbose : int
        Whether to print each step.
    """

    def __init__(
        self,
        regressor: Any,
        joint: JointDistribution,
        X: Array,
        y: Array,
        *,
        tol: float,
        rng: np.random.Generator,
        verbose: int,
    ) -> None:
        self.regressor, self.joint, self.tol, self.rng = regressor, joint, tol, rng
        self.n_inputs = joint._n_random
        self.X, self.U, self.y = X, joint.to_standard(X), y
        self.n_calls = 0
        self._verbose, self._start = verbose, time.monotonic()
        self._surface: Surface | None = None
        self._history: dict[int, float] = {}

    @property
    def surface(self) -> Surface:
        """The surrogate, fitted to all the runs so far."""
        if self._surface is None:
            self._surface = Surface(self.regressor, self.joint, self.X, self.U, self.y)
        return self._surface

    def run(self, ledger: StandardLedger, U: Array) -> Array:
        """Return g at standard-normal points, and keep those that are new."""
        X = self.joint.from_standard(U)
        values = ledger.run(X)
        known = set(row_keys(self.X))
        new = list({key: row for row, key in enumerate(row_keys(X)) if key not in known}.values())
        if new:
            self.X, self.y = np.vstack([self.X, X[new]]), np.append(self.y, values[new])
            self.U = np.vstack([self.U, self.joint.to_standard(X[new])])
            self.n_calls, self._surface = ledger.n_calls, None
        return values

    def record(self, probability: float) -> None:
        """Note the current estimate, in place of an earlier one from the same runs."""
        self._history[self.n_calls] = probability
        if self._verbose:
            elapsed = time.monotonic() - self._start
            print(f"{self.n_calls:5d} calls  pf {probability:.3e}  {elapsed:.1f} s", flush=True)

    def history(self) -> dict[str, Array]:
        """Return the recorded steps as arrays of equal length."""
        return {
            "n_calls": np.array(list(self._history)),
            "failure_probability": np.array(list(self._history.values())),
            "reliability_index": np.array([index_of(p) for p in self._history.values()]),
        }


class Refinement(BaseEstimator, ABC):
    """A strategy for placing runs. It holds options alone; all state lives in the `Study`."""

    @abstractmethod
    def _default_regressor(self) -> Any:
        """Return the surrogate to use when the user gives none."""

    @abstractmethod
    def _budget(self, n_inputs: int) -> int:
        """Check the options, and return the default `max_calls`."""

    @abstractmethod
    def _refine(self, study: Study, ledger: StandardLedger) -> str:
        """Add runs to the study, and return the reason for stopping."""


def check_first_design(ledger: StandardLedger, U: Array, remedy: str) -> None:
    """Refuse, before any call, a budget that cannot pay for the first design."""
    needed = ledger.count_new(ledger.joint.from_standard(U))
    if needed > ledger.remaining:
        raise ValueError(
            f"max_calls leaves {ledger.remaining} runs, but the first design needs {needed}: "
            f"raise max_calls{remedy}."
        )
