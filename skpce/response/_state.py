"""The runs of a study of the whole response, and the intervals that they leave."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.distributions import prior_of
from skpce.inspection import (
    MEAN,
    QUANTILES,
    STD,
    Doubt,
    Plausible,
    Sample,
    Sampler,
    rough_size,
    sampled_parts,
    statistics_of,
)
from skpce.learning import Runs
from skpce.response._emulation import emulator_of
from skpce.response._noise import noisy_outputs, without_exact_twins
from skpce.response._options import ResponseOptions

# A quantile is *far* if at most the first probability lies beyond it. It is then also settled once
# that probability is known within the second share.
FAR_TAIL = 0.01 + 1e-12
TAIL_TOL = 0.05
# The sample gets centres in the tail of a quantile that lies beyond this normal score.
_IN_THE_TAIL = 1.2
_SAMPLE_SIZE = 2**12
# The tails of at most so many outputs are searched. Those of the others lie near them.
_MOST_FOLLOWED = 12
_BLOCK_VALUES = 2**24
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class ResponseState:
    """What a study knows. It follows from the `options` and the set of `runs`, in any order.

    Statistics have a row for each output, with the mean, the standard deviation and the quantiles.
    """

    options: ResponseOptions
    runs: Runs

    def rng(self, name: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the number of runs and a name."""
        return self.options.rng(int(self.runs.has_value.sum()), name)

    @cached_property
    def is_noisy(self) -> Array | None:
        """Whether each output scatters from run to run; None until twins have told."""
        return noisy_outputs(self.runs.valued)

    @cached_property
    def doubt(self) -> Doubt:
        """What the runs say of the true response."""
        runs = without_exact_twins(self.runs.valued, self.is_noisy)
        emulator = emulator_of(prior_of(self.options.joint), runs, self.is_noisy, self.rng)
        return Doubt(emulator, has_scatter=not self.options.filter_noise)

    @property
    def is_blind(self) -> bool:
        """Whether all runs gave the same, so that nothing is known of the points that do not."""
        outcomes = self.options.steps.outcomes
        is_exhausted = outcomes is not None and len(outcomes[1]) <= len(self.runs.valued)
        return not (self.doubt.emulator.committees or is_exhausted)

    @cached_property
    def sampler(self) -> Sampler:
        """One that reaches the tails of the likeliest response."""
        inputs = self.options.inputs
        scores = self.options.scores
        outputs = self.doubt.emulator.representatives(_MOST_FOLLOWED)[0]
        values_at = partial(inputs.at, partial(self.doubt.likeliest, outputs=outputs))
        in_tails = scores[np.abs(scores) > _IN_THE_TAIL]
        return self.options.sampler.reaching(in_tails, values_at, self.rng("tails"))

    @cached_property
    def sample(self) -> Sample:
        """A small sample, which is enough to compare responses that are alike."""
        return self.sampler(_SAMPLE_SIZE, self.rng("sample"))

    @cached_property
    def plausible(self) -> Plausible:
        """Draws of the response."""
        points = self.options.joint.from_standard(self.sample.U[::4])
        return self.doubt.plausible(points, self.rng("draws"))

    @cached_property
    def drawn_values(self) -> Array:
        """Those draws at the sample."""
        return self.options.inputs.at(self.plausible, self.sample)

    @cached_property
    def drawn_statistics(self) -> Array:
        """Their statistics."""
        scores = self.options.scores
        return statistics_of(self.drawn_values, self.sample.weights, scores, smooth=True)

    @cached_property
    def drawn_shares(self) -> Array:
        """Their first-order and total Sobol indices. Those are of a noisy model's trend."""
        groups = list(self.options.groups.values())
        responses = partial(self.plausible, is_trend=True)
        size = rough_size(len(groups))
        parts = sampled_parts(self.options.inputs, responses, groups, size, self.rng("shares"))
        return parts.shares.values

    @cached_property
    def offsets(self) -> Array:
        """What to add to the statistics of the likeliest response, for their intervals."""
        return self.plausible.offsets(self.drawn_statistics, has_units=True)

    @cached_property
    def share_offsets(self) -> Array:
        """The same for its Sobol indices."""
        return self.plausible.offsets(self.drawn_shares, has_units=False)

    @property
    def statistics(self) -> Array:
        """Those of the likeliest response, roughly."""
        return self._rough[0]

    @property
    def tail_slopes(self) -> Array:
        """How far each quantile moves as the probability beyond it changes by a factor of e."""
        return self._rough[1]

    def statistics_at(self, sample: Sample, scores: Array, *, smooth: bool = False) -> Array:
        """Return `statistics_of` the likeliest response, a few outputs at a time."""
        outputs = np.arange(self.doubt.emulator.n_outputs)
        blocks = []
        for some in row_blocks(len(outputs), len(sample.U), _BLOCK_VALUES):
            responses = partial(self.doubt.likeliest, outputs=outputs[some])
            values = self.options.inputs.at(responses, sample)
            blocks.append(statistics_of(values, sample.weights, scores, smooth=smooth))
        return np.vstack(blocks)

    def allowed(self, statistics: Array) -> Array:
        """Return the half-widths that would settle the statistics, if they are these."""
        round_off = _ROUND_OFF * np.abs(statistics[:, [MEAN]]) + 1e-300
        allowed = np.tile(self.options.tol * statistics[:, [STD]] + round_off, statistics.shape[1])
        by_probability = TAIL_TOL * self.tail_slopes * (self.options.tails <= FAR_TAIL)
        allowed[:, QUANTILES] = np.maximum(allowed[:, QUANTILES], by_probability)
        return allowed

    @cached_property
    def excess(self) -> Array:
        """The half-width of each statistic over that which would settle it."""
        halves = (self.offsets[1] - self.offsets[0]) / 2
        return halves / self.allowed(self.statistics)

    @cached_property
    def share_excess(self) -> Array:
        """The same for the Sobol indices, whose intervals are symmetric."""
        return np.abs(self.share_offsets).max(axis=0) / self.options.tol

    @cached_property
    def _rough(self) -> tuple[Array, Array]:
        scores = self.options.scores
        tails = np.minimum(np.outer(np.exp([0.0, -0.5, 0.5]), self.options.tails), 0.7)
        around = (np.where(scores > 0, -1, 1) * special.ndtri(tails)).ravel()
        found = self.statistics_at(self.sample, around, smooth=True)
        _, outer, inner = np.hsplit(found[:, QUANTILES], 3)
        return found[:, : 2 + len(scores)], np.abs(outer - inner)
