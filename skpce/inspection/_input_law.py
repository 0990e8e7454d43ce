"""The law of the inputs, as the sampling methods use it."""

import numpy as np

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.distributions import JointDistribution, Steps
from skpce.inspection._sampling import Responses, Sample, Sampler

# A response is read at no more points at once than this, and at fewer if they have more values.
_BLOCK_ROWS = 2**14
_BLOCK_VALUES = 2**22


class InputLaw:
    """A `joint` law, its `steps`, and the `names` of its columns.

    Only a subclass with a `from_standard` of its own may have no joint law, and so no steps.
    """

    def __init__(self, joint: JointDistribution | None, names: tuple[str, ...]) -> None:
        self.joint = joint
        self.names = names
        self.steps = None if joint is None else Steps(joint)
        self.n_random = len(names) if joint is None else joint.n_random

    @property
    def sampler(self) -> Sampler:
        """One that knows nothing of the response."""
        return Sampler.plain(self.n_random, self.steps)

    def from_standard(self, U: Array) -> Array:
        """Return physical points."""
        assert self.joint is not None
        return self.joint.from_standard(U)

    def at(self, responses: Responses, sample: Sample) -> Array:
        """Return some responses at a sample, without making all its physical points at once."""
        width = max(len(self.names), _BLOCK_VALUES // _BLOCK_ROWS)
        blocks = row_blocks(len(sample.U), width, _BLOCK_VALUES)
        return np.vstack(
            [responses(self.from_standard(sample.U[rows]), sample.noise[rows]) for rows in blocks]
        )
