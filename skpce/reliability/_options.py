"""What the user has asked of a reliability study."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, Steps
from skpce.evidence import Belief
from skpce.gp import MANY_INPUTS, ProcessOptions
from skpce.learning import Runs, random_stream
from skpce.rare_events import Measure
from skpce.reliability._settings import FEW_INPUTS
from skpce.reliability._system import by_position
from skpce.surrogates import process_options_of

MAX_BATCH = 256
# A fit of many inputs is slow, so their study makes a run for each so many before it fits again.
_INPUTS_PER_RUN = 25


@dataclass(frozen=True, eq=False)
class StudyOptions:
    """The part of a study that no run changes.

    Attributes
    ----------
    joint : JointDistribution
        The law of the inputs.
    regressor : estimator, optional
        The unfitted surrogate that the user is to get; by default the Gaussian process.
    system : str, list or None
        How the outputs combine.
    tol : float
        The relative accuracy that is asked of the probability.
    batch_size : int
        How many runs to choose at a time.
    seed : int
        The source of all randomness.
    counts_failures : bool
        Whether a run without a value counts as a failure. If not, its sign is unknown.
    monotonic : ndarray or None
        For each random input: 1 if no output falls as it grows, -1 if none rises, else 0.
    filter_noise : bool
        Whether to ask for the probability of a noisy model's trend, without its scatter.
    has_jac, has_coarse : bool
        Whether the model gives gradients, and whether a coarse model is run beside it.
    is_slice : bool
        Whether the surrogate is a view of a larger one, whose owner runs the twins.
    belief : Belief or None
        The posterior, if there is evidence. U then stands for the coordinates of its frame.
    """

    joint: JointDistribution
    regressor: Any = None
    system: Any = None
    tol: float = 0.05
    batch_size: int = 1
    seed: int = 0
    counts_failures: bool = False
    monotonic: Array | None = None
    filter_noise: bool = False
    has_jac: bool = False
    has_coarse: bool = False
    is_slice: bool = False
    belief: Belief | None = None

    def given(self, belief: Belief | None) -> "StudyOptions":
        """Return the options of a study that works in the frame of this belief, if there is one."""
        return self if belief is None else replace(self, joint=belief.joint, belief=belief)

    @property
    def measure(self) -> Measure:
        """The law of the points U: the belief, or else the standard normal one."""
        return self.belief or Measure(self.n_inputs)

    def for_outputs_of(self, runs: Runs) -> "StudyOptions":
        """Return the options with positions in the cut sets, once the runs show the names."""
        system = by_position(self.system, runs.output_names) if len(runs) else self.system
        return self if system is self.system else replace(self, system=system)

    def rng(self, n_runs: int, name: str) -> np.random.Generator:
        """Return the generator of one job after so many runs."""
        return random_stream(self.seed, n_runs, name)

    @property
    def n_inputs(self) -> int:
        """The dimension of standard-normal space."""
        return self.joint.n_random

    @property
    def has_help(self) -> bool:
        """Whether a run comes with more than its value: a gradient, or a coarse run beside it."""
        return self.has_jac or self.has_coarse

    def without_help(self) -> "StudyOptions":
        """Return the options of a study that learns from values alone."""
        return replace(self, has_jac=False, has_coarse=False)

    @property
    def has_many_inputs(self) -> bool:
        """Whether they are too many for a sample or a design to fill the space."""
        return self.n_inputs > MANY_INPUTS

    @property
    def errors_scatter(self) -> bool:
        """Whether the inputs are so many that the surrogate's errors are like noise."""
        return self.n_inputs > FEW_INPUTS

    @property
    def n_runs_to_struggle(self) -> int:
        """Many more runs than it takes to locate the failure of a smooth model of these inputs."""
        return 4 * (self.n_inputs + 10)

    @property
    def step_size(self) -> int:
        """The runs between two fits: a batch, or several where a fit of many inputs is slow."""
        # A run with help teaches much more, so fewer of them go into a step.
        per_run = _INPUTS_PER_RUN * (2 if self.has_help else 1)
        n_least = self.n_inputs // per_run if self.has_many_inputs else 0
        return self.batch_size * max(n_least // self.batch_size, 1)

    @cached_property
    def steps(self) -> Steps:
        """Where point masses and mixtures make g jump in standard-normal space."""
        return Steps(self.joint)

    @cached_property
    def has_own_regressor(self) -> bool:
        """Whether the user's surrogate is another than the process that chooses the runs."""
        return self.regressor is not None and not process_options_of(self.regressor, self.joint)

    @cached_property
    def process(self) -> ProcessOptions:
        """The options of that process."""
        default = ProcessOptions(self.joint, random_state=self.seed)
        return process_options_of(self.regressor, self.joint) or default
