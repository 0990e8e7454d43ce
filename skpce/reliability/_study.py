"""The working state of one study, which a refinement drives."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skpce._typing import Array, BatchFunction
from skpce.distributions import JointDistribution
from skpce.evaluation import StandardLedger, row_keys
from skpce.rare_events import safe_side
from skpce.reliability._assessment import NEGLIGIBLE, Assessment, assess
from skpce.reliability._components import joined
from skpce.reliability._exploration import Explorer
from skpce.reliability._progress import Progress
from skpce.reliability._reference import serves_as_reference
from skpce.reliability._surface import Surface
from skpce.reliability._system import system_for
from skpce.reliability._system_reference import SystemReference
from skpce.surrogates import PCKrigingRegressor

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
    system : str, list or None
        How the outputs combine.
    tol : float
        The relative accuracy that is asked of the probability.
    batch_size : int
        How many runs to choose at a time.
    rng : Generator
        The source of all randomness.
    verbose : int
        Whether to print each step.

    Attributes
    ----------
    X, U, Y : ndarray
        The runs that have a value, with a column of Y for each output.
    failed_X, failed_U : ndarray
        The points at which the model gave none.
    """

    def __init__(
        self,
        regressor: Any,
        joint: JointDistribution,
        X: Array,
        y: Array,
        *,
        system: Any,
        tol: float,
        batch_size: int,
        rng: np.random.Generator,
        verbose: int,
    ) -> None:
        self.regressor, self.joint, self.tol, self.rng = regressor, joint, tol, rng
        self.n_inputs, self.batch_size = joint.n_random, batch_size
        self.X, self.U, self.Y = X, joint.to_standard(X), y[:, None] if y.ndim == 1 else y
        self.failed_X, self.failed_U = self.X[:0], self.U[:0]
        self.n_calls = self._n_asked = 0
        self.counts_failures = False
        self.explorer = Explorer(self.n_inputs, rng)
        self.narrow_explorer: Explorer | None = None
        self.seeks_several_modes = True
        # How far a run may have moved on its way through a file, in standard deviations.
        self.rounding = 0.0
        # Whether a refinement has ruled out hidden modes, and has tested the reference.
        self.explored = self.tested = False
        self.surrogate_is_reference = serves_as_reference(regressor, joint)
        template = PCKrigingRegressor(random_state=int(rng.integers(2**31)))
        if self.surrogate_is_reference:
            template = clone(regressor)
            template._check_options()
        self._template = template.set_params(distribution=joint, level=0.0)
        self._system_argument, self._n_outputs = system, 0
        if len(X):
            self.check_outputs(self.Y.shape[1])
        self._surfaces: list[Surface] = []
        self._assessed: tuple[int, int, Assessment | None] = (0, 0, None)
        self._n_fitted = 0
        self.progress = Progress(verbose)

    def check_outputs(self, n_outputs: int) -> None:
        """Learn the number of the model's outputs, or refuse it."""
        if not self._n_outputs:
            self.system = system_for(self._system_argument, n_outputs)
            self._reference = SystemReference.of(self._template, self.joint, self.system, n_outputs)
            self._n_outputs, self.Y = n_outputs, self.Y.reshape(len(self.X), n_outputs)
        if n_outputs != self._n_outputs:
            raise ValueError(
                f"The limit state returns {n_outputs} output(s), but y has {self._n_outputs}: "
                "give y a column for each."
            )

    @property
    def n_runs(self) -> int:
        """The number of runs, with a value or without."""
        return len(self.X) + len(self.failed_X)

    @property
    def margins(self) -> Array:
        """For each run, a value that is at most 0 if the system failed."""
        return self.system.margin(self.Y)

    @property
    def reference(self) -> SystemReference:
        """The process that judges the error, fitted to all the runs so far."""
        if self._n_fitted != self.n_runs:
            counted = slice(None if self.counts_failures else 0)
            self._reference.update(self.X, self.Y, self.failed_X[counted], self.failed_U[counted])
            self._n_fitted = self.n_runs
        return self._reference

    @property
    def skipped(self) -> Array:
        """The points without a value, unless they count as failures."""
        return self.failed_U[: 0 if self.counts_failures else None]

    @property
    def avoided(self) -> Array:
        """The points without a value that the reference has learned nothing from."""
        return self.failed_U[: 0 if self.reference.breakdown else None]

    @property
    def surface(self) -> BatchFunction:
        """The surrogate, fitted to the runs so far, as a g(u) with the right sign."""
        if self.surrogate_is_reference:
            return self.reference.mean
        parts, system = self.output_surfaces(), self.system
        if self.counts_failures and len(self.failed_X) and self.reference.breakdown:
            parts, system = [*parts, self.reference.breakdown.mean], self.reference.system
        if len(parts) == 1:
            return parts[0]
        # Outputs in large units would hide the others from the search for failure.
        sizes = np.append(np.abs(self.Y).mean(axis=0) + 1e-300, 1.0)[: len(parts)]
        return lambda U: system.margin(np.column_stack([part(U) for part in parts]) / sizes)

    def output_surfaces(self) -> list[BatchFunction]:
        """Return the surrogate of each output."""
        if self.surrogate_is_reference:
            return [output.mean for output in self.reference.outputs]
        if not self._surfaces:
            self._surfaces = [
                Surface(self.regressor, self.joint, self.X, self.U, y) for y in self.Y.T
            ]
        return list(self._surfaces)

    def fitted_surrogate(self) -> Any:
        """Return the surrogate as a regressor in physical units."""
        if self.surrogate_is_reference:
            return joined([output.regressor for output in self.reference.outputs])
        self.output_surfaces()
        return joined([surface.in_physical_units(self.X) for surface in self._surfaces])

    def is_new(self, point: Array, *planned: Array) -> bool:
        """Tell whether a standard-normal point is none of the runs, nor of those planned.

        Far points of a bounded input can round to one physical point.
        """
        if (np.linalg.norm(self.U - point, axis=1) < self.rounding).any():
            return False
        X = self.joint.from_standard(np.vstack([point, *planned]))
        return not (np.vstack([self.X, self.failed_X, X[1:]]) == X[0]).all(axis=1).any()

    def run(self, ledger: StandardLedger, U: Array) -> Array:
        """Return the outputs at standard-normal points, as columns, and keep the new runs."""
        X = self.joint.from_standard(U)
        Y = ledger.run(X).reshape(len(X), self._n_outputs)
        known = set(row_keys(np.vstack([self.X, self.failed_X])))
        new = list({key: row for row, key in enumerate(row_keys(X)) if key not in known}.values())
        if new:
            has_value = np.isfinite(Y[new]).all(axis=1)
            U = self.joint.to_standard(X[new])
            self.X = np.vstack([self.X, X[new][has_value]])
            self.U = np.vstack([self.U, U[has_value]])
            self.Y = np.vstack([self.Y, Y[new][has_value]])
            self.failed_X = np.vstack([self.failed_X, X[new][~has_value]])
            self.failed_U = np.vstack([self.failed_U, U[~has_value]])
            self.n_calls, self._n_asked, self._surfaces = ledger.n_calls, ledger.n_asked, []
            self.counts_failures = ledger.counts_failures
        return Y

    def assess(self, n_points: int = FINAL_SAMPLE, search: bool = True) -> Assessment:
        """Return the reference's view of the probability, from at least `n_points` samples."""
        n_runs, n_sampled, belief = self._assessed
        if belief is None or n_runs != self.n_runs or n_sampled < n_points:
            belief = assess(self.reference, self.n_inputs, self.rng, belief, n_points, search)
            self._assessed = (self.n_runs, n_points, belief)
        return belief

    def final_assessment(self) -> Assessment:
        """Return the assessment to report, in which few untested runs are trusted little."""
        if not self.tested:
            for component in self.reference.components:
                component.inflation *= 1 + (4 * (self.n_inputs + 2) / len(self.X)) ** 2
            self._assessed = (0, 0, self._assessed[2])
        return self.assess()

    def has_run_in(self, safe_region: bool) -> bool:
        """Tell whether some run lies in the safe region, or else in the failure region."""
        broke_down = self.counts_failures and len(self.failed_X) > 0
        return bool(((self.margins > 0) == safe_region).any()) or (broke_down and not safe_region)

    def hiding_places(self, belief: Assessment) -> tuple[Array, BatchFunction, float]:
        """Return the arguments of the `Explorer`: what is known, and the least mode of interest."""
        side = safe_side if belief.rare_is_safe else np.asarray
        smallest = min(self.tol, 0.1) * belief.rare_probability or NEGLIGIBLE
        return self.U[side(self.margins) > 0], lambda U: side(self.reference.mean(U)), smallest

    def record(self, probability: float, interval: tuple[float, float] = (np.nan, np.nan)) -> None:
        """Note the current estimate. Replayed runs count, so a restart has the same history."""
        counts = {"replayed": self._n_asked - self.n_calls, "without a value": len(self.failed_X)}
        remark = ", ".join(f"{count} {what}" for what, count in counts.items() if count > 0)
        self.progress.record(self._n_asked, probability, interval, remark and f"  ({remark})")
