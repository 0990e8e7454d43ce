"""Choosing runs by the variance that each would remove, as a surrogate's draws show it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from skpce._utils import Array
from skpce.learning._batch import Batch


@dataclass(eq=False)
class DrawnOutput:
    """Centred draws of one output, as rows: at the `candidates`, and of the weighted `targets`."""

    candidates: Array
    targets: Array
    noise: Array

    def gains(self) -> Array:
        """Return the weighted variance of the targets that a run at each candidate would remove."""
        variances = np.einsum("ij,ij->i", self.candidates, self.candidates)
        return ((self.targets @ self.candidates.T) ** 2).sum(axis=0) / (variances + self.noise)

    def observe(self, candidate: int) -> None:
        """Shrink the draws as a run at a candidate will, whatever its result."""
        draws = self.candidates[candidate]
        variance = draws @ draws
        left = np.sqrt(self.noise[candidate] / (variance + self.noise[candidate]))
        step = draws * (1 - left) / (variance + 1e-300)
        self.targets = self.targets - np.outer(self.targets @ draws, step)
        self.candidates = self.candidates - np.outer(self.candidates @ draws, step)


def filled_by_variance(
    batch: Batch, U: Array, outputs: list[DrawnOutput], is_open: Array, purpose: str
) -> Batch:
    """Add the best of the open candidates U one by one. U starts with the planned points."""
    chosen = list(range(len(batch.planned)))
    while batch.n_free and is_open.any():
        for candidate, output in product(chosen, outputs):
            output.observe(candidate)
        gains = np.sum([output.gains() for output in outputs], axis=0)
        chosen = []
        for candidate in np.flatnonzero(is_open)[np.argsort(-gains[is_open])]:
            is_open[candidate] = False
            if (larger := batch.adding(U[[candidate]], purpose)) is not batch:
                batch = larger
                chosen = [candidate]
                break
    return batch
