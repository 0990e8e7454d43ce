"""Evenly spread samples of the inputs, which reach as far into a response's tails as is asked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import special
from scipy.stats import qmc

from skpce._utils import Array, check_integer, check_size
from skpce.distributions import Steps
from skpce.rare_events import cluster, unit_mixture, wide_mixture

# From physical rows, and a standard-normal noise for each, to a column for each of some responses.
Responses: TypeAlias = Callable[[Array, Array], Array]

MAX_VALUES = 2**27
# Each block of a Sobol' sequence is balanced by itself, so their scatter bounds the error.
N_BLOCKS = 16
_BITS = 30
# A share of the points is spread wide enough to find a tail of this probability in any direction.
_WIDE_TAIL = 1e-4
# A search first reaches the tail beyond this normal score, and then goes so much farther each time.
_FIRST_SCORE = 2.0
_STRIDE = 1.1
_SEARCH_POINTS = 2**12
_LEAST_BEYOND = 24
_MOST_CLUSTERS = 4


def check_sample_size(n_samples: Any, n_columns: int) -> int:
    """Return `n_samples` as the next power of 2, which a Sobol' sequence needs for its balance."""
    size = 2 ** math.ceil(math.log2(check_integer("n_samples", n_samples, 64)))
    check_size(f"n_samples={n_samples}", size * n_columns, MAX_VALUES, "values", "Lower it.")
    return size


def spread_normal(n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return the normal scores of a scrambled Sobol' sequence."""
    # Older SciPy knows this argument only as seed.
    points = qmc.Sobol(n_inputs, bits=_BITS, seed=rng).random(n_points)
    return special.ndtri(points + 0.5 ** (_BITS + 1))


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted points of the inputs' law.

    Attributes
    ----------
    drawn : ndarray of shape (n_points, n_inputs + 1)
        The points as the `Sampler` drew them.
    U : ndarray of shape (n_points, n_inputs)
        Their standard-normal coordinates.
    weights : ndarray
        They sum to 1.
    blocks : ndarray of int
        Each of the `N_BLOCKS` blocks is a smaller sample of the same kind.
    """

    drawn: Array
    U: Array
    weights: Array
    blocks: Array

    @property
    def noise(self) -> Array:
        """A further standard-normal value for each point, for the scatter of a noisy response."""
        return self.drawn[:, -1]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws half of its points as the law does, some wider, and the others about some `centres`.

    The centres have a last coordinate for the noise. The `steps` make rare values common.

    Where their densities overlap, the plain points and the others share the weight. The `emphasis`
    is the factor on the others' claim to it. A small one leaves the bulk to the plain points, which
    are the more even, and so favours the moments over the quantiles.
    """

    steps: Steps | None
    centres: Array
    emphasis: float = 1.0

    @classmethod
    def plain(cls, n_inputs: int, steps: Steps | None) -> Self:
        """Return one that knows nothing of the response."""
        return cls(steps, np.empty((0, n_inputs + 1)))

    def __call__(self, size: int, rng: np.random.Generator) -> Sample:
        """Return a sample, whose `size` is a power of 2."""
        n_centres, n_columns = self.centres.shape
        n_wide = size // 8 if n_centres else size // 2
        ends = np.linspace(size // 2 + n_wide, size, n_centres + 1).astype(int)
        counts = np.diff([0, size // 2, *ends])
        wide_scale = wide_mixture(n_columns - 1, _WIDE_TAIL).wide_scale
        drawn = spread_normal(size, n_columns, rng)
        drawn[size // 2 : ends[0]] *= wide_scale
        drawn[ends[0] :] += np.repeat(self.centres, counts[2:], axis=0)
        mixture = unit_mixture(np.vstack([self.centres, np.zeros(n_columns)]))
        factors = np.append([1.0, 1.0], np.full(n_centres, self.emphasis))
        claims = np.roll(factors * counts, -2)
        weights = replace(mixture, shares=claims / size, wide_scale=wide_scale).weights(drawn)
        weights *= np.repeat(factors, counts)
        U = drawn[:, :-1]
        if self.steps:
            U, tilts = self.steps.tilted(U)
            weights *= tilts
        blocks = np.concatenate([np.arange(count) * N_BLOCKS // count for count in counts if count])
        return Sample(drawn, U, weights / weights.sum(), blocks)

    def reaching(
        self, scores: Array, values_at: Callable[[Sample], Array], rng: np.random.Generator
    ) -> Self:
        """Return a sampler of the tails beyond the quantiles at some normal scores.

        `values_at` gives a column for each response whose tails are wanted. The search walks out
        step by step, and moves the centres each time to the points that lie beyond its last step.
        """
        sampler = self
        n_steps = 1 + math.ceil(
            max(np.abs(scores).max(initial=0) - _FIRST_SCORE, 0) / _STRIDE - 1e-9
        )
        for step in range(n_steps if len(scores) else 0):
            reach = _FIRST_SCORE + step * _STRIDE
            sample = sampler(_SEARCH_POINTS, rng)
            centres = [
                _centres_beyond(sample, np.sign(score) * column, special.ndtr(-abs(score)), rng)
                for column in values_at(sample).T
                for score in np.unique(np.clip(scores, -reach, reach).round(6))
            ]
            sampler = replace(self, centres=np.vstack([self.centres, *centres]))
        return sampler


def _centres_beyond(sample: Sample, values: Array, tail: float, rng: np.random.Generator) -> Array:
    """Return the means of a few clusters of the points in the upper `tail` of the values."""
    order = np.argsort(-values, kind="stable")
    n_beyond = int(np.searchsorted(sample.weights[order].cumsum(), tail))
    beyond = order[: max(n_beyond, _LEAST_BEYOND)]
    points = sample.drawn[beyond]
    # Capping the largest weights keeps a few points from making the whole mean.
    weights = sample.weights[beyond] + 1e-300
    weights = np.minimum(weights / weights.mean(), np.sqrt(len(beyond)) / 2)
    # The mean of few points in many inputs is mostly chance.
    size = int(np.clip(len(points) // (2 * points.shape[1]), 2, _MOST_CLUSTERS))
    labels = cluster(points, weights, size, rng)
    members = (labels == label for label in np.unique(labels))
    return np.array([np.average(points[own], axis=0, weights=weights[own]) for own in members])
