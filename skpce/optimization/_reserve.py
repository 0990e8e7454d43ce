"""A smooth measure of how far a design is from its target, on the surrogate.

The probability is below the target just when the target's quantile of g is above 0 (Moustapha,
Sudret, Bourinet and Guillaume 2016). Unlike the probability, that quantile has a slope however safe
or unsafe the design is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import Embedding, Steps
from skpce.rare_events import Mixture, fit_mixture, pooled_sample, unit_mixture
from skpce.reliability import Surrogate

# The quantile is averaged over these offsets of the index, which smooths the steps of a sample.
_OFFSETS = np.linspace(-0.1, 0.1, 11)
# The slope of the quantile by the index is measured this far to either side.
_WIDE = np.array([0.3, -0.3])
# The cross-entropy method draws so many points in each of at most so many rounds, and fits the next
# density to at least so many of the lowest.
_N_ADAPTING = 600
_MOST_ROUNDS = 12
_LEAST_ELITE = 60


@dataclass(frozen=True, eq=False)
class Reserve:
    """One requirement, with a sample that is the same for every design.

    Attributes
    ----------
    surrogate : Surrogate
        That of its outputs, over all designs.
    index : float
        The reliability index to reach.
    optimism : float
        The standard deviations of the surrogate to add to its mean.
    points, weights : ndarray
        An importance sample of the margins about that quantile.
    slope : float
        How far the quantile falls for each unit of the index, at the design that was sampled.
    """

    surrogate: Surrogate
    index: float
    optimism: float
    points: Array
    weights: Array
    slope: float = 1.0

    @classmethod
    def near(
        cls,
        embedding: Embedding,
        surrogate: Surrogate,
        index: float,
        optimism: float,
        n_points: int,
        rng: np.random.Generator,
        hint: Mixture | None = None,
    ) -> "Reserve":
        """Return one whose sample suits this design, by the cross-entropy method."""
        steps = Steps(embedding.joint)
        n_inputs = embedding.joint.n_random
        sample = steps.outcomes
        if sample is None:
            fixed = [unit_mixture(steps.strata.centres)] if steps else []
            fixed += [hint] if hint else []
            mixture = unit_mixture(np.empty((0, n_inputs)))
            most = special.ndtr(0.3 - index)
            for _ in range(_MOST_ROUNDS):
                points, weights = pooled_sample([mixture, *fixed], _N_ADAPTING, rng)
                order = np.argsort(
                    cls(surrogate, index, optimism, points, weights).margins(embedding)
                )
                n_past = int(np.searchsorted(np.cumsum(weights[order]), most))
                elite = rng.permutation(order[: max(n_past, _LEAST_ELITE)])
                mixture = fit_mixture(
                    points[elite], weights[elite], min(weights[elite].sum(), 0.5), rng
                )
                if n_past >= 2 * _LEAST_ELITE:
                    break
            sample = pooled_sample([mixture, mixture, *fixed], n_points, rng)
        return cls(surrogate, index, optimism, *sample)._scaled_at(embedding)

    @classmethod
    def all_round(
        cls,
        embedding: Embedding,
        surrogate: Surrogate,
        index: float,
        optimism: float,
        rng: np.random.Generator,
    ) -> "Reserve":
        """Return a rough one that favours no design, with the slope at this one."""
        n_inputs = embedding.joint.n_random
        spread = math.sqrt(1 + index**2 / n_inputs)
        points = spread * rng.standard_normal((_N_ADAPTING, n_inputs))
        logs = n_inputs * math.log(spread) - (points**2).sum(axis=1) * (1 - spread**-2) / 2
        return cls(surrogate, index, optimism, points, np.exp(logs) / len(points))._scaled_at(
            embedding
        )

    def _scaled_at(self, embedding: Embedding) -> "Reserve":
        """Return it with the slope at this design."""
        margins = self.margins(embedding)
        low, high = self.quantiles(margins, _WIDE)
        slope = max((high - low) / np.ptp(_WIDE), 0.02 * margins.std(), 1e-300)
        return replace(self, slope=slope)

    def __call__(self, embedding: Embedding) -> float:
        """Return about how far a design's index lies above the one to reach."""
        return self.of_margins(self.margins(embedding))

    def of_margins(self, margins: Array) -> float:
        """Return that for these margins of the sample."""
        # A scatter widens the law of the margin, as one more normal input would.
        for_scatter = self.index * (np.hypot(1, self.surrogate.scatters.max() / self.slope) - 1)
        return float(self.quantiles(margins, _OFFSETS).mean() / self.slope - for_scatter)

    def margins(self, embedding: Embedding) -> Array:
        """Return the margins of the sample at a design."""
        if not self.optimism:
            return self.surrogate.mean(embedding(self.points))
        means, deviations = self.surrogate.predict(embedding(self.points))
        return means + self.optimism * deviations

    def quantiles(self, margins: Array, offsets: Array) -> Array:
        """Return the quantiles whose indices lie so far above the one to reach."""
        order = np.argsort(margins)
        below = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.interp(special.ndtr(-self.index - offsets), below, margins[order])

    def reached(self, embedding: Embedding) -> float:
        """Return a design's index roughly, without optimism."""
        return self.index + replace(self, optimism=0.0)(embedding)
