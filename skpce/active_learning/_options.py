"""What the user has asked of a study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.distributions import JointDistribution, Steps
from skpce.surrogates import MANY_INPUTS, PCKrigingRegressor, as_contour_process

MAX_BATCH = 256


@dataclass(frozen=True, eq=False)
class Options:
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
    target : float or None
        The failure probability to decide against, if that is all that is asked.
    """

    joint: JointDistribution
    regressor: Any = None
    system: Any = None
    tol: float = 0.05
    batch_size: int = 1
    seed: int = 0
    counts_failures: bool = False
    monotonic: Array | None = None
    target: float | None = None

    @property
    def n_inputs(self) -> int:
        """The dimension of standard-normal space."""
        return self.joint.n_random

    @property
    def has_many_inputs(self) -> bool:
        """Whether they are too many for a sample or a design to fill the space."""
        return self.n_inputs > MANY_INPUTS

    @property
    def errors_scatter(self) -> bool:
        """Whether the inputs are so many that the surrogate's errors are like noise."""
        return self.n_inputs > SETTINGS.scatter_from

    @property
    def step_size(self) -> int:
        """The runs between two fits: a batch, or several where a fit of many inputs is dear."""
        n_least = self.has_many_inputs * self.n_inputs // SETTINGS.inputs_per_run
        return self.batch_size * max(n_least // self.batch_size, 1)

    @cached_property
    def steps(self) -> Steps:
        """Where point masses and mixtures make g jump in that space."""
        return Steps(self.joint)

    @cached_property
    def has_own_regressor(self) -> bool:
        """Whether the user's surrogate is another than the process that chooses the runs."""
        return self.regressor is not None and not as_contour_process(self.regressor, self.joint)

    @cached_property
    def process(self) -> PCKrigingRegressor:
        """The unfitted Gaussian process."""
        default = PCKrigingRegressor(distribution=self.joint, level=0.0, random_state=self.seed)
        return as_contour_process(self.regressor, self.joint) or default
