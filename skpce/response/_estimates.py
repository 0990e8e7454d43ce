"""The statistics that a study reports, from a large sample of its emulator."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.inspection import (
    STD,
    Measured,
    SobolIndices,
    VarianceParts,
    indices_of,
    measured,
    sampled_parts,
    share_errors,
    with_sampling,
)
from skpce.response._state import ResponseState

# A sample has the first number of points. It grows while its error
# alone keeps an interval too wide, up to the second, and to the third number of values in all.
_USUAL_SIZE = 2**16
_MOST_SIZE = 2**20
_MOST_VALUES = 2**29
_USUAL_SOBOL_POINTS = 2**16
_BLOCK_VALUES = 2**24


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
    def of(cls, state: ResponseState, has_outputs: bool) -> Self:
        """Return those of a state. Without `has_outputs`, the indices have no axis for them."""
        n_outputs = state.doubt.emulator.n_outputs
        for size in _sizes(_USUAL_SIZE, n_outputs):
            found = _measured(state, size)
            offsets = with_sampling(state.offsets, found.errors)
            excess = (offsets[1] - offsets[0]) / 2 / state.allowed(found.values)
            if excess.max() <= 1 or state.excess.max() >= 1:
                break
        intervals = found.values + offsets
        intervals[:, :, STD] = intervals[:, :, STD].clip(0)
        if not state.options.sobol:
            return cls(found.values, intervals, None, float(excess.max()))

        groups = state.options.groups
        n_swaps = 2 * len(groups) + 2
        for size in _sizes(_USUAL_SOBOL_POINTS, n_outputs):
            parts = _parts(state, 2 ** max(round(np.log2(size / n_swaps)), 8))
            of_shares = 1.96 * share_errors(parts.shares, state.share_offsets) / state.options.tol
            if of_shares.max() <= 1 or state.share_excess.max() >= 1:
                break
        sobol = indices_of(groups, parts, state.share_offsets, True, has_outputs=has_outputs)
        return cls(found.values, intervals, sobol, float(max(excess.max(), of_shares.max())))


def _sizes(usual: int, n_outputs: int) -> list[int]:
    """Return the sizes of sample to try in turn."""
    most = min(_MOST_SIZE, 2 ** int(np.log2(_MOST_VALUES / n_outputs)))
    return sorted({min(usual * 4**step, most) for step in range(3)})


def _measured(state: ResponseState, size: int) -> Measured:
    sample = state.sampler(size, state.rng("large sample"))
    outputs = np.arange(state.doubt.emulator.n_outputs)
    blocks = []
    for some in row_blocks(len(outputs), size, _BLOCK_VALUES):
        responses = partial(state.doubt.likeliest, outputs=outputs[some])
        blocks.append(
            measured(state.options.inputs.at(responses, sample), sample, state.options.scores)
        )
    return Measured(*map(np.vstack, zip(*blocks, strict=True)))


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
