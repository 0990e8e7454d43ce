"""Samples of a posterior, in the form that the statistics of a response take."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from skpce.basis import row_blocks
from skpce.evidence import Belief
from skpce.inspection import N_BLOCKS, Sample, Sampler
from skpce.rare_events import systematic_sample, unit_mixture

_BLOCK_VALUES = 2**22
# A sample is drawn up to so many times as large as it is to be, with at most so many points.
_MOST_OVERSAMPLING = 64
_MOST_DRAWN = 2**21


@dataclass(frozen=True, eq=False)
class PosteriorSampler(Sampler):
    """Draws from the density of a `belief`, and as much again about any `centres` in its frame.

    That density wastes points where the posterior is a thin ridge, so it draws more and thins them.
    """

    belief: Belief = field(kw_only=True)

    def __call__(self, size: int, rng: np.random.Generator) -> Sample:
        """Return a sample of at most this `size`."""
        belief = self.belief
        mixture = belief.mixture
        if len(self.centres):
            mixture = mixture.blended(unit_mixture(self.centres[:, :-1]))
        oversampling = np.clip(0.6 / (belief.efficiency + 1e-9), 1, _MOST_OVERSAMPLING)
        V = mixture.sample(max(size, min(int(size * oversampling), _MOST_DRAWN)), rng)
        blocks = row_blocks(len(V), len(belief.likelihood) + belief.n_inputs, _BLOCK_VALUES)
        logs = np.concatenate([belief.log_density(V[rows]) for rows in blocks])
        weights = special.softmax(logs + mixture.log_weights(V))
        # Points are kept by the posterior's density alone, so that those in its tails stay too.
        odds = np.exp(np.minimum(logs - belief.points.log_mass, 0.0))
        rows, chances = systematic_sample(np.maximum(odds / odds.sum(), weights), size, rng)
        weights = weights[rows] / chances[rows]
        drawn = np.column_stack([V[rows], rng.standard_normal(len(rows))])
        return Sample(
            drawn, V[rows], weights / weights.sum(), rng.integers(N_BLOCKS, size=len(rows))
        )
