"""The state of one design, as a slice through a surrogate that serves all designs.

The moves then judge that design as they would any study. They see only the runs that bear on it,
while its predictions gain from every run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions import Embedding, outside_support
from skpce.gp import LatentProcess, LeaveOneOut
from skpce.learning import CalibratedProcess, GuidedProcess, Runs
from skpce.rare_events import Mixture, reach
from skpce.reliability import (
    N_STEP_POINTS,
    ReviewedFit,
    RunErrors,
    State,
    StudyOptions,
    Surrogate,
    breakdown_signs,
    system_for,
)

# A run bears on a design if their constants differ by less than this, in the standard deviations of
# all designs, which span about seven. More would miss hidden modes, and less would cost runs.
_SAME_DESIGN = 0.3


@dataclass(frozen=True, eq=False)
class SlicedProcess:
    """The process of all designs, as a `LatentProcess` in the standard-normal space of one.

    `rows` are those of its runs that bear on this design, and X and y what they would be here.
    """

    whole: LatentProcess
    embedding: Embedding
    rows: Array
    X: Array
    y: Array

    @cached_property
    def values(self) -> Array:
        """The latent values of those runs."""
        return self.whole.latent(self.X, self.y)

    @property
    def noise(self) -> float:
        """The variance of a run about the process."""
        return self.whole.noise

    @property
    def n_fitted(self) -> int:
        """The number of those runs."""
        return len(self.rows)

    @property
    def contradicts_data(self) -> bool:
        """Whether a run that matters is plainly on the wrong side of the fit."""
        return self.whole.contradicts_data

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        return self.whole.latent(X, y)

    def mean(self, U: Array) -> Array:
        """Return the means."""
        return self.whole.mean(self.embedding(U))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        return self.whole.predict(self.embedding(U))

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        return self.whole.covariance(self.embedding(U))

    @property
    def is_guided(self) -> bool:
        """Whether the whole learns from a coarse model too."""
        return isinstance(self.whole, GuidedProcess)

    def wants_coarse_runs(self, U: Array, apart: float) -> Array:
        """Return what the whole does, if it is guided."""
        assert isinstance(self.whole, GuidedProcess)
        return self.whole.wants_coarse_runs(self.embedding(U), apart)

    def leave_one_out(self) -> LeaveOneOut:
        """Return what the whole fit does, for those runs."""
        return LeaveOneOut(*(part[self.rows] for part in self.whole.leave_one_out()))


def part_of(whole: Surrogate, outputs: list[int], system: Any) -> Surrogate:
    """Return the surrogate of some outputs as a system, whose rare event is taken to be failure."""
    own = tuple(whole.outputs[output] for output in outputs)
    return Surrogate(own, system_for(system, len(own)), whole.breakdown)


def runs_at(embedding: Embedding, regressors: Sequence[Any], runs: Runs) -> tuple[Array, Runs]:
    """Return the rows of the runs that bear on a design, and those runs in its own space.

    A run whose constants differ slightly is moved there, with its values shifted as the
    `regressors` of the outputs predict.
    """
    joint = embedding.joint
    X = runs.X.copy()
    Y = runs.Y.copy()
    is_constant = np.array([isinstance(law, float) for law in joint.marginals])
    X[:, is_constant] = [law for law in joint.marginals if isinstance(law, float)]
    moves = np.linalg.norm(embedding.whole.to_standard(X) - runs.U, axis=1)
    rows = np.flatnonzero((moves <= _SAME_DESIGN) & ~outside_support(joint, X).any(axis=1))
    is_near = np.linalg.norm(joint.to_standard(X[rows]), axis=1) <= _farthest(joint.n_random)
    rows = rows[is_near]
    if len(moved := rows[moves[rows] > 0]):
        for output, regressor in enumerate(regressors):
            Y[moved, output] += regressor.predict(X[moved]) - regressor.predict(runs.X[moved])
    return rows, Runs.of(joint, X[rows], Y[rows], runs.purposes[rows])


def sliced_state(
    options: StudyOptions,
    embedding: Embedding,
    whole: Surrogate,
    all_runs: Runs,
    rows: Array,
    runs: Runs,
    forecasts: RunErrors,
    mixture: Mixture | None,
) -> State:
    """Return a design's state. `rows` and `runs` are as from `runs_at`, for the outputs of `whole`.

    `mixture` is the density of an earlier estimate, if there is one.
    """

    def sliced(
        process: CalibratedProcess, own_rows: Array, X: Array, y: Array
    ) -> CalibratedProcess:
        fits: Any = [
            SlicedProcess(f, embedding, own_rows, X, y) for f in (process.fit, *process.earlier)
        ]
        return replace(process, fit=fits[0], earlier=tuple(fits[1:]))

    valued = runs.valued
    valued_rows = (np.cumsum(all_runs.has_value) - 1)[rows[runs.has_value]]
    pairs = zip(whole.outputs, valued.Y.T, strict=True)
    outputs = tuple(sliced(process, valued_rows, valued.X, y) for process, y in pairs)
    breakdown = None
    if whole.breakdown and not runs.has_value.all():
        breakdown = sliced(whole.breakdown, rows, runs.X, breakdown_signs(runs).y)
    surrogate = Surrogate(outputs, whole.output_system, breakdown).facing_the_rare_event(options)
    rng = options.rng(len(all_runs), "estimate")
    fit = ReviewedFit.as_given(runs, surrogate)
    return State.estimated(options, fit, forecasts, rng, N_STEP_POINTS, mixture)


def _farthest(n_inputs: int) -> float:
    """Return a distance beyond any probe's. Runs of other designs can lie much farther out."""
    return max(reach(1e-10, n_inputs), 7.6 * np.sqrt(n_inputs))
