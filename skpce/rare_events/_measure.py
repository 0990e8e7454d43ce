"""The law under which a probability is taken. It is standard normal, unless there is evidence."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import stats

from skpce._utils import Array, BatchFunction
from skpce.rare_events._mixture import MAX_FIT_POINTS, Mixture, fit_mixture


@dataclass(frozen=True, eq=False)
class Measure:
    """The standard normal law of `n_inputs`. A subclass may be any law that is roughly like it."""

    n_inputs: int

    is_normal: ClassVar[bool] = True

    def ratio(self, U: Array) -> Array:
        """Return its density over the standard normal one."""
        return np.ones(len(U))

    def sample(self, n_points: int, rng: np.random.Generator) -> Array:
        """Return points that follow it."""
        return rng.standard_normal((n_points, self.n_inputs))

    def further_failures(
        self, g: BatchFunction, rng: np.random.Generator, is_thorough: bool
    ) -> tuple[Array, Array]:
        """Return points where g is at most 0, with their masses, that `sample` may not lead to."""
        return np.empty((0, self.n_inputs)), np.empty(0)

    def fit_mixture(
        self, points: Array, weights: Array, probability: float, rng: np.random.Generator
    ) -> Mixture:
        """Return a sampling density for a weighted sample of a region of about this probability."""
        ratios = None if self.is_normal else self.ratio(points[:MAX_FIT_POINTS])
        return fit_mixture(points, weights, probability, rng, ratios)

    def reach(self, probability: float) -> float:
        """Return the radius outside which lies a negligible part of `probability`."""
        return reach(probability, self.n_inputs) if self.is_normal else np.inf

    @property
    def oversampling(self) -> int:
        """How many times as many points a sample needs as it would under the normal law."""
        return 1


def reach(probability: float, n_inputs: int) -> float:
    """Return the radius outside which lies a negligible part of `probability`."""
    return float(stats.chi.isf(max(1e-5 * probability, 1e-300), n_inputs))
