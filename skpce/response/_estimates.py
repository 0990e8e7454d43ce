"""The statistics that a study reports, from a large sample of its emulator."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.inspection import (
    STD,
    Z95,
    Sample,
    SobolIndices,
    VarianceParts,
    indices_of,
    measured,
    sampled_parts,
    share_errors,
    with_sampling,
)
from skpce.response._state import ResponseState

# A sample has the first number of points. It grows while its error alone keeps an interval too
# wide, up to the second, and to the third number of values in all.
_USUAL_SIZE = 2**16
_MOST_SIZE = 2**20
_MOST_VALUES = 2**31
_USUAL_SOBOL_POINTS = 2**16
_BLOCK_VALUES = 2**24
# The small sample knows the tolerance only roughly.
_SAFE = 0.98


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `statistics`, their `intervals` of shape (2, n_outputs, n_statistics), and the indices.

    `excess` is the greatest half-width over the one that would settle it.
    """

    statistics: Array
    intervals: Array
    sobol: SobolIndices | None
    excess: float

    @classmethod
    def of(cls, state: ResponseState, has_outputs: bool, of_evidence: Array | float = 0.0) -> Self:
        """Return those of a state. Without `has_outputs`, the indices have no axis for them.

        `of_evidence` has the half-widths that the surrogate of any evidence adds.
        """
        n_outputs = state.doubt.emulator.n_outputs
        for size in _sizes(_USUAL_SIZE, n_outputs):
            sample = state.sampler(size, state.rng("large sample"))
            offsets = with_sampling(
                state.offsets, np.hypot(_sampling_errors(state, sample), of_evidence / Z95)
            )
            halves = (offsets[1] - offsets[0]) / 2
            if (halves <= _SAFE * state.allowed(state.statistics)).all() or state.excess.max() >= 1:
                break
        statistics = state.statistics_at(sample, state.options.scores)
        if state.is_blind:
            offsets = np.multiply.outer([-np.inf, np.inf], np.ones_like(statistics))
        excess = (offsets[1] - offsets[0]) / 2 / state.allowed(statistics)
        intervals = statistics + offsets
        intervals[:, :, STD] = intervals[:, :, STD].clip(0)
        if not state.options.sobol:
            return cls(statistics, intervals, None, float(excess.max()))

        groups = state.options.groups
        n_swaps = 2 * len(groups) + 2
        for size in _sizes(_USUAL_SOBOL_POINTS, 4 * n_outputs):
            parts = _parts(state, 2 ** max(round(np.log2(size / n_swaps)), 8))
            errors = share_errors(parts.shares, state.share_offsets)
            of_shares = Z95 * errors / state.options.tol
            if of_shares.max() <= 1 or state.share_excess.max() >= 1:
                break
        sobol = indices_of(groups, parts, errors, True, has_outputs=has_outputs)
        return cls(statistics, intervals, sobol, float(max(excess.max(), of_shares.max())))


def _sizes(usual: int, n_outputs: int) -> list[int]:
    """Return the sizes of sample to try in turn."""
    most = min(_MOST_SIZE, 2 ** int(np.log2(_MOST_VALUES / n_outputs)))
    return sorted({min(usual * 4**step, most) for step in range(3)})


def _sampling_errors(state: ResponseState, sample: Sample) -> Array:
    """Return those of the statistics. Each output takes them from the one that stands for it."""
    plausible = state.plausible
    responses = partial(state.doubt.likeliest, outputs=plausible.outputs)
    values = state.options.inputs.at(responses, sample)
    errors = measured(values, sample, state.options.scores).errors
    stds = state.statistics[:, [STD]]
    ratios = stds / (stds[plausible.outputs][plausible.places] + 1e-300)
    return np.where(ratios > 0, errors[plausible.places], 0.0) * ratios


def _parts(state: ResponseState, size: int) -> VarianceParts:
    groups = list(state.options.groups.values())
    trend = replace(state.doubt, has_scatter=False)
    outputs = np.arange(trend.emulator.n_outputs)
    blocks = [
        sampled_parts(
            state.options.inputs,
            partial(trend.likeliest, outputs=outputs[some]),
            groups,
            size,
            state.rng("large sample of shares"),
        )
        for some in row_blocks(len(outputs), size * len(groups), _BLOCK_VALUES)
    ]
    return VarianceParts.joined(blocks)
