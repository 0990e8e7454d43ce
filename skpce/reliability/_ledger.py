"""The runs of one analysis, seen from standard-normal space."""

from typing import Any

from skpce._typing import Array
from skpce.distributions._joint import JointDistribution
from skpce.evaluation._ledger import Ledger


class StandardLedger(Ledger):
    """A `Ledger` that can be called as g(u)."""

    def __init__(
        self, limit_state: Any, joint: JointDistribution, max_calls: int | None = None
    ) -> None:
        super().__init__(limit_state, len(joint.names), joint._given_names, max_calls)
        self.joint = joint

    def __call__(self, U: Array) -> Array:
        """Return g at points of standard-normal space."""
        return self.run(self.joint.from_standard(U))
