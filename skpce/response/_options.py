"""What the user has asked of a study of the whole response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import JointDistribution, Steps
from skpce.evidence import Belief
from skpce.inspection import InputLaw, Sampler, columns_of_groups
from skpce.learning import random_stream
from skpce.reliability import StudyOptions
from skpce.response._posterior_sampler import PosteriorSampler

_RARE_TAIL = 1e-3 + 1e-12


@dataclass(frozen=True, eq=False)
class ResponseOptions:
    """The part of a study that no run changes.

    Attributes
    ----------
    joint : JointDistribution
        The law of the inputs.
    levels : ndarray
        The probabilities of the quantiles.
    sobol : bool
        Whether Sobol indices are wanted.
    filter_noise : bool
        Whether to ask for the statistics of a noisy model's trend, without its scatter.
    tol : float
        The half-width of each interval, over the standard deviation; absolute for an index.
    batch_size : int
        Runs are asked for in multiples of this.
    seed : int
        The source of all randomness.
    has_coarse : bool
        Whether a coarse model is run beside the fine one.
    belief : Belief or None
        The posterior, if there is evidence. U then stands for the coordinates of its frame.
    """

    joint: JointDistribution
    levels: Array
    sobol: bool = False
    filter_noise: bool = False
    tol: float = 0.02
    batch_size: int = 1
    seed: int = 0
    has_coarse: bool = False
    belief: Belief | None = None

    def given(self, belief: Belief | None) -> "ResponseOptions":
        """Return the options of a study that works in the frame of this belief, if there is one."""
        return self if belief is None else replace(self, joint=belief.joint, belief=belief)

    def rng(self, n_runs: int, name: str) -> np.random.Generator:
        """Return the generator of one job after so many runs."""
        return random_stream(self.seed, n_runs, name)

    @property
    def scores(self) -> Array:
        """The normal scores of the levels."""
        return special.ndtri(self.levels)

    @property
    def tails(self) -> Array:
        """The probability beyond each quantile."""
        return np.minimum(self.levels, 1 - self.levels)

    @property
    def rarest(self) -> list[int]:
        """The outermost level on each side, if it is so rare that an unseen mode could set it."""
        outermost = np.argsort(self.levels)[[0, -1] if len(self.levels) else []]
        return [int(level) for level in np.unique(outermost) if self.tails[level] <= _RARE_TAIL]

    @cached_property
    def for_reliability(self) -> StudyOptions:
        """The options under which a reliability study's moves look for such modes."""
        return StudyOptions(self.joint, seed=self.seed, belief=self.belief)

    @cached_property
    def inputs(self) -> InputLaw:
        """The law, as the sampling methods use it."""
        return InputLaw(self.joint, self.joint.names)

    @property
    def sampler(self) -> Sampler:
        """One of the law, or of the posterior, that knows nothing of the response."""
        plain = self.inputs.sampler
        if self.belief is None:
            return plain
        return PosteriorSampler(None, plain.centres, belief=self.belief.sharpened)

    @cached_property
    def steps(self) -> Steps:
        """Where point masses make the response jump."""
        return Steps(self.joint)

    @cached_property
    def groups(self) -> dict[str, Array]:
        """The columns of each input that gets a Sobol index."""
        return columns_of_groups(None, self.joint.names)
