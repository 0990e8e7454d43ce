"""The working state of one study, which a refinement drives."""

import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from skpce._typing import Array, BatchFunction
from skpce.distributions._joint import JointDistribution
from skpce.evaluation._runs import row_keys
from skpce.rare_events._importance import safe_side
from skpce.rare_events._mixture import index_of
from skpce.reliability._assessment import NEGLIGIBLE, Assessment, assess
from skpce.reliability._exploration import Explorer
from skpce.reliability._ledger import StandardLedger
from skpce.reliability._reference import Reference, serves_as_reference
from skpce.reliability._surface import Surface
from skpce.surrogates._kriging import PCKrigingRegressor

FINAL_SAMPLE = 12_000


class Study:
    """The runs so far, the surfaces through them, and the history of the estimate.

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
        self.explorer = Explorer(self.n_inputs, rng)
        # Whether a refinement has ruled out hidden modes, and has tested the reference.
        self.explored = self.tested = False
        self.surrogate_is_reference = serves_as_reference(regressor, joint)
        template = PCKrigingRegressor(random_state=int(rng.integers(2**31)))
        if self.surrogate_is_reference:
            template = clone(regressor)
            template._check_options()
        self._reference = Reference(template.set_params(distribution=joint, level=0.0), joint)
        self._surface: Surface | None = None
        self._assessed: tuple[int, int, Assessment | None] = (0, 0, None)
        self._verbose, self._start = verbose, time.monotonic()
        self._history: dict[int, tuple[float, float, float]] = {}

    @property
    def reference(self) -> Reference:
        """The process that judges the error, fitted to all the runs so far."""
        self._reference.update(self.X, self.y)
        return self._reference

    @property
    def surface(self) -> BatchFunction:
        """The surrogate, fitted to the runs so far, as a g(u) with the right sign."""
        if self.surrogate_is_reference:
            return self.reference.mean
        if self._surface is None:
            self._surface = Surface(self.regressor, self.joint, self.X, self.U, self.y)
        return self._surface

    def fitted_surrogate(self) -> Any:
        """Return the surrogate as a regressor in physical units."""
        surface = self.surface
        if isinstance(surface, Surface):
            return surface.in_physical_units(self.X)
        return self.reference.regressor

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

    def assess(self, n_points: int = FINAL_SAMPLE, search: bool = True) -> Assessment:
        """Return the reference's view of the probability, from at least `n_points` samples."""
        n_runs, n_sampled, belief = self._assessed
        if belief is None or n_runs != len(self.y) or n_sampled < n_points:
            belief = assess(self.reference, self.n_inputs, self.rng, belief, n_points, search)
            self._assessed = (len(self.y), n_points, belief)
        return belief

    def final_assessment(self) -> Assessment:
        """Return the assessment to report, in which few untested runs are trusted little."""
        if not self.tested:
            self.reference.inflation *= 1 + (4 * (self.n_inputs + 2) / len(self.y)) ** 2
            self._assessed = (0, 0, self._assessed[2])
        return self.assess()

    def has_run_in(self, safe_region: bool) -> bool:
        """Tell whether some run lies in the safe region, or else in the failure region."""
        return bool(((self.y > 0) == safe_region).any())

    def hiding_places(self, belief: Assessment) -> tuple[Array, BatchFunction, float]:
        """Return the arguments of the `Explorer`: what is known, and the least mode of interest."""
        side = safe_side if belief.rare_is_safe else np.asarray
        smallest = min(self.tol, 0.1) * belief.rare_probability or NEGLIGIBLE
        return self.U[side(self.y) > 0], lambda U: side(self.reference.mean(U)), smallest

    def record(self, probability: float, interval: tuple[float, float] = (np.nan, np.nan)) -> None:
        """Note the current estimate, in place of an earlier one from the same runs."""
        self._history[self.n_calls] = (probability, *interval)
        if self._verbose:
            span = "" if np.isnan(interval[0]) else f" [{interval[0]:.2e}, {interval[1]:.2e}]"
            elapsed = time.monotonic() - self._start
            print(
                f"{self.n_calls:5d} calls  pf {probability:.3e}{span}  {elapsed:.1f} s", flush=True
            )

    def history(self) -> dict[str, Array]:
        """Return the recorded steps as arrays of equal length."""
        probability, lower, upper = np.array(list(self._history.values())).T
        return {
            "n_calls": np.array(list(self._history)),
            "failure_probability": probability,
            "reliability_index": np.array([index_of(p) for p in probability]),
            "lower": lower,
            "upper": upper,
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


def check_first_design(ledger: StandardLedger, U: Array, remedy: str = "") -> None:
    """Refuse, before any call, a budget that cannot pay for the first design."""
    needed = ledger.count_new(ledger.joint.from_standard(U))
    if needed > ledger.remaining:
        raise ValueError(
            f"max_calls leaves {ledger.remaining} runs, but the first design needs {needed}: "
            f"raise max_calls{remedy}."
        )
