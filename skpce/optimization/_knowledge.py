"""All the runs of an optimisation, their surrogate, and the state of any one design."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from skpce._utils import Array
from skpce.distributions import Embedding
from skpce.learning import Batch, Request, Runs
from skpce.optimization._requirements import DesignTargets, Requirement
from skpce.optimization._slice import part_of, runs_at, sliced_state
from skpce.rare_events import Mixture
from skpce.reliability import (
    MAX_OWN_PROCESSES,
    Occasion,
    ReviewedFit,
    RunErrors,
    State,
    StudyOptions,
    Surrogate,
    first_design,
    is_dragging,
    output_sizes,
    twin_candidates,
)
from skpce.surrogates import regressor_of

# In standard deviations. A run's forecast holds for a design under which it lies this near to where
# it was made.
_SAME_PLACE = 0.3


class _Forecast(NamedTuple):
    """Where a run lay under the design that it was made for, and its errors by requirement."""

    place: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What an optimisation has learned.

    Attributes
    ----------
    options : StudyOptions
        Those of the surrogate of all designs.
    requirements : list of Requirement
        What must be safe enough.
    fit : ReviewedFit
        Every run, and their surrogate. Of a long series system, it has only the least margin.
    sizes : ndarray or None
        What the outputs of a long series system are divided by, to take their least.
    mixtures : tuple
        For each requirement, the density of its latest estimate, if any.
    forecasts : dict
        By row, the forecast of each run that had one.
    """

    options: StudyOptions
    requirements: list[Requirement]
    fit: ReviewedFit
    sizes: Array | None
    mixtures: tuple[Mixture | None, ...]
    forecasts: dict[int, _Forecast] = field(default_factory=dict)

    @classmethod
    def of(cls, options: StudyOptions, targets: DesignTargets, runs: Runs) -> Self:
        """Return that of the first runs."""
        sizes = output_sizes(runs.valued.Y) if runs.Y.shape[1] > MAX_OWN_PROCESSES else None
        runs = _least_margins(runs, sizes)
        requirements = targets.requirements(runs.Y.shape[1], runs.output_names)
        # Outputs that each have a target explain a run without a value only if they all fail.
        options = replace(options, system=requirements[0].system or "parallel")
        fit = ReviewedFit.as_given(runs, Surrogate.of(options, runs))
        return cls(options, requirements, fit, sizes, (None,) * len(requirements))

    @property
    def runs(self) -> Runs:
        """The runs, with a stand-in for each bad one."""
        return self.fit.runs

    @property
    def surrogate(self) -> Surrogate:
        """The fit to those."""
        return self.fit.surrogate

    @property
    def parts(self) -> list[Surrogate]:
        """The surrogate of each requirement, over all designs."""
        return [part_of(self.surrogate, one.outputs, one.system) for one in self.requirements]

    def update(self, new: Runs, askers: Sequence[int] = (), states: Sequence[State] = ()) -> Self:
        """Return it with further runs. `askers` has the requirement that each was chosen for.

        The `states` of the design at which they were made forecast them first.
        """
        new = _least_margins(new, self.sizes)
        owners = np.full(len(self.runs) + len(new), -1)
        for row, asker in enumerate(askers):
            if new.purposes[row] in ("learn", "test"):
                # The last component is where the model breaks down.
                components = [*self.requirements[asker].outputs, len(self.surrogate.outputs)]
                governing = self.parts[asker].governing(new.U[[row]])[0]
                owners[len(self.runs) + row] = components[governing]
        return replace(
            self,
            fit=self.fit.update(self.options, new, owners >= 0, owners),
            forecasts=self.forecasts | (self._forecasts_of(new, askers, states) if states else {}),
        )

    def first_design(self, embedding: Embedding) -> Array:
        """Return what the runs that bear on a design leave of a study's first design there."""
        options = self._options_at(embedding, self.requirements[0])
        return first_design(options, runs_at(embedding, self._regressors, self.runs)[1])

    def states(self, embedding: Embedding) -> list[State]:
        """Return the state of each requirement at a design."""
        rows, local = runs_at(embedding, self._regressors, self.runs)
        errors = np.full((len(self.requirements), len(RunErrors._fields), len(rows)), np.nan)
        for column, (row, u) in enumerate(zip(rows.tolist(), local.U, strict=True)):
            forecast = self.forecasts.get(row)
            if forecast is None or forecast.place.shape != u.shape or row in self.fit.replaced:
                continue
            if np.linalg.norm(forecast.place - u) < _SAME_PLACE:
                errors[:, :, column] = forecast.errors
        return [
            sliced_state(
                self._options_at(embedding, requirement),
                embedding,
                self.parts[position],
                self.runs,
                rows,
                local.of_outputs(requirement.outputs),
                RunErrors(*errors[position]),
                self.mixtures[position],
            )
            for position, requirement in enumerate(self.requirements)
        ]

    def twin(self, embedding: Embedding, is_ending: bool) -> Request:
        """Return the request for a twin, if one is due. It keeps the constants of its run."""
        corners = np.eye(embedding.joint.n_random)
        is_random = np.ptp(embedding(np.vstack([corners, -corners])), axis=0) > 0
        occasion = Occasion(is_ending or is_dragging(self.fit), is_ending, self.options.tol)
        candidates = twin_candidates(self.options, self.fit, occasion, is_random)
        batch = Batch.empty(self.options.joint, self.fit.made, size=1)
        return batch.adding(candidates, "twin").request()

    def with_densities_of(self, states: Sequence[State]) -> Self:
        """Return it with the densities of these estimates, from which the next ones start."""
        mixtures = (None if state.surrogate.flipped else state.estimate.mixture for state in states)
        return replace(self, mixtures=tuple(mixtures))

    @cached_property
    def _regressors(self) -> list[Any]:
        """The surrogate of each output, in physical units."""
        fits: list[Any] = [output.fit for output in self.surrogate.outputs]
        return [regressor_of(fit) for fit in fits]

    def _forecasts_of(
        self, new: Runs, askers: Sequence[int], states: Sequence[State]
    ) -> dict[int, _Forecast]:
        local = Runs.of(states[0].options.joint, new.X, new.Y, new.purposes)
        pairs = zip(states, self.requirements, strict=True)
        errors = np.array([state.forecast(local.of_outputs(one.outputs)) for state, one in pairs])
        for row in np.flatnonzero(local.purposes == "test").tolist():
            # A run is a test only of the requirement that it was made for.
            errors[np.arange(len(errors)) != askers[row], :, row] = np.nan
        return {
            len(self.runs) + row: _Forecast(u, errors[:, :, row]) for row, u in enumerate(local.U)
        }

    def _options_at(self, embedding: Embedding, requirement: Requirement) -> StudyOptions:
        return replace(
            self.options, joint=embedding.joint, system=requirement.system, is_slice=True
        )


def _least_margins(runs: Runs, sizes: Array | None) -> Runs:
    """Return a long series system as one output, and any other runs as they are."""
    return runs if sizes is None else runs.of_least_output(sizes)
