"""The state of one design, as a slice through a surrogate that serves all designs.

The moves then judge that design as they would any study. They see only the runs that bear on it,
while its predictions gain from every run.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.active_learning._estimate import estimate_of
from skpce.active_learning._options import Options
from skpce.active_learning._process import Process
from skpce.active_learning._runs import Runs
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._state import Errors, State, generator
from skpce.active_learning._surrogate import Surrogate
from skpce.active_learning._system import system_for
from skpce.distributions import Embedding, outside_support
from skpce.rare_events import Mixture, reach


@dataclass(frozen=True, eq=False)
class SlicedFit:
    """A `ContourFit` of all designs, with its interface in the standard-normal space of one.

    `rows` are those of its runs that bear on this design, and X and y what they would be here.
    """

    whole: Any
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

    def leave_one_out(self) -> tuple[Array, ...]:
        """Return what the whole fit does, for those runs."""
        return tuple(part[self.rows] for part in self.whole.leave_one_out())


def part_of(whole: Surrogate, outputs: list[int], system: Any) -> Surrogate:
    """Return the surrogate of some outputs as a system, whose rare event is taken to be failure."""
    own = tuple(whole.outputs[output] for output in outputs)
    return Surrogate(own, system_for(system, len(own)), whole.breakdown)


def runs_at(embedding: Embedding, whole: Surrogate, runs: Runs) -> tuple[Array, Runs]:
    """Return the rows of the runs that bear on a design, and those runs in its own space.

    A run whose constants differ slightly is moved there, with its values shifted as predicted.
    """
    joint, X, Y = embedding.joint, runs.X.copy(), runs.Y.copy()
    is_constant = np.array([isinstance(law, float) for law in joint.marginals])
    X[:, is_constant] = [law for law in joint.marginals if isinstance(law, float)]
    moves = np.linalg.norm(embedding.whole.to_standard(X) - runs.U, axis=1)
    rows = np.flatnonzero((moves <= SETTINGS.same_design) & ~outside_support(joint, X).any(axis=1))
    is_near = np.linalg.norm(joint.to_standard(X[rows]), axis=1) <= _farthest(joint.n_random)
    rows = rows[is_near]
    if len(moved := rows[moves[rows] > 0]):
        for output, process in enumerate(whole.outputs):
            fit: Any = process.fit
            Y[moved, output] += fit.regressor.predict(X[moved]) - fit.regressor.predict(
                runs.X[moved]
            )
    return rows, Runs.of(joint, X[rows], Y[rows], runs.purposes[rows])


def sliced_state(
    options: Options,
    embedding: Embedding,
    whole: Surrogate,
    all_runs: Runs,
    rows: Array,
    runs: Runs,
    forecasts: Errors,
    mixture: Mixture | None,
) -> State:
    """Return a design's state. `rows` and `runs` are as from `runs_at`, for the outputs of `whole`.

    `mixture` is the density of an earlier estimate, if there is one.
    """

    def sliced(process: Process, own_rows: Array, X: Array, y: Array) -> Process:
        fits: Any = [
            SlicedFit(f, embedding, own_rows, X, y) for f in (process.fit, *process.earlier)
        ]
        return replace(process, fit=fits[0], earlier=tuple(fits[1:]))

    valued_rows, valued = (np.cumsum(all_runs.has_value) - 1)[rows[runs.has_value]], runs.valued
    pairs = zip(whole.outputs, valued.Y.T, strict=True)
    outputs = tuple(sliced(process, valued_rows, valued.X, y) for process, y in pairs)
    breakdown = None
    if whole.breakdown and not runs.has_value.all():
        breakdown = sliced(whole.breakdown, rows, runs.X, 2.0 * runs.has_value - 1)
    surrogate = Surrogate(outputs, whole.output_system, breakdown)._facing_the_rare_event(options)
    rng = generator(options, len(all_runs), "estimate")
    estimate = estimate_of(surrogate, options, rng, SETTINGS.step_sample, mixture)
    return State(options, runs, surrogate, estimate, forecasts)


def _farthest(n_inputs: int) -> float:
    """Return a distance beyond any probe's. Runs of other designs can lie much farther out."""
    return max(reach(1e-10, n_inputs), 7.6 * np.sqrt(n_inputs))
