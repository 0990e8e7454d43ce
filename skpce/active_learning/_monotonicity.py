"""What the user knows of the inputs: which are loads, and which are resistances."""

from dataclasses import dataclass

import numpy as np

from skpce._utils import Array
from skpce.active_learning._process import Process
from skpce.active_learning._runs import Runs
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._surrogate import Surrogate
from skpce.distributions import JointDistribution

# The farthest runs, which show most, and the nearest one are checked: evidence against time.
_MAX_RUNS = 60
# A probe keeps to this share of the way to the centre of a known mode.
_SHORT_OF_MODE = 0.75


@dataclass(frozen=True, eq=False)
class Monotonicity:
    """The side of each input on which failure lies.

    It is a statement about the inputs' normal scores, which are ``U @ root``.

    Attributes
    ----------
    harm : ndarray of shape (n_inputs,)
        1 where a greater input brings failure nearer, -1 where a smaller one does, else 0.
    root : ndarray of shape (n_inputs, n_inputs)
        The symmetric root of the copula's correlation.
    """

    harm: Array
    root: Array

    @classmethod
    def of(cls, joint: JointDistribution, harm: Array) -> "Monotonicity":
        """Return it for these inputs."""
        return cls(harm, joint.dependence.axes)

    def possible(self, directions: Array, shares: Array) -> tuple[Array, Array]:
        """Return the nearest directions that a mode can have, and their shares."""
        normals = np.where(directions * self.harm < 0, 0.0, directions) @ self.root
        lengths = np.linalg.norm(normals, axis=1)
        kept = lengths > 0
        return normals[kept] / lengths[kept, None], shares[kept] / shares[kept].sum()

    def held_back(self, U: Array) -> Array:
        """Return the points, with no input far out on its harmless side."""
        scores, limit = U @ self.root, SETTINGS.harmless_limit
        return self.from_scores(np.where(scores * self.harm < -limit, -limit * self.harm, scores))

    def eased(self, U: Array, modes: Array, distance: float) -> Array:
        """Return probes moved short of the known modes, by their inputs within `distance`."""
        for _ in range(3):
            for mode in modes:
                steps = np.where(np.abs(U) > distance, 0.0, mode)
                excess = np.maximum(U @ mode - _SHORT_OF_MODE * mode @ mode, 0)
                U = U - steps * (excess / (steps @ mode + 1e-9))[:, None]
            U = self.held_back(U)
        return U

    def from_scores(self, scores: Array) -> Array:
        """Return the standard-normal points that have these scores."""
        return np.linalg.solve(self.root, scores.T).T

    def contradicted(self, surrogate: Surrogate, runs: Runs) -> Array:
        """Return the inputs that the runs show to act the other way, the plainest first.

        Where there is proof, but no input stands out, the likeliest one takes the blame.
        """
        U = runs.valued.U
        order = np.argsort(-np.linalg.norm(U, axis=1), kind="stable")
        U = U[np.append(order[:-1][:_MAX_RUNS], order[-1])]
        outputs = [surrogate.outputs[i] for i in surrogate.output_system.members]
        evidence = np.max([self._evidence(output, U) for output in outputs], axis=0)
        is_disproved = any(self._is_disproved(output, U) for output in outputs)
        return np.argsort(-evidence)[: max(np.count_nonzero(evidence > 1), is_disproved)]

    def _is_disproved(self, output: Process, U: Array) -> bool:
        """Tell whether a run is as harmless as another in every input, yet plainly less safe."""
        scores, means = U @ self.root, output.fit.mean(U)
        changes = scores[:, None] - scores
        dominates = np.where(self.harm, changes * self.harm <= 0, changes == 0).all(axis=2)
        return bool(((means - means[:, None])[dominates] > _least_change(output, U)).any())

    def _evidence(self, output: Process, U: Array) -> Array:
        """Return each input's largest effect in the wrong direction, over what chance explains.

        Two runs seldom differ in one input alone. So each run is compared with the prediction for
        the same point with that input at its median.
        """
        scores, steps = U @ self.root, np.linalg.inv(self.root)
        (means, stds), evidence = output.predict(U), np.full(len(self.harm), -np.inf)
        # A process overshoots at a kink, by about as much as it errs at its own runs.
        floor = max(_least_change(output, U), 2 * np.sqrt(np.mean(output.left_out[0] ** 2)))
        for i in np.flatnonzero(self.harm):
            at_median, deviations = output.predict(U - np.outer(scores[:, i], steps[i]))
            gains = (means - at_median) * np.sign(scores[:, i]) * self.harm[i]
            noise = np.sqrt(stds**2 + deviations**2 + 2 * output.fit.noise)
            evidence[i] = (gains / np.maximum(SETTINGS.surprise_deviations * noise, floor)).max()
        return evidence


def _least_change(output: Process, U: Array) -> float:
    """Return the smallest difference between two runs that counts."""
    return 2 * SETTINGS.surprise_size * abs(float(output.fit.mean(0 * U[:1])[0]))
