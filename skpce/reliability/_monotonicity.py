"""What the user knows of the inputs: which are loads, and which are resistances."""

from dataclasses import dataclass

import numpy as np

from skpce._utils import Array
from skpce.distributions import Dependence
from skpce.learning import CalibratedProcess, Runs
from skpce.reliability._settings import SURPRISE_DEVIATIONS, SURPRISE_SIZE
from skpce.reliability._surrogate import Surrogate

SIGN_MEANINGS = "1 (g never falls as the input grows), -1 (it never rises) or 0 (unknown)"
# In standard deviations: how far a run may go on an input's harmless side. Some way out, it makes
# room for probes next to known failure, and shows a wrong sign sooner.
HARMLESS_LIMIT = 2.5
# The statement is checked at the nearest run, and at this many of the farthest, which show most.
_MAX_RUNS = 60
# A probe keeps to this share of the way to the centre of a known mode.
_SHORT_OF_MODE = 0.75


@dataclass(frozen=True, eq=False)
class Monotonicity:
    """The side of each input on which failure lies. It is a statement about the normal scores.

    Attributes
    ----------
    harm : ndarray of shape (n_inputs,)
        1 where a greater input brings failure nearer, -1 where a smaller one does, else 0.
    dependence : Dependence
        The map between U and those scores.
    """

    harm: Array
    dependence: Dependence

    def possible(self, directions: Array, shares: Array) -> tuple[Array, Array]:
        """Return the nearest directions that a mode can have, and their shares."""
        gradients = np.where(directions * self.harm < 0, 0.0, directions)
        normals = self.dependence.gradients_in_standard(gradients)
        lengths = np.linalg.norm(normals, axis=1)
        kept = lengths > 0
        return normals[kept] / lengths[kept, None], shares[kept] / shares[kept].sum()

    def held_back(self, U: Array) -> Array:
        """Return the points, with no input far out on its harmless side."""
        scores = self.dependence.to_scores(U)
        limits = self.dependence.centres - HARMLESS_LIMIT * self.harm * self.dependence.spreads
        is_too_far = (scores - limits) * self.harm < 0
        return self.dependence.to_standard(np.where(is_too_far, limits, scores))

    def eased(self, U: Array, modes: Array, distance: float) -> Array:
        """Return probes moved short of the known modes, by their inputs within `distance`."""
        for _ in range(3):
            for mode in modes:
                steps = np.where(np.abs(U) > distance, 0.0, mode)
                excess = np.maximum(U @ mode - _SHORT_OF_MODE * mode @ mode, 0)
                U = U - steps * (excess / (steps @ mode + 1e-9))[:, None]
            U = self.held_back(U)
        return U

    def contradicted(self, surrogate: Surrogate, runs: Runs) -> Array:
        """Return the inputs that the runs show to act the other way, the plainest first.

        Where there is proof, but no input stands out, the likeliest one takes the blame.
        """
        U = runs.valued.U
        order = np.argsort(-np.linalg.norm(U, axis=1), kind="stable")
        rows = np.append(order[:-1][:_MAX_RUNS], order[-1])
        U = U[rows]
        outputs = surrogate.members
        evidence = np.max([self._evidence(output, U) for output in outputs], axis=0)
        is_disproved = any(self._is_disproved(output, U, rows) for output in outputs)
        return np.argsort(-evidence)[: max(np.count_nonzero(evidence > 1), is_disproved)]

    def _is_disproved(self, output: CalibratedProcess, U: Array, rows: Array) -> bool:
        """Tell whether a run is as harmless as another in every input, yet plainly less safe."""
        scores = self.dependence.to_scores(U)
        changes = scores[:, None] - scores
        dominates = np.where(self.harm, changes * self.harm <= 0, changes == 0).all(axis=2)
        # The runs' own values may be noisy, and the fit may miss a far run, so both must show it.
        values = output.fit.values[rows]
        means = output.fit.mean(U)
        gains = np.minimum(values - values[:, None], means - means[:, None])
        return bool((gains[dominates] > _least_change(output, U)).any())

    def _evidence(self, output: CalibratedProcess, U: Array) -> Array:
        """Return each input's largest effect in the wrong direction, over what chance explains.

        Two runs seldom differ in one input alone. So each run is compared with the prediction for
        the same point with that input at its median.
        """
        scores = self.dependence.to_scores(U)
        means, stds = output.predict(U)
        evidence = np.full(len(self.harm), -np.inf)
        # A process overshoots at a kink, by about as much as it errs at its own runs. Few of many
        # runs lie at the kink, so the worst error counts too.
        errors = output.left_out.errors
        overshoot = max(2 * np.sqrt(np.mean(errors**2)), np.abs(errors).max() / 2)
        floor = max(_least_change(output, U), overshoot)
        for i in np.flatnonzero(self.harm):
            moved = np.where(np.arange(len(self.harm)) == i, 0.0, scores)
            at_median, deviations = output.predict(self.dependence.to_standard(moved))
            gains = (means - at_median) * np.sign(scores[:, i]) * self.harm[i]
            noise = np.sqrt(stds**2 + deviations**2 + 2 * output.fit.noise)
            evidence[i] = (gains / np.maximum(SURPRISE_DEVIATIONS * noise, floor)).max()
        return evidence


def _least_change(output: CalibratedProcess, U: Array) -> float:
    """Return the smallest difference between two runs that counts."""
    return 2 * SURPRISE_SIZE * abs(output.at_origin(U.shape[1]))
