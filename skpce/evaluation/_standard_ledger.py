"""The runs of one analysis, seen from standard-normal space."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.evaluation._ledger import Ledger, one_output


class StandardLedger(Ledger):
    """A `Ledger` that can be called as g(u). The model runs in the context `around_runs()`."""

    def __init__(
        self,
        limit_state: Any,
        joint: JointDistribution,
        max_calls: int | None = None,
        around_runs: Callable[[], AbstractContextManager[Any]] = nullcontext,
        check_outputs: Callable[[int], None] = one_output,
    ) -> None:
        n_inputs = len(joint.names)
        super().__init__(
            limit_state, n_inputs, joint.given_names, max_calls, check_outputs, law=joint
        )
        self.joint, self._around_runs = joint, around_runs

    def run(self, X: Array) -> Array:
        """Return g at physical points, or raise `BudgetSpent`."""
        with self._around_runs():
            return super().run(X)

    def _check_model(self) -> None:
        # The check may run the model.
        with self._around_runs():
            super()._check_model()

    def __call__(self, U: Array) -> Array:
        """Return g at points of standard-normal space."""
        return self.run(self.joint.from_standard(U))
