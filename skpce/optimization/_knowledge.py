"""All the runs of an optimisation, their surrogate, and the state of any one design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skpce._utils import Array
from skpce.active_learning import (
    Errors,
    Options,
    Runs,
    State,
    Surrogate,
    first_design,
    part_of,
    runs_at,
    sliced_state,
)
from skpce.distributions import Embedding
from skpce.optimization._requirements import Requirement
from skpce.rare_events import Mixture

# In standard deviations. A run's forecast holds for a design under which it lies this near to where
# it was made.
_SAME_PLACE = 0.3


class Knowledge:
    """What an optimisation has learned.

    Attributes
    ----------
    options : Options
        Those of the surrogate of all designs.
    requirements : list of Requirement
        What must be safe enough.
    runs : Runs
        Every run.
    surrogate : Surrogate
        Their fit.
    mixtures : list
        For each requirement, the density of its latest estimate, if any.
    """

    def __init__(self, options: Options, requirements: list[Requirement], runs: Runs) -> None:
        # Outputs that each have a target explain a run without a value only if they all fail.
        system = requirements[0].system or "parallel"
        self.options, self.requirements = replace(options, system=system), requirements
        self.runs, self.surrogate = runs, Surrogate.of(self.options, runs)
        self.mixtures: list[Mixture | None] = [None] * len(requirements)
        # By row: where the run lay under its design, and its errors for each requirement.
        self._forecasts: dict[int, tuple[Array, Array]] = {}

    @property
    def parts(self) -> list[Surrogate]:
        """The surrogate of each requirement, over all designs."""
        return [part_of(self.surrogate, one.outputs, one.system) for one in self.requirements]

    def add(self, new: Runs, askers: Sequence[int] = (), states: Sequence[State] = ()) -> None:
        """Learn further runs. `askers` has the requirement that each was chosen for.

        The `states` of the design at which they were made forecast them first.
        """
        owners = np.full(len(new), -1)
        for row, asker in enumerate(askers):
            if new.purposes[row] in ("learn", "test"):
                requirement = self.requirements[asker]
                components = [*requirement.outputs, len(self.surrogate.outputs)]
                owners[row] = components[self.parts[asker].governing(new.U[[row]])[0]]
        if states:
            local = Runs.of(states[0].options.joint, new.X, new.Y, new.purposes)
            pairs = zip(states, self.requirements, strict=True)
            errors = np.array([state.forecast(_columns(local, one))[0] for state, one in pairs])
            for row, u in enumerate(local.U):
                # A run is a test only of the requirement that it was made for.
                if local.purposes[row] == "test":
                    errors[np.arange(len(errors)) != askers[row], :, row] = np.nan
                self._forecasts[len(self.runs) + row] = u, errors[:, :, row]
        owners = np.pad(owners, (len(self.runs), 0), constant_values=-1)
        self.runs += new
        self.surrogate = self.surrogate.after(self.options, self.runs, owners >= 0, owners)

    def first_design(self, embedding: Embedding) -> Array:
        """Return what the runs that bear on a design leave of a study's first design there."""
        options = self._options_at(embedding, self.requirements[0])
        return first_design(options, runs_at(embedding, self.surrogate, self.runs)[1])

    def states(self, embedding: Embedding) -> list[State]:
        """Return the state of each requirement at a design."""
        rows, local = runs_at(embedding, self.surrogate, self.runs)
        forecasts = np.full((len(self.requirements), 4, len(rows)), np.nan)
        for at, (row, u) in enumerate(zip(rows.tolist(), local.U, strict=True)):
            place, errors = self._forecasts.get(row, (u[:0], None))
            if place.shape == u.shape and np.linalg.norm(place - u) < _SAME_PLACE:
                forecasts[:, :, at] = errors
        states = []
        for at, requirement in enumerate(self.requirements):
            options, whole = self._options_at(embedding, requirement), self.parts[at]
            runs, own = _columns(local, requirement), Errors(*forecasts[at])
            hint = self.mixtures[at]
            state = sliced_state(options, embedding, whole, self.runs, rows, runs, own, hint)
            self.mixtures[at] = None if state.surrogate.flipped else state.estimate.mixture
            states.append(state)
        return states

    def _options_at(self, embedding: Embedding, requirement: Requirement) -> Options:
        return replace(self.options, joint=embedding.joint, system=requirement.system)


def _columns(runs: Runs, requirement: Requirement) -> Runs:
    Y = runs.Y[:, requirement.outputs] if runs.has_value.any() else runs.Y
    return replace(runs, Y=Y)
